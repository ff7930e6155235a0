"""The long-run optimum: point-based policy iteration for the controller, and a grid for the lower bound.

Both solve the average-cost equation g + h = H h, where H is one step of the paper's dynamic program.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..analysis import markov
from ..analysis.baselines import FIXED, baseline
from ..analysis.budget import within_budget
from ..analysis.controllers import smallest
from ..analysis.long_run import evaluate_long_run
from ..analysis.progress import progress
from ..analysis.quantities import cost_by_tables
from ..beliefs import BeliefSet
from ..checks import Array
from ..pbvi import backup_at_points
from ..policy import Layer, Plans, Policy, Slot
from ..pomdp import Pomdp
from .lower_bound import bound_points, interpolate
from .solution import Pass
from .value_function import RelativeValues

BACKUPS = 4  # between two exact evaluations: they cost far less, and save some of those
PATIENCE = 2  # evaluations that may pass without a better controller


def long_run_pass(pomdp: Pomdp, size: int, gap: float) -> Pass:
    """The controller on `size` belief points, within the budget if there is one."""
    scenario, points = pomdp.scenario, BeliefSet(pomdp, size)
    solved: dict[float, RelativeValues] = {}

    def best_at(price: float) -> Policy:
        nearest = solved[min(solved, key=lambda known: abs(known - price))].vectors if solved else None
        solved[price] = iterate(replace(pomdp, price=price), points, gap / 100, nearest)
        return _controller(pomdp, solved[price].layers[0])

    if scenario.budget is None:
        policy, price = smallest(best_at(1.0)), 1.0
    else:
        policy, price = within_budget(pomdp, best_at, gap / 4)
    values, result = solved[price], evaluate_long_run(scenario, policy)
    capped = evaluate_long_run(scenario, policy, int(pomdp.age[-1])) if scenario.model == "age" else result
    lost_to_cap = result.model_mse - capped.model_mse
    for name in FIXED if scenario.budget is None else ():  # if a fixed rule is no worse, it is the better answer
        if cost_by_tables(
            other := evaluate_long_run(scenario, rule := baseline(scenario, name)), pomdp
        ) < cost_by_tables(result, pomdp):
            policy, result = smallest(rule), other
    values.controller = policy
    bound = partial(lower_bound, values, points.beliefs, bound_points(pomdp, size), gap / 50)
    return Pass(policy, result, values, lost_to_cap, bound)


def iterate(pomdp: Pomdp, points: BeliefSet, tolerance: float, vectors: Array | None) -> RelativeValues:
    """Back up at the points, close the plans into a controller, work out its own vectors, and repeat.

    A plan that is better at its own point may be worse at a belief nearby, so the best controller seen is kept.
    """
    size = markov.scale_of(pomdp.cost(0).min(axis=1)).repeat(len(points), axis=1)
    vectors, layer = backup_at_points(pomdp, points, 0, np.zeros_like(size) if vectors is None else vectors)
    best, least, stalled = None, np.inf, 0
    for _ in progress(iter(range(markov.MAX_IMPROVEMENTS)), "policy iteration"):
        for _ in range(BACKUPS):
            vectors, layer = backup_at_points(pomdp, points, 0, vectors)
        gain, own = _own_vectors(pomdp, layer, size, len(points) - 1)
        if best is None or gain <= least + tolerance * abs(least):
            best = RelativeValues(Plans(pomdp, [layer], len(points) - 1, gain), own)
        stalled, least = (stalled + 1) * (gain >= least - tolerance * abs(gain)), min(least, gain)
        vectors, _ = backup_at_points(pomdp, points, 0, own)
        room = points.expectation(((own + gain - vectors) / (size + gain)).reshape(len(own), -1, len(points))).max()
        if room <= tolerance or stalled > PATIENCE * (1 if room < 1e-3 else 5):
            break
    assert best is not None
    return best


def lower_bound(values: RelativeValues, own_beliefs: Array, size: int, tolerance: float) -> float:
    """A value ≤ g*, by the tables. Each next belief is a mixture of points, which can only undercharge."""
    pomdp, of = values.pomdp, values.pomdp.outcomes.of
    beliefs, index, weight = interpolate(pomdp, size)
    states = len(pomdp.age) * len(beliefs)
    rows = (
        part[:, of].transpose(2, 3, 4, 0, 1).reshape(of.shape[1] * states, -1)
        for part in (index.astype(np.int32), weight)
    )
    cost = (pomdp.cost(0).transpose(1, 2, 0) @ beliefs.T).reshape(-1, states)
    nearest = ((beliefs**2).sum(axis=1)[:, None] - 2 * beliefs @ own_beliefs.T + (own_beliefs**2).sum(axis=1)).argmin(
        axis=1
    )
    guess = np.einsum("jsm,mj->sm", values.vectors.reshape(beliefs.shape[1], len(pomdp.age), -1)[..., nearest], beliefs)
    transition = markov.from_rows(next(rows), next(rows), states)
    return markov.policy_iteration(transition, cost, len(beliefs) - 1, tolerance, guess.ravel())[0]


def _own_vectors(pomdp: Pomdp, layer: Layer, size: Array, start: int) -> tuple[float, Array]:
    """The mean cost of the controller that the plans make, and its relative values as vectors[j, node]."""
    T, n = pomdp.scenario.channel.transition, pomdp.scenario.channel.states
    s = np.arange(len(pomdp.age)).repeat(np.diff(layer.first))
    probability = (
        pomdp.likelihood[pomdp.attempt[s, layer.action]].swapaxes(1, 2)[..., None] * T[:, None]
    )  # [node, j, z, j']
    following = np.broadcast_to(layer.successor.T[:, None, :, None] * n + np.arange(n), probability.shape)
    transition = markov.from_rows(following.reshape(len(s) * n, -1), probability.reshape(len(s) * n, -1), len(s) * n)
    start = start * n + int(pomdp.scenario.channel.stationary.argmax())
    gain, values = markov.relative_values(
        transition, pomdp.cost(0)[:, layer.action, s].T.ravel(), size.T.ravel(), start
    )
    return gain, np.ascontiguousarray(values.reshape(-1, n).T)


def _controller(pomdp: Pomdp, layer: Layer) -> Policy:
    """The plans as nodes, turned round so that the plan at π_0, the last of the first state, is node 0."""
    start = layer.first[1] - 1
    successor = (np.roll(layer.successor, -start, axis=1) - start) % len(layer.action)
    return Policy(pomdp.scenario, (Slot(np.roll(layer.action, -start), successor),))
