"""`solve`: from a scenario to a policy, with what it costs and how far from optimal it can be."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from time import perf_counter

from ..analysis.age_cap import CAP_TOLERANCE, age_cap
from ..analysis.evaluation import Evaluation, evaluate
from ..analysis.limits import MAX_VECTORS, check_size
from ..analysis.rules import BASELINES
from ..checks import InputError, choice, notify, number, whole
from ..pbvi import pbvi
from ..policy import Plans, Policy
from ..pomdp import Pomdp, build
from ..scenario import Scenario, require
from .exact import exact
from .lower_bound import lower_bound
from .value_function import ValueFunction

METHODS = ("pbvi", "exact")
EXACT_GAP = 1e-6
ROUND_OFF = 1e-11  # taken off every bound, relative, so that arithmetic can't lift it above the optimum
MAX_POINTS_TWO_STATES, MAX_POINTS = 16_384, 2_048
MAX_COMPARISONS = 3e10  # between a belief and a vector, in one pass with three or more channel states


@dataclass(frozen=True, eq=False)
class Solution(Evaluation):
    """A policy and its exact evaluation, with lower_bound ≤ J* ≤ cost."""

    method: str
    points: int | None  # belief points of PBVI
    target_gap: float | None
    solve_seconds: float  # the solver alone, without bound or evaluation
    scenario: Scenario = field(repr=False)
    policy: Policy = field(repr=False)
    value_function: ValueFunction = field(repr=False)
    _bound: Callable[[], float] = field(repr=False)  # run when first asked for

    @cached_property
    def lower_bound(self) -> float:
        return self._bound() * (1 - ROUND_OFF)

    @property
    def gap(self) -> float:
        """(cost − lower_bound) / cost: the most that a better policy could save."""
        return 1 - self.lower_bound / self.cost if self.cost > 0 else 0.0

    @property
    def converged(self) -> bool:
        """Whether the gap that was aimed at, if any, is met."""
        return self.target_gap is None or self.gap <= self.target_gap

    @cached_property
    def baselines(self) -> dict[str, float]:
        """J of each baseline."""
        return {name: evaluate(self.scenario, name).cost for name in BASELINES}


def solve(scenario: Scenario, method: str = "pbvi", *, points: int | None = None, gap: float | None = None) -> Solution:
    """Find a policy for the scenario's cost model.

    PBVI doubles its belief points until the relative `gap` is proven: by default 1e-5 for up to two channel
    states, 1e-3 for three and 1e-2 for more. Given `points` alone, it makes one pass with that many.
    For the exact solver `gap` is the tolerance, 1e-6 by default. Stopping short of a gap gives a `Notice`.
    """
    require("scenario", scenario, Scenario)
    method, n = choice("method", method, METHODS), scenario.channel.states
    gap = None if gap is None else number("gap", gap, 0, 1)
    if method == "exact" and points is not None:
        raise InputError("points: the exact solver has no belief points; set its tolerance with gap")
    if points is not None:
        points = whole("points", points, 2, MAX_POINTS_TWO_STATES if n <= 2 else MAX_POINTS)
    elif gap is None:
        gap = EXACT_GAP if method == "exact" else {1: 1e-5, 2: 1e-5, 3: 1e-3}.get(n, 1e-2)

    began = perf_counter()
    pomdp = build(scenario, age_cap(scenario))
    if method == "exact" and n > 1:  # with one channel state there is one belief, and PBVI is exact
        value, bound = exact(pomdp, tolerance=max(0.99 * (gap or 0), 1e-10))
        solution = _finish(value, began, method, None, gap, partial(float, bound))
    else:
        solution = _refine(pomdp, began, method, points, gap)
    if not solution.converged:
        notify(f"gap: stopped short at {solution.gap:.2g}; the solver's limits came before the {gap:g} aimed at")
    return solution


def _refine(pomdp: Pomdp, began: float, method: str, points: int | None, gap: float | None) -> Solution:
    n, tables = pomdp.scenario.channel.states, int(pomdp.state_count.sum())
    most = MAX_POINTS_TWO_STATES if n <= 2 else min(MAX_POINTS, int((MAX_COMPARISONS / tables) ** 0.5))
    most = min(most, MAX_VECTORS // tables)
    points = points or max(min(64 if n <= 2 else 128, most), 16)
    while True:
        check_size(tables * points, pomdp.scenario)
        bound = partial(lower_bound, pomdp, 4 * points if n == 2 else points)  # on a grid, more points are cheap
        solution = _finish(pbvi(pomdp, points), began, method, points, gap, bound)
        if solution.converged or 2 * points > most or solution.gap < 10 * ROUND_OFF + CAP_TOLERANCE:
            return solution
        points, began = 2 * points, perf_counter() - solution.solve_seconds
        del solution  # frees its plans before the larger pass


def _finish(
    value: Plans, began: float, method: str, points: int | None, gap: float | None, bound: Callable[[], float]
) -> Solution:
    scenario, policy = value.pomdp.scenario, value.policy()
    seconds = perf_counter() - began
    return Solution(
        **vars(evaluate(scenario, policy)),
        method=method,
        points=points,
        target_gap=gap,
        solve_seconds=seconds,
        scenario=scenario,
        policy=policy,
        value_function=ValueFunction(value),
        _bound=bound,
    )
