import itertools

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import epigym
from epigym.engine.batch import Engine
from epigym.policies.registry import offered
from epigym.tasks.registry import TASKS, make_problem
from epigym_agents import GraphPolicy, GraphVecEnv
from epigym_agents.hybrid.features import features_of
from epigym_agents.hybrid.graph_env import feature_counts
from epigym_agents.hybrid.sampling import Ranking
from epigym_agents.hybrid.scorer import Scorer, graph_of
from tests.helpers import assert_mean, make

# The graph policy's features are frozen, and written for one disease and one resource.
SERVED = [task for task in TASKS if task != "Outbreak-v0"]
every_task = pytest.mark.parametrize("task", SERVED)


def random_scorer(features):
    torch.manual_seed(0)
    scorer = Scorer(*feature_counts(features), width=8, rounds=2)
    for weights in scorer.parameters():
        torch.nn.init.normal_(weights, std=0.3)
    return scorer


# MCM's order, a feature of competitive SIS, comes from a search that depends on the numbering.
@pytest.mark.parametrize("task", [task for task in SERVED if task != "CompetitiveSIS-v0"])
def test_scores_follow_a_relabelling(task):
    network, rng = (
        epigym.load_network("geometric", n_nodes=25, mean_degree=6),
        np.random.default_rng(0),
    )
    nodes, edges = rng.permutation(25), rng.permutation(network.n_edges)
    shuffled = network.subnetwork(nodes)
    shuffled = shuffled.replace(edges=shuffled.edges[edges, ::-1])
    start = {} if task == "Immunization-v0" else {"initial_infected": [3, 8]}
    scores = []
    for graph in (network, shuffled):
        problem = make_problem(task, network=graph, **start)
        features, engine = features_of(problem), Engine(problem)
        arrays = map(torch.from_numpy, features.arrays(engine.observation(engine.reset([0]))))
        scores.append(random_scorer(features)(graph_of(features), *arrays)[0][0].detach())
    np.testing.assert_allclose(
        scores[0][edges if problem.on_edges else nodes], scores[1], atol=1e-4
    )
    assert scores[0].std() > 0.01


def test_a_rankings_entropy_is_that_of_its_last_pick():
    scores, eligible = torch.tensor([[9.0, 5, 1, 1, 1, 7]] * 2), torch.arange(6).expand(2, 6) < 5
    ranking = Ranking(scores, eligible, torch.tensor([[3], [0]]))
    entropy = ranking.entropy(ranking.sample(deterministic=True))
    np.testing.assert_allclose(entropy, [np.log(3), 0], atol=1e-6)


def test_sparse_messages_have_the_gradient_of_dense_ones():
    features = features_of(
        make_problem("Vaccination", network=epigym.Network([(0, 1), (1, 2), (0, 2)], directed=True))
    )
    graph, scorer = graph_of(features), random_scorer(features).double()
    graph = graph._replace(messages=graph.messages.double(), transposed=graph.transposed.double())
    nodes = torch.rand(2, 3, scorer.shape["node_features"], dtype=torch.double, requires_grad=True)
    assert torch.autograd.gradcheck(lambda x: scorer(graph, x, x)[0], nodes)


def test_rankings_are_drawn_without_replacement_with_the_stated_probability():
    torch.manual_seed(0)
    scores, count = torch.tensor([0.0, 1.0, 5.0, -0.5]), 20_000
    eligible = torch.tensor([True, True, False, True])
    ranking = Ranking(scores.expand(count, 4), eligible.expand(count, 4), torch.full((count, 1), 2))
    draws = ranking.sample(deterministic=False)
    assert ((draws > 0).sum(1) == 2).all() and not draws[:, 2].any()
    weights = scores.exp() * eligible
    for first, second in itertools.permutations([0, 1, 3], 2):
        drawn = (draws[:, first] == 1) & (draws[:, second] == 0.5)
        chance = weights[first] / weights.sum() * weights[second] / (weights.sum() - weights[first])
        assert_mean(drawn.numpy(), float(chance))
        np.testing.assert_allclose(ranking.log_prob(draws)[drawn].exp(), chance, rtol=1e-4)


def test_a_ranking_with_nothing_eligible_is_empty_and_certain():
    ranking = Ranking(torch.zeros(1, 3), torch.zeros(1, 3, dtype=bool), torch.full((1, 1), 2))
    draw = ranking.sample(deterministic=False)
    assert not draw.any() and ranking.log_prob(draw) == 0


@every_task
def test_ppo_trains_the_graph_policy_on_every_task_and_several_graphs(task):
    graphs = [f"geometric(n_nodes=20, mean_degree=5, seed={seed})" for seed in (0, 1)]
    envs = GraphVecEnv([make(task, network=graph) for graph in graphs], num_envs=4)
    model = PPO(
        GraphPolicy, envs, policy_kwargs=envs.policy_kwargs, n_steps=4, batch_size=8, seed=0
    )
    weights = model.learn(16).policy.scorer.direct.weight
    assert weights.isfinite().all() and weights.any()


@pytest.mark.parametrize("task", [task for task in TASKS if "ppo-graph" in offered(task)])
def test_the_shipped_agent_beats_random(task):
    results = epigym.evaluate(task, ["random", "ppo-graph"], episodes=20)
    gain = results["ppo-graph"].objective - results["random"].objective
    gain *= 1 if results["random"].scenario["maximize"] else -1
    assert gain.mean() > 3 * gain.std() / np.sqrt(20)
    assert "ppo-graph was trained from" in str(results)
