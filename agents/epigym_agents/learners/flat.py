"""Stock PPO and SAC on the plain observation, as points of reference. They fit one network only."""

from stable_baselines3 import PPO, SAC

from epigym.envs.problem import Problem
from epigym_agents.config import Config
from epigym_agents.learners.stable import StableLearner
from epigym_agents.vec_env import make_vec_env


class Flat(StableLearner):
    def __init__(self, config: Config, problems: list[Problem], seed: int) -> None:
        envs = make_vec_env(config.scenario.task, config.envs, **config.scenario.problem.arguments)
        common = {"gamma": 1.0, "seed": seed, "device": "cpu", "stats_window_size": 1000}
        kind, settings = {
            "flat-ppo": (PPO, {"n_steps": 20, "batch_size": 5 * config.envs, "n_epochs": 4}),
            "sac": (
                SAC,
                {
                    "buffer_size": 100_000,
                    "ent_coef": "auto_0.001",
                    "gradient_steps": max(1, config.envs // 16),
                },
            ),
        }[config.method]
        super().__init__(kind("MultiInputPolicy", envs, **common, **settings), config.learning_rate)
        self.actor = policy = self.model.policy
        self.description = {"flat": kind.__name__, "action_size": problems[0].action_size}
        if kind is PPO:
            self.optimizers = [policy.optimizer]
        else:
            self.optimizers = [policy.actor.optimizer, policy.critic.optimizer]
