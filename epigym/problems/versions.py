"""Digests of problems, which stay the same when a task gains an argument.

An argument at its default is left out of a digest, unless stored files already depend on it.
"""

import dataclasses
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from epigym.problems.corrections import as_recorded
from epigym.problems.declarations import declared, default_of
from epigym.problems.told import described
from epigym.support.digests import digest_of, plain
from epigym.support.identity import is_own

if TYPE_CHECKING:
    from epigym.networks.network import Network
    from epigym.problems.problem import Problem

# The arguments whose defaults are hashed in stored states and results. Never change these lists:
# a new argument or a new task needs no entry.
_HASHED_IN_ALL = "network budget controllable"
_HASHED_IN_USERS_TASKS = "horizon divisible detection false_positives reporting_delay"
_HASHED = {
    "CompetitiveSIS-v0": (
        "detection false_positives reporting_delay infection healing treatment_rate horizon "
        "initial_infected decision_interval hold "
    ),
    "Distancing-v0": (
        "detection false_positives reporting_delay transmission recovery r0 start_step onset "
        "reduction target horizon initial_infected initial_immune decision_interval divisible "
    ),
    "Immunization-v0": (
        "transmission recovery r0 model self_infection cost loss stochastic duration "
    ),
    "InducedSIS-v0": (
        "targets initial_infected base_rate horizon decision_interval mode stochastic "
    ),
    "Metapopulation-v0": (
        "transmission recovery r0 onset reduction target horizon initial_infected "
        "initial_immune decision_interval divisible populations internal_transmission "
        "initial_share "
    ),
    "Seeding-v0": (
        "detection false_positives reporting_delay transmission recovery r0 start_step horizon "
        "initial_infected bounds divisible targets "
    ),
    "Tracing-v0": (
        "transmission recovery r0 start_step onset horizon initial_infected initial_immune "
        "symptomatic symptom_delay sensitivity result_delay "
    ),
    "Vaccination-v0": (
        "detection false_positives reporting_delay transmission recovery r0 start_step horizon "
        "initial_infected bounds divisible efficacy loss initial_immune "
    ),
    "spreader-defender": (
        "detection false_positives reporting_delay transmission recovery r0 start_step horizon "
        "initial_infected bounds divisible efficacy loss initial_immune spreader_budget "
    ),
}


def users_arguments(problem: "Problem") -> set[str]:
    """The arguments that a user's class adds to epigym's, in a task that is not one of epigym's."""
    if problem.task in _HASHED:
        return set()
    own = [base for base in type(problem).__mro__ if is_own(base.__module__)]
    inherited = {name for base in own for name in getattr(base, "__dataclass_fields__", ())}
    return {field.name for field in dataclasses.fields(problem)} - inherited


def at_default(problem: "Problem", names: Collection[str]) -> set[str]:
    """Those of these arguments that have their default value."""
    return {
        field.name
        for field in dataclasses.fields(problem)
        if field.name in names and plain(getattr(problem, field.name)) == plain(default_of(field))
    }


def identifying_arguments(problem: "Problem") -> dict[str, Any]:
    """The problem's `arguments`, without the defaults that no digest may depend on."""
    hashed = {"told", *_HASHED_IN_ALL.split(), *users_arguments(problem)}
    if problem.task in _HASHED or not is_own(type(problem).__module__):
        hashed.update(_HASHED.get(problem.task, _HASHED_IN_USERS_TASKS).split())
    arguments = problem.arguments
    left_out = at_default(problem, arguments.keys() - hashed)
    return {name: value for name, value in arguments.items() if name not in left_out}


def version_on(problem: "Problem", network: "Network", without: Collection[str] = ()) -> str:
    """The version that the problem would have on this network, if it lacked some arguments."""
    recorded = as_recorded(problem, identifying_arguments(problem))
    settings = {name: x for name, x in recorded.items() if name not in without}
    settings["network"] = network.digest
    if problem.told is not None:
        settings["told"] = described(problem.told)
    return digest_of(problem.task, settings, network.attributes, *key_orders(problem))


def key_orders(problem: "Problem") -> list[list[str]]:
    """The keys of each mapping whose order has a meaning. A digest alone would sort them."""
    names = [name for name, argument in declared(type(problem)).items() if argument.ordered]
    values = [x for name in names for x in (getattr(problem, name), (problem.told or {}).get(name))]
    return [list(value) for value in values if isinstance(value, Mapping)]
