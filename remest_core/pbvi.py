"""Finite-horizon point-based value iteration: one alpha vector for each slot, observed state and belief point.

Arrays of alpha vectors have the channel state j first, so that NumPy's inner loops run over the points.
"""

from collections.abc import Callable

import numpy as np

from .beliefs import acting_beliefs, belief_points, left_neighbour
from .channel import posterior
from .checks import Array
from .pomdp import ACK, FRESH, NACK, RETRANSMIT, Pomdp, check_size, choose
from .value import Layer, ValueFunction


def pbvi(pomdp: Pomdp, size: int) -> ValueFunction:
    """Back up from slot N to slot 0 at `size` belief points and at π_0.

    The vector of action α at belief π is  c_k(α) + Σ_z diag(o(z)) T a_z,  where a_z is the next slot's best
    vector at the belief that z leads to. It is the cost of a real plan, so it never lies below the optimum.
    """
    scenario, T = pomdp.scenario, pomdp.scenario.channel.transition
    check_size(int(pomdp.states.sum()) * size, scenario)
    points = belief_points(pomdp, size)
    beliefs = acting_beliefs(pomdp, points)
    width = len(beliefs)

    tries, z, target, branch = pomdp.branches()
    odds = pomdp.likelihood[tries, z].T[..., None]  # [j, branch, 1]
    energy = pomdp.energy.T[..., None]  # [j, α, s, 1]
    search = _neighbour_search if len(T) == 2 else _full_search
    best_vectors = search(points, posterior(beliefs, pomdp.likelihood[:, :, None]), 2 * tries + z, target * width)

    vectors = np.tile(pomdp.error(scenario.horizon).repeat(width), (len(T), 1))  # [j, (s, point)]
    terminal_state = np.arange(vectors.shape[1], dtype=np.int32) // width
    layers: list[Layer] = []
    for k in reversed(range(scenario.horizon)):
        S, live = pomdp.states[k], np.searchsorted(target, pomdp.states[k + 1])
        ahead, taken = T @ vectors, branch[:S].T  # taken[z, α, s]
        best = best_vectors(ahead, live)  # [branch, point]
        future = odds[:, :live] * ahead.take(best, axis=1)
        plans = (
            energy[:, :, :S] + future.take(taken[NACK], axis=1) + future.take(taken[ACK], axis=1)
        )  # [j, α, s, point]
        cost = np.einsum("jasm,mj->asm", plans, beliefs)
        fresh = choose(cost[RETRANSMIT], cost[FRESH])
        vectors = np.where(fresh, plans[:, FRESH], plans[:, RETRANSMIT]) + pomdp.error(k)[:, None]
        vectors = vectors.reshape(len(T), -1)

        options = best.astype(np.int32).take(taken, axis=0)  # [z, α, s, point]
        successor = np.where(fresh, options[:, FRESH], options[:, RETRANSMIT]).reshape(2, -1)
        if not layers:
            successor = terminal_state[successor]
        layers.append(Layer(np.arange(S + 1) * width, fresh.ravel(), successor))
    return ValueFunction(pomdp, layers[::-1], start=width - 1)


# Given T·vectors and a number of branches: for each branch and point, the index of the best next vector.
Search = Callable[[Array, int], Array]


def _full_search(points: Array, posteriors: Array, outcome: Array, offset: Array) -> Search:
    """Try all of the successor state's vectors."""
    posteriors = posteriors.reshape(-1, *posteriors.shape[2:])
    width = posteriors.shape[1]

    def search(ahead: Array, live: int) -> Array:
        pairs = zip(outcome[:live], offset[:live], strict=True)
        return np.array([(posteriors[o] @ ahead[:, at : at + width]).argmin(axis=1) + at for o, at in pairs])

    return search


def _neighbour_search(points: Array, posteriors: Array, outcome: Array, offset: Array) -> Search:
    """With two channel states the vectors are tangents to a concave curve, each at its own grid point.

    Between two grid points the best is therefore one of their two, and trying just those loses nothing.
    """
    posteriors = posteriors.reshape(-1, *posteriors.shape[2:])
    left = left_neighbour(points, posteriors)[outcome] + offset[:, None]
    good, bad = posteriors[outcome, :, 0], posteriors[outcome, :, 1]

    def search(ahead: Array, live: int) -> Array:
        rise = (ahead[:, 1:] - ahead[:, :-1]).take(left[:live], axis=1)
        return left[:live] + (good[:live] * rise[0] + bad[:live] * rise[1] < 0)

    return search
