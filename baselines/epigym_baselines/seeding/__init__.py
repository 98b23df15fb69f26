"""Planners for `Seeding-v0`."""
