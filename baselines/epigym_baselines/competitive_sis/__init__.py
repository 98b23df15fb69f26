"""Planners for `CompetitiveSIS-v0`."""
