"""Proximal policy optimisation (PPO) of a PyTorch Geometric network, in one file.

It learns to vaccinate on random networks of mixed sizes, saves its weights, and is then compared
with `greedy` on networks that it has not seen. Needs the `pyg` extra; see docs/connecting.md.

    python examples/ppo_pyg.py
    epigym bench vaccination-karate --anchors \
        --policy "examples/ppo_pyg.py:Trained(weights='ppo_pyg.safetensors')"
"""

import argparse

import gymnasium as gym
import networkx as nx
import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import nn
from torch_geometric.data import Batch
from torch_geometric.nn import GraphConv, global_mean_pool
from torch_geometric.utils import to_dense_batch

import epigym
from epigym_agents import scores_to_actions, to_pyg

DOSES = 2
TASK = {"budget": DOSES, "transmission": 0.2, "initial_infected": 2, "horizon": 10}
FEATURES = 6  # susceptible, infected, recovered, vaccinated, eligible, time_left
WIDTH, LAYERS = 32, 3
EPOCHS, MINIBATCH, LEARNING_RATE = 2, 128, 3e-3
CLIP, GAE_LAMBDA, VALUE_WEIGHT = 0.2, 0.7, 5.0


def draw_network(seed):
    """30 to 60 people, with hubs or without."""
    size = 30 + seed % 31
    if seed % 2:
        return nx.powerlaw_cluster_graph(size, 2, 0.3, seed=seed)
    return nx.gnm_random_graph(size, 5 * size // 2, seed=seed)


class Agent(nn.Module):
    """Gives a logit for each node, and a value for each graph."""

    def __init__(self):
        super().__init__()
        self.embed = nn.Linear(FEATURES, WIDTH)
        self.convolutions = nn.ModuleList(GraphConv(WIDTH, WIDTH) for _ in range(LAYERS))
        self.norms = nn.ModuleList(nn.LayerNorm(WIDTH) for _ in range(LAYERS))
        self.actor = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))
        self.critic = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, 1))

    def forward(self, batch):
        # A timed network adds a column, which this agent was not trained with.
        h = self.embed(batch.x[:, :FEATURES].to(self.embed.weight.dtype))
        for convolution, norm in zip(self.convolutions, self.norms, strict=True):
            h = h + norm(convolution(h, batch.edge_index, batch.edge_weight)).relu()
        return self.actor(h)[:, 0], self.critic(global_mean_pool(h, batch.batch))[:, 0]


def by_graph(logits, batch):
    """A row of logits for each graph, very low where there is no eligible node."""
    return to_dense_batch(logits.masked_fill(~batch.eligible, -1e9), batch.batch, -1e9)[0]


def log_chance(rows, picks):
    """Of drawing each row's picks in order, from a softmax without replacement."""
    total = 0
    for pick in picks.split(1, dim=1):
        is_real = rows.gather(1, pick) > -1e8  # the eligible nodes may have run out
        total = total + rows.log_softmax(1).gather(1, pick) * is_real
        rows = rows.scatter(1, pick, -1e9)
    return total[:, 0]


@torch.no_grad()
def play(agent, envs, seed):
    """One episode in each row. All have the same length, so they end together."""
    obs, info = envs.reset(seed=seed)
    graphs, steps = [], []
    for _ in range(TASK["horizon"]):
        batch = to_pyg(obs, envs)
        logits, value = agent(batch)
        # The highest logits after Gumbel noise are a draw without replacement from their softmax.
        noisy = logits - torch.empty_like(logits).exponential_().log()
        picks = by_graph(noisy, batch).topk(DOSES).indices
        obs, reward, _, _, info = envs.step(scores_to_actions(noisy, obs, envs))
        graphs += batch.to_data_list()
        chance = log_chance(by_graph(logits, batch), picks)
        steps.append((picks, chance, value, torch.tensor(reward, dtype=torch.float32)))
    picks, chances, values, rewards = map(torch.stack, zip(*steps, strict=True))

    # Generalised advantage estimation (GAE), with no discount.
    advantages = rewards - values
    for step in reversed(range(len(steps) - 1)):
        advantages[step] += values[step + 1] + GAE_LAMBDA * advantages[step + 1]
    columns = (picks, chances, advantages, advantages + values)
    return graphs, [column.flatten(0, 1) for column in columns], info["objective"].mean()


def train(iterations, num_envs, pool, seed):
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    networks = epigym.NetworkSampler(draw_network, pool=pool, seed=0)
    envs = gym.make_vec("epigym/Vaccination-v0", num_envs, network=networks, **TASK)
    agent = Agent()
    optimizer = torch.optim.Adam(agent.parameters())

    for iteration in range(iterations):
        optimizer.param_groups[0]["lr"] = LEARNING_RATE * (1 - iteration / iterations)
        # Seeds this high share no episode with the leaderboard's.
        graphs, columns, infected = play(agent, envs, int(rng.integers(2**61, 2**62)))
        if iteration % 10 == 0:
            print(f"iteration {iteration}: {infected:.1f} infected", flush=True)

        for _ in range(EPOCHS):
            for chosen in torch.randperm(len(graphs)).split(MINIBATCH):
                batch = Batch.from_data_list([graphs[i] for i in chosen.tolist()])
                picks, old_chance, advantage, target = (column[chosen] for column in columns)
                advantage = (advantage - advantage.mean()) / (advantage.std(correction=0) + 1e-8)
                logits, value = agent(batch)
                ratio = (log_chance(by_graph(logits, batch), picks) - old_chance).exp()
                gain = torch.min(ratio * advantage, ratio.clamp(1 - CLIP, 1 + CLIP) * advantage)
                loss = VALUE_WEIGHT * (value - target).square().mean() - gain.mean()
                optimizer.zero_grad()
                loss.backward()
                nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
                optimizer.step()
    return agent


class Trained(epigym.RankingPolicy):
    """The saved agent, as a policy for `epigym.evaluate`, `epigym bench` and `epigym enter`."""

    def __init__(self, problem, *, weights="ppo_pyg.safetensors"):
        super().__init__(problem)
        self.agent = Agent().double()
        self.agent.load_state_dict(load_file(weights))

    @torch.no_grad()
    def scores(self, obs):
        logits, _ = self.agent(to_pyg(obs, self.problem))
        # An entry must repeat itself in batches of any size, so rounding errors must not break
        # ties. Hence double precision, with the last digits dropped.
        return logits.reshape(obs["eligible"].shape).numpy().round(6)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0, help="the training seed")
    parser.add_argument("--out", default="ppo_pyg.safetensors", help="where to save the weights")
    parser.add_argument("--quick", action="store_true", help="only check that everything runs")
    args = parser.parse_args()
    iterations, num_envs, pool, episodes = (2, 4, 4, 8) if args.quick else (100, 64, 200, 500)

    torch.set_num_threads(1)  # the graphs are too small to gain from more
    save_file(train(iterations, num_envs, pool, args.seed).state_dict(), args.out)

    unseen = epigym.NetworkSampler(draw_network, pool=pool // 4, seed=1)
    env = gym.make("epigym/Vaccination-v0", network=unseen, **TASK)
    policies = {"ppo": lambda problem: Trained(problem, weights=args.out), "greedy": "greedy"}
    print(epigym.evaluate(env, policies, episodes=episodes))
