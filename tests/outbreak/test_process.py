"""The process against enumeration, the built-in tasks, EoN, SciPy and reference values."""

import itertools
import math
from collections import defaultdict

import gymnasium as gym
import networkx as nx
import numpy as np
import pytest
from scipy import stats

import epigym
from epigym.tasks.outbreak.durations import read_duration
from epigym.tasks.registry import make_problem
from tests.helpers import assert_mean, make, simulate
from tests.outbreak.example import DISEASE, INTERVENTIONS, KARATE, assert_alike, run

TINY = {
    "s": {"infected_to": "e"},
    "e": {"lasts": 1, "infectious": 0.3, "then": {"i": 0.7, "r": 0.3}},
    "i": {"lasts": "uniform(low=0.5, high=2.5)", "infectious": 2, "then": "r"},
    "r": {"lasts": 1, "then": "s"},
    "v": {"infected_to": "i", "susceptibility": 0.4, "lasts": 3, "then": "s"},
}
MEASURES = {
    "dose": {"kind": "move", "from": ["s", "r"], "to": "v"},
    "test": {"kind": "test", "finds": "i", "sensitivity": 0.6, "specificity": 0.9, "isolates": 2},
    "apart": {"kind": "distance", "reduction": 0.6, "lasts": 2},
}
# By step: who is dosed, tested and distanced.
PLAN = {0: ([2], [], []), 1: ([], [0], [1]), 2: ([], [], [2]), 3: ([0], [1], [])}
WEIGHTS = [{(0, 1): 1, (1, 2): 2, (0, 2): 0.5}, {(0, 1): 3}, {(1, 2): 1, (0, 2): 2}]


def entering(name):
    """The chance of each (state, steps left) on entering a state."""
    lengths = {1: 0.5, 2: 0.5} if name == "i" else {TINY[name].get("lasts", math.inf): 1}
    return {(name, length): chance for length, chance in lengths.items()}


def before_contacts(node, person, step):
    (stay, isolated_until), (dosed, tested, _) = person, PLAN.get(step, ([], [], []))
    if node in dosed and stay[0] in "sr":
        return {(new, isolated_until): p for new, p in entering("v").items()}
    if node in tested and isolated_until <= step:
        positive = 0.6 if stay[0] == "i" else 0.1
        return {(stay, step + 2): positive, person: 1 - positive}
    return {person: 1}


def after_contacts(node, people, step, weights):
    """The chance of each (person, whether newly infected)."""
    (name, left), isolated_until = people[node]
    apart = {x for then in (step, step - 1) for x in PLAN.get(then, ([], [], []))[2]}
    exponent = sum(
        weights.get(tuple(sorted((node, other))), 0)
        * TINY[people[other][0][0]].get("infectious", 0)
        * TINY[name].get("susceptibility", "infected_to" in TINY[name])
        * (0.4 if {node, other} & apart else 1)
        * (max(isolated_until, people[other][1]) <= step)
        for other in range(3)
    )
    escape, outcomes = 0.7**exponent, defaultdict(float)
    for stay, p in entering(TINY[name]["infected_to"]).items() if exponent else ():
        outcomes[(stay, isolated_until), 1] += (1 - escape) * p
    if left > 1:
        outcomes[((name, left - 1), isolated_until), 0] += escape
        return outcomes
    then = TINY[name]["then"]
    for following, share in then.items() if isinstance(then, dict) else [(then, 1)]:
        for stay, p in entering(following).items():
            outcomes[(stay, isolated_until), 0] += escape * share * p
    return outcomes


def jointly(options):
    for choice in itertools.product(*(x.items() for x in options)):
        yield tuple(x for x, _ in choice), math.prod(p for _, p in choice)


def enumerated(period, horizon):
    """The distribution of the number of infections, and the mean share infected at each step."""
    healthy = (("s", math.inf), 0)
    worlds, curve = {(((("e", 1), 0), healthy, healthy), 1): 1.0}, [1 / 3]
    for step in range(horizon):
        following = defaultdict(float)
        for (people, count), p in worlds.items():
            for treated, q in jointly([before_contacts(*x, step) for x in enumerate(people)]):
                weights = period[step % len(period)]
                for new, r in jointly(
                    [after_contacts(x, treated, step, weights) for x in range(3)]
                ):
                    following[tuple(x for x, _ in new), count + sum(x for _, x in new)] += p * q * r
        worlds = following
        ill = [p * (x[0][0] in "ei") for (people, _), p in worlds.items() for x in people]
        curve.append(sum(ill) / 3)
    counts = defaultdict(float)
    for (_, count), p in worlds.items():
        counts[count] += p
    return counts, curve


def graph_of(weights):
    graph = nx.empty_graph(3)
    graph.add_weighted_edges_from((*pair, weight) for pair, weight in weights.items())
    return graph


@pytest.mark.parametrize("period", [WEIGHTS[:1], WEIGHTS], ids=["static", "timed"])
def test_it_agrees_with_exact_enumeration(period):
    counts, curve = enumerated(period, horizon=6)
    plan = {
        step: [3 * part + node for part, nodes in enumerate(parts) for node in nodes]
        for step, parts in PLAN.items()
    }
    graphs = [graph_of(weights) for weights in period]
    info = run(
        40_000,
        plan,
        network=graphs if len(graphs) > 1 else graphs[0],
        disease=TINY,
        interventions=MEASURES,
        transmission=0.3,
        budget=9,
        horizon=6,
        initial_infected=[0],
    )
    assert sum(counts.values()) == pytest.approx(1) and max(counts) > 3
    for count, chance in counts.items():
        assert_mean(info["infections"] == count, chance, slack=1e-4)
    for step, share in enumerate(curve):
        assert_mean(info["curve"][:, step], share)


@pytest.mark.parametrize(("budget", "expected", "error"), [(0, 32.8, 0.3), ([160], 11.5, 0.2)])
def test_the_reference_values_on_the_karate_club(budget, expected, error):
    results = simulate(
        "Outbreak",
        "random",
        4000,
        network=KARATE,
        disease=DISEASE,
        interventions={"vaccine": INTERVENTIONS["vaccine"]},
        transmission=0.1,
        budget=budget,
        initial_infected=[0, 33],
    )
    assert_mean(results["infections"], expected, slack=error)


def test_declared_as_sir_it_agrees_with_vaccination():
    common = {"network": "karate", "transmission": 0.06, "budget": 1, "horizon": 15}
    vaccine = {"vaccine": {"kind": "move", "from": "susceptible", "to": "vaccinated"}}
    ours = simulate(
        "Outbreak",
        "random",
        6000,
        disease="sir",
        interventions=vaccine,
        initial_infected=1,
        **common,
    )
    theirs = simulate("Vaccination", "random", 6000, recovery=0.2, divisible=False, **common)
    assert_alike(ours["objective"], theirs["objective"])
    assert_alike(ours["curve"][:, 8], theirs["curve"][:, 8])


def test_declared_alike_it_agrees_with_tracing():
    """Half of the cases report two days after onset, and then infect nobody: a state of its own."""
    ill = {"lasts": "geometric(mean=5)", "then": "recovered"}
    disease = {
        "susceptible": {"infected_to": "first"},
        "first": {"lasts": 1, "infectious": 1, "then": {"second": 0.8, "recovered": 0.2}},
        "second": {
            "lasts": 1,
            "infectious": 1,
            "then": {"reported": 0.4, "unreported": 0.4, "recovered": 0.2},
        },
        "reported": ill | {"symptoms": True},
        "unreported": ill | {"infectious": 1},
        "exposed": {"lasts": "geometric(mean=2.5)", "then": "first"},
        "recovered": {},
        "waiting": {"infected_to": "exposed"},
    }
    # Tracing's first cases start infectious, so all others first move to where infection is latent.
    measures = {
        "start": {"kind": "move", "from": "susceptible", "to": "waiting", "cost": 0},
        "test": {"kind": "test", "sensitivity": 0.7, "isolates": 30},
    }
    common = {"network": KARATE, "transmission": 0.2, "budget": 34, "horizon": 30}
    common["initial_infected"] = [0, 33]
    tested = {step: [(5 * step + 7 * i + 1) % 34 for i in range(3)] for step in range(30)}
    plan = {step: [34 + node for node in nodes] for step, nodes in tested.items()}
    plan[0] += range(34)
    ours = run(6000, plan, disease=disease, interventions=measures, **common)
    envs = gym.make_vec("epigym/Tracing-v0", 6000, sensitivity=0.7, **common)
    envs.reset(seed=10**6)
    sizes, peaks = np.zeros((2, 6000))
    for step in range(30):
        actions = np.zeros((6000, 34), np.float32)
        actions[:, tested[step]] = 1
        _, _, done, _, info = envs.step(actions)
        if (first := done & (sizes == 0)).any():
            sizes[first], peaks[first] = info["objective"][first], info["peak"][first]
    assert_alike(ours["infections"], np.rint(34 * sizes))
    assert_alike(ours["peak"], np.rint(34 * peaks))


def test_it_agrees_with_eon_on_durations_that_are_not_geometric():
    eon, random = pytest.importorskip("EoN"), np.random.default_rng(0)

    def delays(node, neighbours):
        latent = max(round(random.gamma(4, 0.75)), 1)
        ill = max(round(6 * random.weibull(2)), 1)
        tries = random.geometric(0.1, len(neighbours))
        reached = {x: latent + k for x, k in zip(neighbours, tries, strict=True) if k <= ill}
        return reached, latent + ill + 0.5

    def size(horizon):
        susceptible = eon.fast_nonMarkov_SIR(
            KARATE, trans_and_rec_time_fxn=delays, initial_infecteds=[0], tmax=horizon + 0.1
        )[1]
        return 34 - susceptible[-1]

    disease = {
        "s": {"infected_to": "e"},
        "e": {"lasts": "gamma(mean=3, sd=1.5)", "then": "i"},
        "i": {"lasts": "weibull(shape=2, scale=6)", "infectious": 1, "then": "r"},
        "r": {},
    }
    for horizon in (10, 60):
        arguments = {"disease": disease, "transmission": 0.1, "initial_infected": [0]}
        ours = run(6000, network=KARATE, horizon=horizon, budget=0, **arguments)
        assert_alike(ours["infections"], [size(horizon) for _ in range(1500)])


@pytest.mark.parametrize(
    ("text", "distribution"),
    [
        ("geometric(mean=4)", stats.geom(0.25)),
        ("exponential(3)", stats.expon(scale=3)),
        ("gamma(mean=3, sd=1.5)", stats.gamma(4, scale=0.75)),
        ("lognormal(mean=5, sd=5)", stats.lognorm(math.sqrt(math.log(2)), scale=5 / math.sqrt(2))),
        ("normal(2, sd=3)", stats.norm(2, 3)),
        ("weibull(shape=1.5, scale=4)", stats.weibull_min(1.5, scale=4)),
        ("uniform(low=0, high=6)", stats.uniform(0, 6)),
    ],
)
def test_a_drawn_duration_is_rounded_and_at_least_one(text, distribution):
    survival = np.append(1, distribution.sf(np.arange(1, 12) + 0.5))
    np.testing.assert_allclose(read_duration("lasts", text).survival(12), survival, atol=1e-12)
    disease = {"s": {"infected_to": "i"}, "i": {"lasts": text, "infectious": 1, "then": "s"}}
    arguments = {"network": nx.empty_graph(20_000), "initial_infected": "100%", "horizon": 11}
    np.testing.assert_allclose(
        run(1, disease=disease, **arguments)["curve"][0], survival, atol=0.015
    )


def test_large_weights_and_certain_transmission_keep_their_exponent():
    disease = {"s": {"infected_to": "i"}, "i": {"infectious": 0.01}}
    graph = nx.Graph([(0, 1, {"weight": 100})])
    arguments = {"disease": disease, "initial_infected": [0], "horizon": 1, "budget": 0}
    assert_mean(run(9000, network=graph, transmission=0.5, **arguments)["infections"], 1.5)
    assert (run(9000, network=graph, transmission=1, **arguments)["infections"] == 2).all()


TIMED = [nx.gnm_random_graph(20, 25, seed=seed) for seed in range(5)]


@pytest.mark.parametrize("network", ["karate", TIMED], ids=["static", "timed"])
def test_r0_of_sir_is_that_of_vaccination(network):
    theirs = make_problem("Vaccination", network=network, r0=2, recovery=0.2)
    for disease in ("sir", "seir", "sirs"):
        ours = make_problem("Outbreak", network=network, r0=2, disease=disease, budget=1)
        assert ours.transmission == pytest.approx(theirs.transmission, rel=1e-6)
        assert ours.reproduction_number == pytest.approx(2, rel=1e-6)


@pytest.mark.parametrize("period", [[1], [2, 0, 0.5, 0, 0]], ids=["static", "timed"])
def test_r0_is_the_mean_number_of_onward_infections(period):
    """With every node of degree 4 and all pairs alike, R0 is 3 times a pair's simulated chance."""
    relapsing = {"lasts": 3, "infectious": 0.5, "then": {"exposed": 0.4, "immune": 0.6}}
    disease = DISEASE | {"silent": relapsing, "immune": {}}
    disease["susceptible"] = {"infected_to": "exposed", "susceptibility": 0.7}

    def network(graph):
        steps = [nx.empty_graph(len(graph)) for _ in period]
        for step, weight in zip(steps, period, strict=True):
            step.add_edges_from(graph.edges if weight else [], weight=weight)
        return steps if len(steps) > 1 else steps[0]

    arguments = {"disease": disease, "transmission": 0.15, "budget": 0}
    arguments["start_step"] = "random" if len(period) > 1 else 0
    pair = run(
        30_000, network=network(nx.path_graph(2)), initial_infected=[0], horizon=90, **arguments
    )
    problem = make_problem("Outbreak", network=network(nx.complete_graph(5)), **arguments)
    assert_mean(3 * (pair["infections"] - 1), problem.reproduction_number)


def test_each_infection_takes_the_same_course_under_any_policy():
    """Distancing delays infections, reinfections included, and changes none of their courses."""
    apart = {"apart": {"kind": "distance", "reduction": 0.7}}
    disease = DISEASE | {"immune": {"lasts": 3, "then": "susceptible"}}
    arguments = {"network": nx.complete_graph(12), "disease": disease, "interventions": apart}
    arguments |= {"transmission": 0.1, "budget": 12, "horizon": 120, "initial_infected": 3}

    def courses(from_step):
        env = make("Outbreak", **arguments)
        env.reset(seed=4)
        seen = [env.step(np.full(12, step >= from_step, np.float32))[0] for step in range(120)]
        codes = np.argmax([[obs[name] for name in DISEASE] for obs in seen], axis=1)
        stays = [[(x, len(list(run))) for x, run in itertools.groupby(row)] for row in codes.T]
        return codes, [[stay for stay in row[:-1] if stay[0]] for row in stays]

    (free, free_stays), (slowed, slowed_stays) = courses(200), courses(5)
    assert (free[:5] == slowed[:5]).all() and (free != slowed).any()
    shared = [min(len(a), len(b)) for a, b in zip(free_stays, slowed_stays, strict=True)]
    assert max(shared) > 6  # a second infection at least
    for one, other, count in zip(free_stays, slowed_stays, shared, strict=True):
        assert one[:count] == other[:count]


@pytest.mark.parametrize("how", ["restore_state", "simulate_from"])
def test_a_restarted_state_keeps_the_time_that_people_have_spent_in_theirs(how):
    lasts = {"lasts": "gamma(mean=6, sd=2)", "infectious": 1, "then": "r"}
    disease = {"s": {"infected_to": "i"}, "i": lasts, "r": {}}
    env = make("Outbreak", network=nx.empty_graph(20_000), disease=disease, initial_infected="100%")
    env.reset(seed=0)
    nothing = np.zeros(20_000, np.float32)
    obs = [env.step(nothing)[0] for _ in range(5)][-1]
    if how == "restore_state":
        again = env.unwrapped.restore_state(env.unwrapped.save_state(), seed=1)
    else:
        env = epigym.simulate_from(env.unwrapped.problem, obs, 1)
        again = env.reset()[0]
    assert all((again[name] == obs[name]).all() for name in obs)
    gamma = stats.gamma(9, scale=2 / 3)
    for step in (6, 7, 8):
        still_ill = env.step(nothing)[0]["i"].ravel()[obs["i"] > 0]
        assert_mean(still_ill, gamma.sf(step + 0.5) / gamma.sf(5.5))
