"""One masked pick at a time, for algorithms that want a Discrete action."""

import gymnasium as gym
from sb3_contrib import MaskablePPO

import epigym

STEPS = 256

env = epigym.OnePickAtATime(gym.make("epigym/Vaccination-v0", budget=2, divisible=False))
model = MaskablePPO("MultiInputPolicy", env, n_steps=128, gamma=1.0).learn(STEPS)

obs, info = env.reset(seed=0)
terminated = False
while not terminated:
    action, _ = model.predict(obs, action_masks=env.action_masks(), deterministic=True)
    obs, reward, terminated, truncated, info = env.step(action)
print(info["objective"], "nodes were infected")
