"""What makes the matrices of a plant valid."""

import numpy as np
from numpy.typing import ArrayLike

from . import Array, InputError, numbers, shape_of, square

MAX_PLANT_SIZE = 100
ROUND_OFF = 1e-8  # relative asymmetry, or negative eigenvalue, that is put down to arithmetic


def dynamics(A: ArrayLike, C: ArrayLike) -> tuple[Array, Array]:
    a = square("plant.A", A, MAX_PLANT_SIZE)
    c = np.atleast_2d(numbers("plant.C", C))
    if c.shape != (len(c), len(a)):
        raise InputError(f"plant.C: needs {len(a)} columns, since A is {shape_of(a)}; got shape {shape_of(c)}")
    if len(c) > MAX_PLANT_SIZE:
        raise InputError(f"plant.C: has {len(c)} rows; the limit is {MAX_PLANT_SIZE}")
    return a, c


def require_definite(Rv: Array) -> None:
    if np.linalg.eigvalsh(Rv)[0] <= 0:
        raise InputError("plant.Rv: must be positive definite, and it is singular")


def require_detectable(A: Array, C: Array) -> None:
    hidden = _largest_unseen_mode(A, C)
    if hidden >= 1 - 1e-9:
        raise InputError(
            f"plant: (A, C) is not detectable: C does not see a mode of A with magnitude {hidden:.4g}, "
            "so the sensor's own error would never settle"
        )


def covariance(field: str, value: ArrayLike, size: int, partner: str) -> Array:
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
    from scipy.linalg import null_space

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
