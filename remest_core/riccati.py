"""The steady state of the Kalman filter."""

import numpy as np
from scipy.linalg import solve_discrete_are

from .checks import Array, InputError
from .plant import Plant


def steady_prior(plant: Plant) -> Array:
    """lim P_{k|k-1}, from any positive definite start."""
    unit = max(np.abs(plant.Rw).max(), np.abs(plant.Rv).max())  # the solver is at its best near 1
    try:
        return unit * solve_discrete_are(plant.A.T, plant.C.T, plant.Rw / unit, plant.Rv / unit)
    except (np.linalg.LinAlgError, ValueError):
        raise InputError(
            "plant: the Kalman filter has no steady state that can be computed: either Rw puts no noise on a mode "
            "of A with magnitude 1, or the matrices differ too much in scale; give plant.Sigma0 to start from"
        ) from None
