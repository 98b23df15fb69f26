"""Max-sum: belief propagation at zero temperature (Altarelli et al., 2014)."""

from epigym_baselines.immunization.reinforcement import Reinforced


class MaxSum(Reinforced):
    """Seeks the set of least energy by max-sum with reinforcement. `bins` is the paper's N_B."""
