"""From the best policy at each price of energy to the best policy within a budget.

At the price μ let g*(μ) be the least mean of error + μ · energy. No policy within the budget B has an error under
g*(μ) − μB. At the right price two policies are best, one on each side of B, and a mixture of them reaches that bound.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..checks import InputError
from ..policy import Policy
from ..pomdp import IDLE, Pomdp
from .age_cap import silence
from .controllers import mixed, smallest
from .growth import DIVERGES, counted_plant
from .long_run import evaluate_long_run
from .progress import progress

ROUNDING = 1e-12  # of an energy, relative
MAX_STEPS = 60


class Priced(NamedTuple):
    """A policy, and its error and energy by the tables."""

    price: float
    policy: Policy
    error: float
    energy: float

    def cost(self, price: float) -> float:
        return self.error + price * self.energy


def within_budget(pomdp: Pomdp, best_at: Callable[[float], Policy], tolerance: float) -> tuple[Policy, float]:
    """The policy and the price. The policies that `best_at` returns must share the meaning of their nodes."""
    scenario, budget = pomdp.scenario, _checked_budget(pomdp)

    def measured(policy: Policy, price: float) -> Priced:
        result = evaluate_long_run(scenario, smallest(policy), int(pomdp.age[-1]))
        return Priced(price, policy, result.model_mse, result.energy)

    def at(price: float) -> Priced:
        return measured(best_at(price), price)

    spender, saver = _bracket(pomdp, at, budget)
    if spender is None:
        return smallest(saver.policy), saver.price
    best, floor, price, stalled = saver, -np.inf, saver.price, False
    for _ in progress(iter(range(MAX_STEPS)), "price of energy"):
        # Try the price at which the two cost the same. If nothing beats them there, it is the right one.
        crossing = (saver.error - spender.error) / (spender.energy - saver.energy)
        new = at((spender.price + saver.price) / 2 if stalled else max(crossing, 0))
        spender, saver = (new, saver) if new.energy > budget else (spender, new)
        if (bound := new.cost(new.price) - new.price * budget) > floor:
            floor, price = bound, new.price
        chord = np.interp(budget, [saver.energy, spender.energy], [saver.error, spender.error])
        if stalled := bool(chord - floor <= tolerance * chord / 2):
            mixture = _mix(spender, saver, measured, budget, slack=tolerance * chord / 100 / max(price, 1e-300))
            best = min(best, mixture, key=lambda option: option.error)
            if best.error - floor <= tolerance * best.error or saver.price - spender.price < 1e-9 * price:
                break
    return smallest(best.policy), price


def _checked_budget(pomdp: Pomdp) -> float:
    scenario = pomdp.scenario
    budget = (scenario.budget or 0) * (1 + ROUNDING)
    least = float(pomdp.common_energy @ scenario.channel.stationary)
    only_idling = len(scenario.energy) > IDLE and (scenario.energy[:IDLE] > scenario.energy[IDLE]).all()
    if only_idling and budget <= least * (1 + 2 * ROUNDING) and counted_plant(scenario).growth >= DIVERGES:
        raise InputError(
            f"energy.budget: must be above {least:.6g}, the least that can be met: that is the energy of never "
            "sending, and then this plant's error diverges"
        )
    return budget


def _bracket(pomdp: Pomdp, at: Callable[[float], Priced], budget: float) -> tuple[Priced | None, Priced]:
    """A policy over the budget and one within it. There is no first if even free energy stays within it."""
    scenario, errors = pomdp.scenario, pomdp.filter.errors[0, : pomdp.age[-1] + 1]
    extra = float((pomdp.energy - pomdp.common_energy).max()) or 1.0
    dearest = 1e9 * (errors[-1] or 1) * len(errors) / extra  # here the error hardly counts
    new = at(guess := silence(scenario, errors)[1] or (errors[:2].max() or 1) / extra)
    is_over, factor = new.energy > budget, 2.0
    while (new.energy > budget) == is_over:
        if new.price >= dearest:
            hint = "; with energy.idle the sensor could spend less" * (scenario.idle_energy is None)
            raise InputError(
                f"energy.budget: no policy meets {scenario.budget:.6g}; "
                f"the least that can be met is {_rounded_up(new.energy)}{hint}"
            )
        if new.price == 0:
            return None, new
        price = min(new.price * factor, dearest) if is_over else new.price / factor * (new.price > guess / 100)
        last, new, factor = new, at(price), factor**2
    return (last, new) if is_over else (new, last)


def _mix(
    spender: Priced, saver: Priced, measured: Callable[[Policy, float], Priced], budget: float, slack: float
) -> Priced:
    """The mixture that spends the budget, but for at most `slack`. False position, halving a stale end (Illinois)."""
    slack = min(slack, 1e-7 * budget)
    target, best, side = budget - slack / 2, saver, None
    ends = [[0.0, spender.energy - target], [1.0, saver.energy - target]]
    for _ in range(MAX_STEPS):
        if best.energy >= budget - slack:
            break
        (low, over), (high, under) = ends
        chance = low + (high - low) * over / (over - under)
        new = measured(mixed(spender.policy, saver.policy, chance), saver.price)
        before, side = side, int(new.energy <= budget * (1 - 2 * ROUNDING))
        ends[side], best = [chance, new.energy - target], new if side else best
        ends[1 - side][1] /= 2 if side == before else 1
    return best


def _rounded_up(energy: float) -> str:
    """To six digits, so that the number can be typed back in."""
    text = f"{energy:.6g}"
    return (
        text
        if float(text) * (1 + ROUNDING) >= energy
        else f"{float(text) + 10 ** (np.floor(np.log10(energy)) - 5):.6g}"
    )
