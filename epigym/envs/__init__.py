"""The tasks, and the engine that serves them to Gymnasium and PettingZoo."""
