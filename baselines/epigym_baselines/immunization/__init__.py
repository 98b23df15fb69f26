"""Planners for `Immunization-v0`."""
