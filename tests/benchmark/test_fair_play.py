"""What a policy is handed reveals nothing hidden, and its processor time cannot be hidden."""

import dataclasses
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import epigym
from epigym import rng
from epigym.benchmark.leaderboard.entering import make_entry
from epigym.benchmark.leaderboard.verification import verify_entry
from epigym.benchmark.scoring.statistics import mean_interval
from epigym.policies.registry import policy_factory

CHEATS = Path(__file__).with_name("cheats.py")
TRACING = {"network": "contacts(n_nodes=150, seed=1)", "r0": 3, "budget": 4, "horizon": 20}


def gain_from_inverting(**fields):
    scenario = epigym.Scenario("Tracing", TRACING | {"initial_infected": 3}, episodes=30, **fields)
    cheat, control = epigym.evaluate(scenario, [f"{CHEATS}:Inverter", f"{CHEATS}:Guesser"])
    return mean_interval(control.objective - cheat.objective), control.mean


@pytest.mark.parametrize("seeds", [{"seed": 4_000_000_000}, {"salt": "pepper"}])
def test_inverting_the_seed_pays_unless_the_scenario_is_blind(seeds):
    gain, control = gain_from_inverting(**seeds)
    assert gain.low > control / 3
    gain, _ = gain_from_inverting(blind=True, **seeds)
    assert gain.low < 0


def handed(scenario, **options):
    """The seed and the problem that a policy gets in each episode."""
    given = []

    class Spy:
        def reset(self, seed, problem=None):
            given.append((seed, problem))

        def __call__(self, obs):
            return np.zeros_like(obs["eligible"])

    epigym.evaluate(scenario, [Spy()], **options)
    return given


def test_a_blind_policys_seed_depends_on_its_place_alone():
    scenario = epigym.Scenario("Vaccination", {"horizon": 1}, episodes=130, blind=True)
    runs = [handed(scenario, **how) for how in ({}, {"seed": 7}, {"salt": "a"}, {"salt": "b"})]
    (seeds,) = {tuple(seed for seed, _ in run) for run in runs}
    assert len(set(seeds)) == 130


def test_a_blind_scenarios_network_is_no_function_of_an_invertible_draw():
    arguments = {"network": "sample(geometric, n_nodes=30)", "horizon": 1}
    scenario = epigym.Scenario("Vaccination", arguments, episodes=3, blind=True, salt="a")
    networks = [problem.network for _, problem in handed(scenario)]
    for seed, network in zip(scenario.seeds, networks, strict=True):
        invertible = scenario.problem.sampler(rng.stream(seed, rng.NETWORK, 0) % 2**32)
        assert network.fingerprint != invertible.fingerprint
        assert (network.name, network.notes) == ("geometric", ())
    others = [problem.network for _, problem in handed(scenario, salt="b")]
    assert len({network.fingerprint for network in networks + others}) == 6


def test_a_sampled_data_set_is_told_with_other_edges_missing_in_each_episode():
    arguments = {"network": "sample(karate)", "horizon": 1, "told": {"missing_edges": 30}}
    scenario = epigym.Scenario("Vaccination", arguments, episodes=4, blind=True)
    karate = epigym.load_network("karate")
    assert scenario.record["fingerprint"] == karate.fingerprint
    told = [problem.network for _, problem in handed(scenario)]
    assert [network.n_edges for network in told] == [48] * 4
    assert len({tuple(sorted(network.degrees)) for network in told}) == 4
    truth = scenario.problem.sampled(0).network
    assert truth.fingerprint != karate.fingerprint
    assert truth.edges.tolist() == sorted(truth.edges.tolist())
    same = {"node_match": lambda a, b: a == b, "edge_match": lambda a, b: a == b}
    assert nx.is_isomorphic(truth.to_networkx(), karate.to_networkx(), **same)


def test_a_shuffled_log_keeps_each_steps_contacts_and_its_r0(tmp_path):
    random = np.random.default_rng(0)
    rows = [
        f"{random.integers(3)},n{a},n{b}" for a, b in random.integers(12, size=(90, 2)) if a != b
    ]
    (path := tmp_path / "log.csv").write_text("\n".join(["time,source,target", *rows]))
    log, sampler = epigym.read_network(path, step=1), epigym.NetworkSampler(str(path), step=1)

    def by_pair(network):
        graph = nx.Graph()
        for step in range(network.period):
            for a, b, weight in network.at(step).to_networkx().edges(data="weight", default=1):
                graph.add_edge(a, b, **{f"step {step}": weight})
        return graph

    assert nx.is_isomorphic(by_pair(sampler(5)), by_pair(log), edge_match=lambda a, b: a == b)
    problem = epigym.Scenario("Tracing", {"network": sampler, "r0": 2, "budget": 1}).problem
    assert problem.sampled(5).reproduction_number == pytest.approx(2, rel=1e-4)


LIMITED = epigym.Scenario("Vaccination", {"horizon": 2}, episodes=4, compute_limit=0.06)


@pytest.mark.parametrize("name", ["Late", "InThread", "InChild", "InLivingChild", "Planning"])
def test_time_over_the_limit_is_flagged_wherever_it_is_spent(name):
    try:
        (result,) = epigym.evaluate(LIMITED, [f"{CHEATS}:{name}"])
    finally:
        policy = policy_factory(f"{CHEATS}:InLivingChild", LIMITED.task)(None)
        while policy.children:
            policy.children.pop().communicate(b"\n")
    assert result.over_limit


def test_waiting_is_not_processor_time():
    (result,) = epigym.evaluate(LIMITED, [f"{CHEATS}:Sleeping"])
    assert result.decision_seconds >= 0.4 and not result.over_limit


@pytest.mark.parametrize("claimed", [0.2, None])
def test_an_entry_cannot_claim_to_be_within_the_limit(claimed):
    policy = f"{CHEATS}:InThread"
    entry = make_entry("own", [LIMITED], epigym.evaluate(LIMITED, [policy]), policy, name="mine")
    assert entry.results[0].over_limit
    assert not next(verify_entry(entry, [LIMITED], slowdown=1e6)).faults
    false = dataclasses.replace(entry.results[0], processor_seconds=claimed, decision_seconds=0.2)
    assert not false.over_limit
    verdict = next(
        verify_entry(dataclasses.replace(entry, results=[false]), [LIMITED], slowdown=1e6)
    )
    assert "claims to be within the limit" in verdict.faults[0]
