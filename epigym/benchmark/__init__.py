"""Scenarios, evaluation, statistics, stored results and reports."""
