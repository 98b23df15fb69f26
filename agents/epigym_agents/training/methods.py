"""The training methods, by the name that a config gives as `method`."""

import pkgutil
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from epigym.policies.base import Policy
from epigym.problems.problem import Problem
from epigym.support import checks
from epigym_agents.training.origin import origin_of, track_of_record

if TYPE_CHECKING:
    from epigym_agents.training.learner import Learner


class Method(NamedTuple):
    """Where a method's two halves are. They are named apart so that agents play without torch."""

    learner: str  # a subclass of `Learner`
    reader: str  # a module or class that is a `Reader`


class Reader(Protocol):
    """Turns the checkpoints of a method into policies."""

    def policy(
        self, problem: Problem, tensors: Mapping[str, Any], record: Mapping[str, Any]
    ) -> Policy[Problem]:
        """The agent with these weights. What it puts in `provenance` is stored with results."""

    def unfamiliar(self, problem: Problem, record: Mapping[str, Any]) -> Iterator[str]:
        """An ending to "the agent was not trained ..." for each way that `problem` is new to it."""


# With no method given, the first learner that recommends settings for the task is used.
METHODS = {
    "value": Method("value_gnn.learner:ValueLearner", "value_gnn.agent"),
    "reinforce": Method("hybrid.learners.reinforce:Reinforce", "hybrid.reader"),
    "ppo": Method("hybrid.learners.ppo:GraphPPO", "hybrid.reader"),
    "es": Method("hybrid.learners.evolution:Evolution", "hybrid.reader"),
    "flat-ppo": Method("sb3.flat:Flat", "sb3.reader"),
    "sac": Method("sb3.flat:Flat", "sb3.reader"),
}


def learner_type(method: str) -> "type[Learner[Any]]":
    name = METHODS[checks.choice("method", method, METHODS)].learner
    found: type[Learner[Any]] = pkgutil.resolve_name(f"epigym_agents.{name}")
    return found


def reader_of(record: Mapping[str, Any]) -> Reader:
    name = METHODS[checks.choice("the agent's method", record["config"]["method"], METHODS)].reader
    found: Reader = pkgutil.resolve_name(f"epigym_agents.{name}")
    return found


def build_policy(
    problem: Problem, tensors: Mapping[str, Any], record: Mapping[str, Any]
) -> Policy[Problem]:
    policy = reader_of(record).policy(problem, tensors, record)
    policy.provenance = origin_of(record) | dict(policy.provenance)
    policy.track = track_of_record(record)
    return policy
