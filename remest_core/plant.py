"""The plant x_k = A x_{k-1} + w_{k-1}, y_k = C x_k + v_k."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, InputError
from .checks.plant import covariance, dynamics, require_definite, require_detectable

PLANT_KEYS = ("A", "C", "Rw", "Rv", "Sigma0", "weight")  # of a scenario file, and of `replace`


@dataclass(frozen=True, eq=False, init=False)
class Plant:
    """A discrete-time linear plant with w ~ N(0, Rw) and v ~ N(0, Rv).

    Parameters
    ----------
    A : (n, n) array_like
        The state matrix, in discrete time at the slot length.
    C : (m, n) array_like
        The output matrix. (A, C) must be detectable.
    Rw : (n, n) array_like
        The covariance of the process noise, positive semidefinite.
    Rv : (m, m) array_like
        The covariance of the measurement noise, positive definite.
    Sigma0 : (n, n) array_like, optional
        The sensor's filter starts from P_{0|0} = Sigma0; without it, from its steady state.
    weight : (n, n) array_like, optional
        W, positive semidefinite: every error is Tr(W P). The default is the identity.

    Examples
    --------
    >>> Plant([[1, 0.1], [0, 0.9]], [1, 0], [[0.25, 0], [0, 0.25]], 0.05).spectral_radius
    1.0
    """

    A: Array
    C: Array
    Rw: Array
    Rv: Array
    Sigma0: Array | None
    weight: Array  # W: the error that counts is (x − x̂)ᵀ W (x − x̂)

    def __init__(
        self,
        A: ArrayLike,
        C: ArrayLike,
        Rw: ArrayLike,
        Rv: ArrayLike,
        Sigma0: ArrayLike | None = None,
        *,
        weight: ArrayLike | None = None,
    ):
        a, c = dynamics(A, C)
        self.__dict__.update(
            A=a,
            C=c,
            Rw=covariance("plant.Rw", Rw, len(a), "A"),
            Rv=covariance("plant.Rv", Rv, len(c), "the rows of C"),
            Sigma0=None if Sigma0 is None else covariance("plant.Sigma0", Sigma0, len(a), "A"),
            weight=covariance("plant.weight", np.eye(len(a)) if weight is None else weight, len(a), "A"),
        )
        require_definite(self.Rv)
        require_detectable(a, c)

    @property
    def spectral_radius(self) -> float:
        """ρ(A)."""
        return float(np.abs(np.linalg.eigvals(self.A)).max())

    def replace(self, **changes: Any) -> "Plant":
        """A copy with some of PLANT_KEYS changed."""
        return Plant(**(self.to_dict() | changes))

    def to_dict(self) -> dict[str, Any]:
        """Plain lists under the keys of a scenario file, without those that have their default."""
        given = {key: value.tolist() for key, value in vars(self).items() if value is not None}
        if np.array_equal(self.weight, np.eye(len(self.A))):
            del given["weight"]
        return given

    @classmethod
    def from_system(cls, system: Any, Rw: ArrayLike, Rv: ArrayLike, Sigma0: ArrayLike | None = None) -> "Plant":
        """Take A and C from a discrete-time state-space object of SciPy or python-control."""
        if not all(hasattr(system, name) for name in ("A", "C", "dt")):
            raise InputError(f"system: expected a state-space object with A, C and dt, got {type(system).__name__}")
        if not system.dt:
            raise InputError(
                "system: the model is continuous-time, or its time base is not set; discretise it at the slot "
                "length first (SciPy: system.to_discrete(dt); python-control: system.sample(dt))"
            )
        return cls(system.A, system.C, Rw, Rv, Sigma0)
