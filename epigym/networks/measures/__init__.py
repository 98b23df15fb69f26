"""Measures of a network, and of the place of each edge in it."""
