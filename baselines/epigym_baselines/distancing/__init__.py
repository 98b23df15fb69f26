"""Policies that weaken contacts, between people or between populations."""
