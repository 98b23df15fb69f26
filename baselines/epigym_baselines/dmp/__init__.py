"""Dynamic message passing, its adjoint, and the solvers built on them (Lokhov and Saad, 2017)."""

from epigym_baselines.dmp.prediction import gradient, marginals

__all__ = ["gradient", "marginals"]
