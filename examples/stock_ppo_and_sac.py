"""Stable-Baselines3 trains on a task as it is. Raise STEPS to a few hundred thousand to learn."""

import gymnasium as gym
from stable_baselines3 import PPO, SAC

import epigym
from epigym_agents import make_vec_env

STEPS = 256

ppo = PPO("MultiInputPolicy", make_vec_env("Vaccination", num_envs=16), n_steps=16, gamma=1.0)
sac = SAC("MultiInputPolicy", gym.make("epigym/Vaccination-v0"), buffer_size=50_000, train_freq=8)
agents = {"ppo": ppo.learn(STEPS), "sac": sac.learn(STEPS), "greedy": "greedy"}

print(epigym.evaluate("vaccination-karate", agents, episodes=100))
