"""A proven lower bound on the optimal cost, for any number of channel states.

V_k is concave, so V_k(Σ w_i π_i) ≥ Σ w_i V_k(π_i) for any weights w ≥ 0 that sum to 1. Dynamic programming on
a set of points, with each successor belief written as such a mixture of them, can only come out too low.
"""

from contextlib import suppress

import numpy as np
import scipy  # loads its parts on first use, so two-state channels never wait for these

from ..beliefs import acting_beliefs, belief_points, left_neighbour
from ..channel import posterior
from ..checks import Array
from ..pomdp import ACK, NACK, Pomdp

NEAREST_PER_STATE = 32  # a mixture is made of the corners, and of this many near points for each channel state


def lower_bound(pomdp: Pomdp, size: int) -> float:
    """A value ≤ J*, from `size` belief points. More points bring it closer."""
    scenario = pomdp.scenario
    points = belief_points(pomdp, max(size, scenario.channel.states))
    beliefs = acting_beliefs(pomdp, points)
    tries, z, target, branch = pomdp.branches()

    corners, weights = mixtures(points, posterior(beliefs, pomdp.likelihood[:, :, None]), scenario.channel.transition)
    weights = (weights * (pomdp.likelihood @ beliefs.T))[:, tries, z]  # [term, branch, point], times Pr(z)
    corners = corners[:, tries, z] + len(beliefs) * target[:, None]
    energy = (pomdp.energy @ beliefs.T).swapaxes(0, 1)  # [α, s, point]

    value = pomdp.error(scenario.horizon).repeat(len(beliefs))
    for k in reversed(range(scenario.horizon)):
        S, live = pomdp.states[k], np.searchsorted(target, pomdp.states[k + 1])
        future, taken = np.einsum("tbm,tbm->bm", weights[:, :live], value.take(corners[:, :live])), branch[:S].T
        cost = energy[:, :S] + future.take(taken[NACK], axis=0) + future.take(taken[ACK], axis=0)
        value = pomdp.error(k)[:, None] + cost.min(axis=0)
    return float(value[0, -1])


def mixtures(points: Array, targets: Array, transition: Array) -> tuple[Array, Array]:
    """index[term, …] and weight[term, …] ≥ 0 such that each target is Σ weight · points[index]."""
    if len(transition) == 2:
        left = left_neighbour(points, targets)
        share = np.clip((targets[..., 1] - points[left, 1]) / np.diff(points[:, 1])[left], 0, 1)
        return np.array([left, left + 1]), np.array([1 - share, share])
    terms = min(2 * len(transition) + 1, len(points))  # n + 1 from the least squares, and the n corners
    index, weight = np.empty((terms, *targets.shape[:-1]), dtype=int), np.empty((terms, *targets.shape[:-1]))
    stepped, n = points @ transition, len(transition)
    nearest = min(NEAREST_PER_STATE * n, len(points))
    for at in np.ndindex(targets.shape[:-1]):
        spread = scipy.spatial.distance.cdist([targets[at] @ transition], stepped, "sqeuclidean")[0]
        near = np.union1d(np.arange(n), np.argpartition(spread, nearest - 1)[:nearest])
        weights = _mixture(points[near], targets[at], spread[near])
        used = np.argpartition(weights, -terms)[-terms:]
        index[:, *at], weight[:, *at] = near[used], weights[used]
    return index, weight


def _mixture(points: Array, target: Array, spread: Array) -> Array:
    """Weights on the points, the corners first, that give `target` from the nearest points that can.

    Least squares only proposes them. They are scaled to fit under the target and the corners make up the rest,
    so the mixture is exact, and the bound holds, however good the proposal was.
    """
    ratio = points / np.maximum(target, 1e-200)
    usable = np.flatnonzero(ratio.max(axis=1) < 1e6)
    system = np.vstack([ratio[usable].T, 0.1 * spread[usable]])  # the last row favours near points
    weights = np.zeros(len(points))
    with suppress(RuntimeError):  # no proposal: the corners take it all
        weights[usable] = scipy.optimize.nnls(system, np.append(target > 0, 0.0), maxiter=100 * len(system))[0]
    weights /= max(1, (weights @ ratio).max())
    weights[: len(target)] += np.maximum(target - weights @ points, 0)
    return weights
