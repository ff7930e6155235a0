"""What a scenario must meet beyond its plant and its channel."""

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..channel import reachable
from . import Array, InputError, notify, numbers, per_state, whole

if TYPE_CHECKING:
    from ..scenario import Scenario

MAX_HORIZON = 5_000
INFINITE = "infinite"
LARGEST_ERROR = 1e300  # leaves room to sum over a horizon


def check_whole(scenario: "Scenario") -> None:
    """The fields are each valid; this is whether they fit together."""
    _check_meaning(scenario)
    _check_overflow(scenario)
    _check_digits(scenario)


def checked_horizon(value: int | str) -> int | str:
    if isinstance(value, str):
        if value.strip().lower() not in (INFINITE, "inf"):
            raise InputError(f"horizon: expected a number of slots or '{INFINITE}', got {value[:40]!r}")
        return INFINITE
    if isinstance(value, float) and value == math.inf:
        return INFINITE
    if isinstance(value, int | float) and value > MAX_HORIZON:
        raise InputError(f"horizon: must be between 1 and {MAX_HORIZON:,}; for a longer run, make it '{INFINITE}'")
    return whole("horizon", value, 1, MAX_HORIZON)


def _check_meaning(scenario: "Scenario") -> None:
    if scenario.idle_energy is not None and scenario.model != "age":
        raise InputError(
            "energy.idle: needs model: age, since the counter can't see a silent slot; set that, or leave idle out"
        )
    if scenario.budget is not None and not scenario.long_run:
        raise InputError(
            "energy.budget: is a long-run mean, so it needs horizon: infinite; for a finite horizon leave it out, "
            "and give the energies in units of the error"
        )
    if scenario.long_run and not reachable(scenario.channel.transition).all(axis=0).any():
        raise InputError(
            "channel.transition: its stationary distribution is not unique, so the long run would depend on the "
            "start; keep one closed set of states, or give a finite horizon"
        )


def _check_overflow(scenario: "Scenario") -> None:
    """An error may overflow at an age that is too unlikely to matter, but not in the mean under every policy."""
    filter_, n_r = scenario.filter_to(0), scenario.max_retransmissions
    if filter_.errors.max() > LARGEST_ERROR:
        log_mean = filter_.log_error()[0, : n_r + 1 if scenario.long_run else None]
        if not scenario.long_run:
            log_mean[n_r + 1 :] += scenario.log_survival(scenario.horizon, True, scenario.channel.start)[n_r + 1 :]
        if (over := np.flatnonzero(log_mean > math.log(LARGEST_ERROR))).size:
            raise InputError(
                f"horizon: the error of this plant overflows by slot {over[0]} under every policy, since ρ(A) = "
                f"{scenario.plant.spectral_radius:.4g} is too steep for this link; check that plant.A is a "
                "discrete-time matrix" + f", or keep the horizon under {over[0]}" * (not scenario.long_run)
            )


def _check_digits(scenario: "Scenario") -> None:
    """The covariance is good to about 13 digits, and a weight can cancel them."""
    filter_ = scenario.filter_to(0)
    terms = np.abs(scenario.plant.weight * filter_.covariances[-1]).sum()
    if terms > 1e7 * (error := filter_.errors[-1, 0]):
        notify(
            f"plant.weight: the error {error:.3g} is what is left of terms of size {terms:.3g}, so all costs may "
            f"be off by about {1e-13 * terms:.1g}; make the weighted combination a state of its own"
        )


def checked_energy(field: str, value: ArrayLike, states: int) -> Array:
    """One energy stays one number, so that it still fits when the channel is replaced by a larger one."""
    energy = numbers(field, value, 0, 1e100)
    return energy.reshape(()) if energy.size == 1 else per_state(field, energy, states, high=np.inf)
