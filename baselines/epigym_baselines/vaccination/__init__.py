"""Planners for `Vaccination-v0`."""
