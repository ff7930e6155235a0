"""The long run of large, sparse Markov chains and decision processes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ..checks import Array, InputError
from ..pomdp import choose
from .progress import progress

Matrix = Any  # a SciPy sparse array, in rows
RESTART = 1e-12  # see `relative_values`
SQUARINGS = 52
MAX_IMPROVEMENTS = 100


def from_rows(columns: Array, values: Array, size: int) -> Matrix:
    """The matrix whose row i has values[i, …] in columns[i, …]."""
    rows, values = len(values), np.array(values, dtype=float)
    columns = np.broadcast_to(columns, values.shape).astype(np.int32)
    starts = np.arange(rows + 1, dtype=np.int32) * np.int32(values.size // rows)
    matrix = sparse.csr_array((values.ravel(), columns.ravel(), starts), shape=(rows, size))
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def reached(moves: Matrix, sources: Array) -> Array:
    """The states that can be reached from any of `sources`, in order."""
    if not len(sources):
        return sources
    return np.flatnonzero(np.isfinite(csgraph.dijkstra(moves, indices=sources, unweighted=True, min_only=True)))


def on_cycles(moves: Matrix) -> Array:
    """The states that can come back to themselves."""
    group = csgraph.connected_components(moves, connection="strong")[1]
    return np.flatnonzero((np.bincount(group)[group] > 1) | (moves.diagonal() > 0))


def part(moves: Matrix, states: Array) -> Matrix:
    return moves[states][:, states]


def squarings(moves: Matrix) -> Iterator[tuple[Matrix, float]]:
    """M, M², M⁴ …, each divided by its largest entry before it is squared, and that entry. It ends at a zero."""
    power = moves.toarray() if moves.shape[0] <= 150 else moves
    for _ in range(SQUARINGS):
        if not (size := float(power.max()) if power.shape[0] else 0.0):
            return
        power = power / size
        yield power, size
        power = power @ power


def spectral_radius(moves: Matrix) -> float:
    """Of a matrix with no negative entry, as lim ‖M^m‖^(1/m). Nothing cancels, so periodic chains do no harm."""
    sizes = [size for _, size in squarings(part(moves, on_cycles(moves)))]
    return float(np.exp(np.log(sizes) @ 0.5 ** np.arange(SQUARINGS))) if len(sizes) == SQUARINGS else 0.0


def long_run_shares(transition: Matrix, start: Array) -> Array:
    """The share of slots in each state: every closed class's stationary law, times the chance of ending in it."""
    group = csgraph.connected_components(transition, connection="strong")[1]
    source, target = transition.nonzero()
    is_passing = np.isin(group, group[source[group[source] != group[target]]])
    closed, ending = np.unique(group[~is_passing]), np.ones(1)
    if len(closed) > 1:
        passing, arrivals = np.flatnonzero(is_passing), start
        if passing.size:
            visits = _Solver(sparse.eye_array(len(passing)) - part(transition, passing)).solve(start[passing], "T")
            arrivals = start + visits @ transition[passing]
        ending = np.bincount(group, arrivals)[closed]
    shares = np.zeros(len(start))
    for label, chance in zip(closed, ending, strict=True):
        states = np.flatnonzero(group == label)
        last = np.eye(1, len(states), len(states) - 1)[0]
        shares[states] = chance * _Solver(_bordered(part(transition, states), np.ones(len(states)))).solve(last, "T")
    if not max(abs(shares.sum() - 1), np.abs(shares @ transition - shares).sum(), -shares.min()) < 1e-9:
        raise InputError("policy: its long run turns on events too rare to compute with; use a finite horizon")
    return np.maximum(shares, 0)


def relative_values(transition: Matrix, cost: Array, size: Array, start: int) -> tuple[float, Array]:
    """The mean cost g and the values h with g + h = cost + P h, and h = 0 at `start`. `size` is h's rough scale.

    The chain is sent back to `start` with a tiny probability, which gives any chain, periodic or split, one answer.
    That answer only guides a search: bounds and reported costs never rest on it.
    """
    order = _elimination_order(transition, start)
    scale, moves = size[order], part(transition, order)
    moves.data *= (1 - RESTART) * scale[moves.indices] / scale.repeat(np.diff(moves.indptr))
    solved = _Solver(_bordered(moves, scale[-1] / scale), in_order=True).solve(cost[order] / scale) * scale
    values = np.zeros(len(cost))
    values[order[:-1]] = solved[:-1]
    return float(solved[-1]), values


def policy_iteration(
    transition: Matrix, cost: Array, start: int, tolerance: float, values: Array | None = None
) -> tuple[float, Array]:
    """A proven lower bound on the least mean cost of a decision process, and actions within `tolerance` of it.

    `cost` is indexed [action, state] and is never negative; `transition` has a row for each of its entries.
    """
    states, bound, before = np.arange(cost.shape[1]), 0.0, np.empty(0)
    values, gain = np.zeros(len(states)) if values is None else values, np.inf
    for _ in progress(iter(range(MAX_IMPROVEMENTS)), "policy iteration"):
        action_values = cost + (transition @ values).reshape(cost.shape)
        bound = max(bound, _bound(transition, cost, values, action_values))
        action = choose(action_values).astype(int)
        if bound >= gain * (1 - tolerance) or np.array_equal(action, before):
            break
        paid, before = cost[action, states], action
        gain, values = relative_values(
            transition[action * len(states) + states], paid, scale_of(cost.min(axis=0)), start
        )
    return bound, action


def scale_of(cost: Array) -> Array:
    """A positive size for each state's value, which grows as its cost does."""
    return np.maximum(cost, cost.min(initial=cost.max() or 1.0, where=cost > 0))


def _bound(transition: Matrix, cost: Array, values: Array, action_values: Array) -> float:
    """min (Hh − h) ≤ g*, which holds for any h.

    Where costs are huge, so is the rounding of Hh − h. For (1 − η) h it becomes (1 − η)(Hh − h) + η cost, and a tiny
    η lifts those states clear.
    """
    rounding = 2e-15 * (cost + (transition @ np.abs(values)).reshape(cost.shape) + np.abs(values))
    rise = action_values - values - rounding
    level = max(float(rise.min(axis=0).flat[cost.min(axis=0).argmin()]), 0.0)
    low = (rise < level) & (cost > 100 * level) & (cost > 0)
    eta = min(float(((level - rise[low]) / (cost[low] - rise[low])).max(initial=0)), 1.0)
    return float(max(rise.min(), ((1 - eta) * rise + eta * cost).min()))


def _elimination_order(transition: Matrix, last: int) -> Array:
    """An order in which most moves go forward, so that the factors stay sparse.

    States are in order of age, and only deliveries and the age cap lead back. What they lead to goes last.
    """
    group = csgraph.connected_components(transition, connection="strong")[1]  # numbered from the closed ones up
    source, target = transition.nonzero()
    rank = np.arange(len(group))
    back = target[(target < source) & (group[source] == group[target])]
    rank[back] = 2 * len(rank) - back
    order = np.lexsort((rank, -group))
    return np.append(order[order != last], last)


def _bordered(moves: Matrix, column: Array) -> Matrix:
    """I − P, with `column` in place of its last."""
    return sparse.hstack([(sparse.eye_array(len(column)) - moves).tocsc()[:, :-1], sparse.csc_array(column[:, None])])


class _Solver:
    """A sparse LU factorisation, whose answers are refined against their residual."""

    def __init__(self, matrix: Matrix, in_order: bool = False):
        options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0, "relax": 1, "panel_size": 4} if in_order else {}
        self.matrix = sparse.csc_array(matrix)
        try:
            self.factors = splu(self.matrix, **options)
        except RuntimeError:
            raise InputError(
                "policy: its long run turns on events too rare to compute with; use a finite horizon"
            ) from None

    def solve(self, right: Array, transpose: str = "N") -> Array:
        matrix, result = self.matrix.T if transpose == "T" else self.matrix, self.factors.solve(right, transpose)
        for _ in range(2):
            result += self.factors.solve(right - matrix @ result, transpose)
        return result
