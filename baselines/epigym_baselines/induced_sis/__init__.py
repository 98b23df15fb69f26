"""Planners for InducedSIS-v0, after He and Van Mieghem (2020)."""
