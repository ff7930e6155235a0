"""The sensor's Kalman filter, the receiver's estimator, and the error of an estimate as it ages.

Estimates are column vectors; several runs stand side by side as the columns of one array.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .checks import Array, InputError
from .plant import Plant
from .riccati import steady_prior

LARGEST_ERROR = 1e300  # leaves room to sum over a horizon


def predict(plant: Plant, P: Array) -> Array:
    """f(P) = A P Aᵀ + R_w: the covariance one slot later, with no new measurement."""
    return plant.A @ P @ plant.A.T + plant.Rw


def correct(plant: Plant, prior: Array) -> tuple[Array, Array]:
    """The gain K_k and P_{k|k} from P_{k|k-1}. Joseph's form keeps the covariance semidefinite."""
    gain = np.linalg.solve(plant.C @ prior @ plant.C.T + plant.Rv, plant.C @ prior).T
    kept = np.eye(len(prior)) - gain @ plant.C
    return gain, kept @ prior @ kept.T + gain @ plant.Rv @ gain.T


def steady_state(plant: Plant) -> tuple[Array, Array]:
    """The filter gain K̄ and the covariance P̄ = lim P_{k|k}."""
    return correct(plant, steady_prior(plant))


def sensor_update(plant: Plant, estimate: Array, gain: Array, measurement: Array) -> Array:
    """x̂ˢ_{k|k} = A x̂ˢ_{k-1|k-1} + K_k (y_k − C A x̂ˢ_{k-1|k-1})."""
    prior = plant.A @ estimate
    return prior + gain @ (measurement - plant.C @ prior)


def receiver_update(plant: Plant, estimate: Array, packet: Array, ack: Array) -> Array:
    """x̂_k: the packet if it arrived, else A x̂_{k-1}. `packet` is the sent estimate times A^r."""
    return np.where(ack, packet, plant.A @ estimate)


@dataclass(frozen=True, eq=False)
class Filter:
    """Gains and covariances for k = 0, 1, … until they settle; the last ones hold from then on."""

    gains: Array
    covariances: Array
    errors: Array  # errors[t, m] = Tr f^m(P_{t|t})

    def gain(self, k: int) -> Array:
        return self.gains[min(k, len(self.gains) - 1)]

    def error(self, k: int | Array, age: int | Array) -> Array:
        """Tr f^m(P_{k-m|k-m}): the error at time k of an estimate that is m = `age` ≤ k slots old."""
        if len(self.errors) == 1:
            return self.errors[0][age]
        return self.errors[np.clip(k - age, 0, len(self.errors) - 1), age]


@lru_cache(maxsize=4)
@np.errstate(over="ignore", invalid="ignore")
def run_filter(plant: Plant, horizon: int) -> Filter:
    """Run the covariance recursion, which needs no measurements, over a horizon."""
    if plant.Sigma0 is None:
        steps = [steady_state(plant)]
    else:
        steps = [(np.zeros(plant.C.T.shape), plant.Sigma0)]
        for _ in range(horizon):
            before = steps[-1][1]
            steps.append(correct(plant, predict(plant, before)))
            if not np.abs(steps[-1][1] - before).max() > 1e-15 * np.abs(before).max():
                break
    gains, covariances = (np.array(part) for part in zip(*steps, strict=True))

    # Tr(W f^m(P)) = Tr(G_m P) + Σ_{i<m} Tr(G_i R_w), with G_m = (A^m)ᵀ W A^m.
    errors = np.empty((len(steps), horizon + 1))
    G, noise = plant.weight, 0.0
    for age in range(horizon + 1):
        errors[:, age] = covariances.reshape(len(steps), -1) @ G.ravel() + noise
        if not errors[:, age].max() < LARGEST_ERROR:
            raise InputError(
                f"horizon: the error of this plant overflows after {age} slots without a packet, within the horizon "
                f"of {horizon}; shorten the horizon, or check that plant.A is a discrete-time matrix"
            )
        G, noise = plant.A.T @ G @ plant.A, noise + np.vdot(G, plant.Rw)
    return Filter(gains, covariances, np.maximum(errors, 0))
