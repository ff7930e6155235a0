"""Finite-horizon point-based value iteration: one alpha vector for each slot, observed state and belief point.

Arrays of alpha vectors have the channel state j first, so that NumPy's inner loops run over the points.
"""

import numpy as np

from .beliefs import acting_beliefs, belief_points, left_neighbour
from .channel import posterior
from .checks import Array
from .pomdp import ACK, FRESH, NACK, RETRANSMIT, Pomdp, check_size, choose
from .value import Layer, ValueFunction


def pbvi(pomdp: Pomdp, size: int) -> ValueFunction:
    """Back up from slot N to slot 0, at `size` belief points and at π_0, which comes last."""
    scenario = pomdp.scenario
    check_size(int(pomdp.states.sum()) * size, scenario)
    backup = _Backup(pomdp, belief_points(pomdp, size))
    width = len(backup.beliefs)
    vectors = np.tile(pomdp.error(scenario.horizon).repeat(width), (scenario.channel.states, 1))  # V_N = Tr P_N
    layers = []
    for k in reversed(range(scenario.horizon)):
        vectors, layer = backup(k, vectors)
        layers.append(layer)
    layers[0] = layers[0]._replace(successor=layers[0].successor // width)  # the last slot leads to final states
    return ValueFunction(pomdp, layers[::-1], start=width - 1)


class _Backup:
    """From the vectors of slot k + 1 to those of slot k. Both are indexed [j, (s, point)].

    The vector of action α at belief π is  c_k(α) + Σ_z diag(o(z)) T a_z,  where a_z is the next slot's best
    vector at the belief that z leads to. It is the cost of a real plan, so it never lies below the optimum.
    """

    def __init__(self, pomdp: Pomdp, points: Array):
        self.pomdp, self.T = pomdp, pomdp.scenario.channel.transition
        self.beliefs = acting_beliefs(pomdp, points)
        tries, z, self.target, self.branch = pomdp.branches()
        self.odds = pomdp.likelihood[tries, z].T[..., None]  # [j, branch, 1]
        self.posteriors = posterior(self.beliefs, pomdp.likelihood[tries, z, None])  # [branch, point, j]
        self.offset = self.target * len(self.beliefs)  # where the successor's vectors begin
        self.left = left_neighbour(points, self.posteriors) + self.offset[:, None] if len(self.T) == 2 else None

    def __call__(self, k: int, following: Array) -> tuple[Array, Layer]:
        S, live = self.pomdp.states[k], self.target.searchsorted(self.pomdp.states[k + 1])
        branch = self.branch[:S].T  # [z, α, s]

        # 1. For each outcome and point, the best next vector a_z, and diag(o(z)) T a_z.
        ahead = self.T @ following
        best = self.best_of_all(ahead, live) if self.left is None else self.best_of_two(ahead, self.left[:live])
        future = self.odds[:, :live] * ahead.take(best, axis=1)

        # 2. One vector for each action, indexed [j, α, s, point].
        energy = self.pomdp.energy[:S].T[..., None]
        plans = energy + future.take(branch[NACK], axis=1) + future.take(branch[ACK], axis=1)

        # 3. At each point, keep the one that is cheaper there.
        cost = np.einsum("jasm,mj->asm", plans, self.beliefs)
        fresh = choose(cost[RETRANSMIT], cost[FRESH])
        vectors = np.where(fresh, plans[:, FRESH], plans[:, RETRANSMIT]) + self.pomdp.error(k)[:, None]
        options = best.astype(np.int32).take(branch, axis=0)
        successor = np.where(fresh, options[:, FRESH], options[:, RETRANSMIT]).reshape(2, -1)
        return vectors.reshape(len(self.T), -1), Layer(np.arange(S + 1) * len(self.beliefs), fresh.ravel(), successor)

    def best_of_all(self, ahead: Array, live: int) -> Array:
        """Try every vector of the successor state."""
        pairs, width = zip(self.posteriors[:live], self.offset[:live], strict=True), len(self.beliefs)
        return np.array([(p @ ahead[:, at : at + width]).argmin(axis=1) + at for p, at in pairs])

    def best_of_two(self, ahead: Array, left: Array) -> Array:
        """With two channel states the vectors are tangents to a concave curve, each at its own grid point.

        Between two grid points the best is therefore one of their two, and trying just those loses nothing.
        """
        rise, p = (ahead[:, 1:] - ahead[:, :-1]).take(left, axis=1), self.posteriors[: len(left)]
        return left + (p[..., 0] * rise[0] + p[..., 1] * rise[1] < 0)
