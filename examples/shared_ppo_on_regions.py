"""One PPO policy for all the authorities of a game: each agent counts as one environment."""

from stable_baselines3 import PPO

import epigym
from epigym_agents import SharedAgents

STEPS = 384

game = epigym.parallel_env("regions", task="Vaccination", regions=3, budget=3, local_reward=0.5)
model = PPO("MultiInputPolicy", SharedAgents(game), n_steps=64, gamma=1.0).learn(STEPS)

# The learned policy keeps two seats, and a planner takes the third.
planner = epigym.make_policy("greedy", game.seat("region_2"))
obs, infos = game.reset(seed=0)
planner.reset(seed=0)
while game.agents:
    actions = {agent: model.predict(obs[agent], deterministic=True)[0] for agent in game.agents}
    actions["region_2"] = planner(obs["region_2"])
    obs, rewards, terminated, truncated, infos = game.step(actions)
print({agent: info["local_objective"] for agent, info in infos.items()})
