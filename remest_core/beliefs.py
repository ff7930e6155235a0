"""The belief points that PBVI and the lower bound work on.

A point is kept as a posterior p, the belief before the channel steps; the sensor then acts on π = p T.
Every belief after the first has that form, so no point is spent on one that can't occur.
"""

import numpy as np
import scipy

from .channel import posterior
from .checks import Array
from .pomdp import Pomdp


def belief_points(pomdp: Pomdp, size: int) -> Array:
    """Up to `size` posteriors, one a row: a grid for two channel states, reachable ones otherwise."""
    if pomdp.scenario.channel.states != 2:
        return _grow(pomdp, size)
    bad = np.sin(np.linspace(0, np.pi / 2, size)) ** 2  # densest at the ends, where long runs lead
    return np.column_stack([1 - bad, bad])


def acting_beliefs(pomdp: Pomdp, points: Array) -> Array:
    """The beliefs p T, and last of all π_0."""
    channel = pomdp.scenario.channel
    return np.vstack([points @ channel.transition, channel.start])


def left_neighbour(grid: Array, posteriors: Array) -> Array:
    """For two channel states: the i such that each posterior lies between grid[i] and grid[i + 1]."""
    return np.searchsorted(grid[1:-1, 1], posteriors[..., 1])


def _grow(pomdp: Pomdp, size: int) -> Array:
    """Start from the corners, then keep adding the reachable belief that is furthest from all the points so far."""
    channel, cdist = pomdp.scenario.channel, scipy.spatial.distance.cdist
    T, outcomes = channel.transition, pomdp.likelihood.reshape(-1, 1, channel.states)
    points = np.eye(channel.states)[:size]
    candidates = stepped = np.empty((0, channel.states))
    distance, unexplored = np.empty(0), acting_beliefs(pomdp, points)
    while len(points) < size:
        new = posterior(unexplored, outcomes).reshape(-1, channel.states)
        candidates, stepped = np.vstack([candidates, new]), np.vstack([stepped, new @ T])
        distance = np.append(distance, cdist(new @ T, points @ T).min(axis=1))
        furthest = distance.argmax()
        if distance[furthest] < 1e-12:  # nothing else is reachable
            break
        points, unexplored = np.vstack([points, candidates[furthest]]), stepped[[furthest]]
        distance = np.minimum(distance, cdist(stepped, unexplored)[:, 0])
    return points
