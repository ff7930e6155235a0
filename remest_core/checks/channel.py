"""What makes the probabilities of a channel valid."""

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import Array, InputError, notify, number, numbers, per_state, square

MAX_CHANNEL_STATES = 64
GILBERT_ELLIOTT = "p, from the first state (good) to the second (bad), and r, for the way back"
_TRANSPOSED = "channel.transition: its columns sum to 1, but its rows must (row: from, column: to); transpose it"


def chain(transition: Any, loss: ArrayLike | None) -> tuple[Array, Array]:
    """The transition matrix T, and a loss probability q_j for each of its states."""
    if loss is None:
        raise InputError("channel.loss: is missing")
    if transition is None:
        if numbers("channel.loss", loss).size > 1:
            raise InputError("channel.transition: is missing; only a link with one loss probability needs none")
        transition = 1
    if isinstance(transition, Mapping):
        transition = _gilbert_elliott(transition)
    T = numbers("channel.transition", square("channel.transition", transition, MAX_CHANNEL_STATES), 0, 1)
    q = per_state("channel.loss", loss, len(T), high=1)
    if _sums_to_one(T.T, slack=1e-9) and not _sums_to_one(T, slack=1e-9):
        raise InputError(_TRANSPOSED)
    return _normalised("channel.transition", T), q


def distribution(field: str, value: ArrayLike, states: int) -> Array:
    return _normalised(field, per_state(field, value, states, high=1))


def _gilbert_elliott(rates: Mapping[str, Any]) -> list[list[float]]:
    if rates.keys() != {"p", "r"}:
        raise InputError(f"channel.transition: expected a matrix, or {GILBERT_ELLIOTT}; got the keys {list(rates)}")
    p, r = (Decimal(repr(number(f"channel.transition.{key}", rates[key], 0, 1))) for key in "pr")
    return [[float(1 - p), float(p)], [float(r), float(1 - r)]]  # in decimals, 1 − 0.07 is the 0.93 that one would type


def _sums_to_one(rows: Array, slack: float) -> bool:
    return bool(np.abs(rows.sum(axis=-1) - 1).max() <= slack)


def _normalised(field: str, rows: Array) -> Array:
    """Rows that sum to 1. Those that miss it by rounding are rescaled, with a notice; others are refused."""
    if _sums_to_one(rows, slack=1e-14):
        return rows
    for index, row in enumerate(np.atleast_2d(rows), start=1):
        decimals = 2 if np.allclose(row, row.round(2), rtol=0, atol=1e-12) else 3
        rounding = max(0.499 * 10.0**-decimals * np.count_nonzero(row), 0.0011)
        if not _sums_to_one(row, slack=min(rounding, 0.05)):
            if rows.ndim == 2 and _sums_to_one(rows.T, slack=0.011):
                raise InputError(_TRANSPOSED)
            which = f"row {index}" if rows.ndim == 2 else "it"
            raise InputError(f"{field}: {which} sums to {row.sum():.6g}, but probabilities must sum to 1")
    if not _sums_to_one(rows, slack=1e-9):
        notify(f"{field}: the probabilities sum to 1 only after rounding, so they were renormalised")
    return numbers(field, rows / rows.sum(axis=-1, keepdims=True))
