"""The plant x_k = A x_{k-1} + w_{k-1}, y_k = C x_k + v_k, and what makes one valid."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import null_space

from .checks import Array, InputError, numbers, shape_of, square

PLANT_KEYS = ("A", "C", "Rw", "Rv", "Sigma0", "weight")  # of a scenario file, and of `replace`
MAX_PLANT_SIZE = 100
ROUND_OFF = 1e-8  # relative asymmetry, or negative eigenvalue, that is put down to arithmetic


@dataclass(frozen=True, eq=False, init=False)
class Plant:
    """A discrete-time linear plant with w ~ N(0, Rw) and v ~ N(0, Rv).

    With `Sigma0` the sensor's filter starts from P_{0|0} = Sigma0; without, from its steady state.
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
        a = square("plant.A", A, MAX_PLANT_SIZE)
        c = np.atleast_2d(numbers("plant.C", C))
        if c.shape != (len(c), len(a)):
            raise InputError(f"plant.C: needs {len(a)} columns, since A is {shape_of(a)}; got shape {shape_of(c)}")
        if len(c) > MAX_PLANT_SIZE:
            raise InputError(f"plant.C: has {len(c)} rows; the limit is {MAX_PLANT_SIZE}")
        self.__dict__.update(
            A=a,
            C=c,
            Rw=_covariance("plant.Rw", Rw, len(a), "A"),
            Rv=_covariance("plant.Rv", Rv, len(c), "the rows of C"),
            Sigma0=None if Sigma0 is None else _covariance("plant.Sigma0", Sigma0, len(a), "A"),
            weight=_covariance("plant.weight", np.eye(len(a)) if weight is None else weight, len(a), "A"),
        )
        if np.linalg.eigvalsh(self.Rv)[0] <= 0:
            raise InputError("plant.Rv: must be positive definite, and it is singular")
        hidden = _largest_unseen_mode(a, c)
        if hidden >= 1 - 1e-9:
            raise InputError(
                f"plant: (A, C) is not detectable: C does not see a mode of A with magnitude {hidden:.4g}, "
                "so the sensor's own error would never settle"
            )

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


def _covariance(field: str, value: ArrayLike, size: int, partner: str) -> Array:
    matrix = square(field, value, MAX_PLANT_SIZE)
    if len(matrix) != size:
        raise InputError(f"{field}: must be {size}×{size} to match {partner}, got shape {shape_of(matrix)}")
    slack = ROUND_OFF * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > slack:
        raise InputError(f"{field}: a covariance must be symmetric, and this one is not")
    matrix = matrix / 2 + matrix.T / 2
    lowest = np.linalg.eigvalsh(matrix)[0]
    if lowest < -slack:
        raise InputError(f"{field}: a covariance must be positive semidefinite; it has the eigenvalue {lowest:.4g}")
    return numbers(field, matrix)


def _largest_unseen_mode(A: Array, C: Array) -> float:
    """Spectral radius of A on the largest subspace that C does not see and A keeps."""
    scale = np.abs(C).max(axis=1, keepdims=True)
    unseen = null_space(C / np.where(scale > 0, scale, 1))
    while unseen.size:
        inside = unseen.T @ A @ unseen
        _, leak, directions = np.linalg.svd(A @ unseen - unseen @ inside)
        stays = leak <= 1e-12 * np.abs(A).max()
        if stays.all():
            return float(np.abs(np.linalg.eigvals(inside)).max())
        unseen = unseen @ directions[stays].T
    return 0.0
