"""The belief points that PBVI and the lower bound work on.

A point is kept as a posterior p, the belief before the channel steps; the sensor then acts on π = p T.
Every belief after the first has that form, so no point is spent on one that can't occur.
"""

import numpy as np

from .channel import posterior
from .checks import Array
from .pomdp import Pomdp


class BeliefSet:
    """The beliefs that PBVI backs up at, with π_0 last, and where each outcome takes them."""

    def __init__(self, pomdp: Pomdp, size: int):
        self.outcomes, points = pomdp.outcomes, belief_points(pomdp, size)
        self.beliefs = acting_beliefs(pomdp, points)
        self.posteriors = posterior(self.beliefs, self.outcomes.likelihood[:, None])  # [outcome, point, j]
        # The same with j first, as the vectors have it.
        self._beliefs, self._posteriors = self.beliefs.T.copy(), np.moveaxis(self.posteriors, -1, 0).copy()
        self.first = self.outcomes.successor * len(self)  # where the vectors of each outcome's next state begin
        self.left = left_neighbour(points, self.posteriors) + self.first[:, None] if points.shape[1] == 2 else None

    def __len__(self) -> int:
        return len(self.beliefs)

    def expectation(self, vectors: Array) -> Array:
        """π · a for vectors[j, …, point], each at its own point."""
        return np.einsum("j...m,jm->...m", vectors, self._beliefs)

    def best_after(self, stepped: Array) -> Array:
        """best[outcome, point]: which of the next slot's vectors is least there, given stepped = T @ vectors."""
        outcomes = self.outcomes.within(stepped.shape[1] // len(self))
        return (
            self.best_of_all(stepped, outcomes)
            if self.left is None
            else self.best_of_two(stepped, self.left[:outcomes])
        )

    def best_of_all(self, stepped: Array, outcomes: int) -> Array:
        """Try every vector of the next state."""
        pairs = zip(self.posteriors[:outcomes], self.first, strict=False)
        return np.array([(p @ stepped[:, first : first + len(self)]).argmin(axis=1) + first for p, first in pairs])

    def best_of_two(self, stepped: Array, left: Array) -> Array:
        """With two channel states the vectors are tangents to a concave curve, each at its own grid point.

        Between two grid points the best is therefore one of their two, and trying just those loses nothing.
        """
        rise = (stepped[:, 1:] - stepped[:, :-1]).take(left, axis=1) * self._posteriors[:, : len(left)]
        return left + (rise[0] + rise[1] < 0)


def belief_points(pomdp: Pomdp, size: int) -> Array:
    """Up to `size` posteriors, one a row: a grid for two channel states, reachable ones otherwise.

    A long silence leads to the stationary distribution, so with idling that is one of them.
    """
    channel, idles = pomdp.scenario.channel, pomdp.scenario.idle_energy is not None
    if channel.states == 1:
        return np.ones((1, 1))
    if channel.states > 2:
        return _grow(
            pomdp, np.vstack([np.eye(channel.states), channel.stationary])[: min(size, channel.states + idles)], size
        )
    bad = np.sin(np.linspace(0, np.pi / 2, size)) ** 2  # densest at the ends, where long runs lead
    if idles and size > 2 and 1e-12 < (resting := channel.stationary[1]) < 1 - 1e-12:
        bad[1 + np.abs(bad[1:-1] - resting).argmin()] = resting
    return np.column_stack([1 - bad, bad])


def acting_beliefs(pomdp: Pomdp, points: Array) -> Array:
    """The beliefs p T, and last of all π_0. The long run starts from the stationary distribution."""
    channel = pomdp.scenario.channel
    return np.vstack([points @ channel.transition, channel.stationary if pomdp.scenario.long_run else channel.start])


def left_neighbour(grid: Array, posteriors: Array) -> Array:
    """For two channel states: the i such that each posterior lies between grid[i] and grid[i + 1]."""
    return np.searchsorted(grid[1:-1, 1], posteriors[..., 1])


def distances(these: Array, those: Array) -> Array:
    from scipy.spatial.distance import cdist  # slow to import, and two-state channels never need it

    return cdist(these, those)


def _grow(pomdp: Pomdp, points: Array, size: int) -> Array:
    """Keep adding the reachable belief that is furthest from all the points so far."""
    channel = pomdp.scenario.channel
    T, outcomes = channel.transition, pomdp.likelihood.reshape(-1, 1, channel.states)
    candidates = stepped = np.empty((0, channel.states))
    distance, unexplored = np.empty(0), acting_beliefs(pomdp, points)
    while len(points) < size:
        new = posterior(unexplored, outcomes).reshape(-1, channel.states)
        candidates, stepped = np.vstack([candidates, new]), np.vstack([stepped, new @ T])
        distance = np.append(distance, distances(new @ T, points @ T).min(axis=1))
        furthest = distance.argmax()
        if distance[furthest] < 1e-12:  # nothing else is reachable
            break
        points, unexplored = np.vstack([points, candidates[furthest]]), stepped[[furthest]]
        distance = np.minimum(distance, distances(stepped, unexplored)[:, 0])
    return points
