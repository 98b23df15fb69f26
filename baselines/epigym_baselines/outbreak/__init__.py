"""Planners for Outbreak-v0. Each serves any declared disease and interventions."""
