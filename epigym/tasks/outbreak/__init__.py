"""Outbreak-v0: a disease and interventions that the user declares as data."""
