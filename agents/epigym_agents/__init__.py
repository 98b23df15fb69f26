"""Learned agents, and epigym's connection to Stable-Baselines3. Needs the `agents` extra."""

from epigym.support.errors import require

require("stable_baselines3", "agents")

from epigym_agents.graph_env import GraphVecEnv  # noqa: E402
from epigym_agents.graph_policy import GraphPolicy  # noqa: E402
from epigym_agents.shared_agents import SharedAgents  # noqa: E402
from epigym_agents.vec_env import make_vec_env  # noqa: E402

__all__ = ["GraphPolicy", "GraphVecEnv", "SharedAgents", "make_vec_env"]
