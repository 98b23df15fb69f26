"""Internal helpers that know nothing of networks or tasks."""
