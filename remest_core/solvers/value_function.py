"""The value function of a solution, to be asked about any belief."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..channel import posterior
from ..checks import Array, InputError, numbers, whole
from ..pbvi import backup
from ..policy import Plans, Policy
from ..pomdp import Pomdp, choose
from .lower_bound import mixtures


class ValueFunction:
    """V_k(π, s) = min_a a·π over the alpha vectors a of slot k and observed state s.

    The vectors are worked out again from the plans. The last two slots are kept, so going backwards in k is quick.
    """

    def __init__(self, plans: Plans):
        self._plans, self.pomdp, self.layers, self.start = plans, plans.pomdp, plans.layers, plans.start
        self._recent: dict[int, Array] = {}

    def policy(self) -> Policy:
        """The best plan at π_0 and all that it can lead to, as a finite-state controller."""
        return self._plans.policy()

    def alpha_vectors(self, k: int | None, counter: int, age: int | None = None) -> tuple[Array, Array]:
        """The distinct vectors of a slot and state, one a row, and the action of each."""
        k, s = self._locate(k, counter, age)
        own = self._owned(k, s)
        vectors, index = np.unique(self._vectors(k)[:, own].T, axis=0, return_index=True)
        return vectors + self._common(k), self.layers[k].action[own][index].astype(int)

    def action_costs(self, k: int | None, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """The cost to go of retransmitting, of sending fresh and, if allowed, of idling: one backup at each belief."""
        k, s = self._locate(k, counter, age)
        return self._open_costs(k, s, belief) + np.asarray(belief) @ self._common(k)

    def value(self, k: int | None, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """V_k at a belief, or at each row of beliefs."""
        return self.action_costs(k, counter, belief, age).min(axis=0)

    def action(self, k: int | None, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """The best action (1 fresh, 0 retransmit, 2 idle) at a belief, or at each row of beliefs."""
        return choose(self._open_costs(*self._locate(k, counter, age), belief)).astype(int)[()]

    def _open_costs(self, k: int, s: int, belief: ArrayLike) -> Array:
        """Those by the tables, which leave out the energy that every action pays."""
        pomdp, channel = self.pomdp, self.pomdp.scenario.channel
        rows = self._rows(belief)
        likelihood = pomdp.likelihood[pomdp.attempt[s]].T  # [j, z, α]
        best = np.empty((*likelihood.shape, len(rows)))
        for action, z in np.ndindex(pomdp.successor[s].shape):
            stepped = channel.transition @ self._vectors(k + 1)[:, self._owned(k + 1, pomdp.successor[s, action, z])]
            best[:, z, action] = stepped[:, ((rows * likelihood[:, z, action]) @ stepped).argmin(axis=1)]
        vectors = backup(pomdp.cost(k)[:, :, s, None], likelihood[..., None], best)
        return (vectors * rows.T[:, None]).sum(axis=0).reshape(-1, *np.shape(belief)[:-1])

    def _locate(self, k: int | None, counter: int, age: int | None) -> tuple[int, int]:
        """The slot and the observed state. The age counts only in the age model, and defaults to the counter."""
        pomdp, scenario = self.pomdp, self.pomdp.scenario
        k, oldest, when = self._slot(k)
        counter = whole(f"counter{when}", counter, 0, min(oldest, scenario.max_retransmissions))
        age = counter if age is None else whole(f"age{when} at counter {counter}", age, counter, oldest)
        return k, int(pomdp.state(counter, age))

    def _rows(self, belief: ArrayLike) -> Array:
        beliefs, n = numbers("belief", belief, 0, 1), self.pomdp.scenario.channel.states
        if beliefs.shape[-1:] != (n,) or not np.allclose(beliefs.sum(axis=-1), 1, atol=1e-3):
            raise InputError(f"belief: needs {n} probabilities that sum to 1, one for each channel state")
        return beliefs.reshape(-1, n)

    def _slot(self, k: Any) -> tuple[int, int, str]:
        """The slot, the oldest age in it, and words for it."""
        k = whole("k", k, 0, self.pomdp.scenario.horizon - 1)
        return k, k, f" in slot {k}"

    def _common(self, k: int) -> Array:
        return self.pomdp.common_cost(k)

    def _owned(self, k: int, s: int) -> slice:
        return slice(s, s + 1) if k == len(self.layers) else slice(*self.layers[k].first[s : s + 2])

    def _vectors(self, k: int) -> Array:
        """All vectors of slot k, as [j, plan]."""
        pomdp, recent = self.pomdp, self._recent
        if max(recent, default=-1) < k:
            recent = {len(self.layers): pomdp.final_vectors()}
        for slot in range(min(recent) - 1, k - 1, -1):
            first, action, successor = self.layers[slot]
            s = np.arange(len(first) - 1).repeat(np.diff(first))
            stepped = (pomdp.scenario.channel.transition @ recent[slot + 1]).take(successor, axis=1)
            vectors = backup(pomdp.cost(slot)[:, action, s], pomdp.likelihood[pomdp.attempt[s, action]].T, stepped)
            recent = {slot: vectors, slot + 1: recent[slot + 1]}
        self._recent = recent
        return recent[k]


class RelativeValues(ValueFunction):
    """The long run's h in g + h = H h. Only differences of it have a meaning, and `k` is passed over."""

    def __init__(self, pomdp: Pomdp, points: Array, values: Array, gain: float, controller: Policy):
        self.pomdp, self.gain, self._points, self._controller = pomdp, gain, points, controller
        self._values = values.reshape(len(pomdp.age), -1)
        self._mixed: dict[tuple[int, bytes], tuple[Array, Array]] = {}  # a map asks about the same beliefs at each age

    def policy(self) -> Policy:
        """The solution's controller."""
        return self._controller

    def alpha_vectors(self, k: int | None, counter: int, age: int | None = None) -> tuple[Array, Array]:
        raise InputError("horizon: the long run is solved for values at belief points, not alpha vectors; use `value`")

    def _open_costs(self, k: int, s: int, belief: ArrayLike) -> Array:
        pomdp, rows = self.pomdp, self._rows(belief)
        costs = pomdp.cost(0)[..., s].T @ rows.T - self.gain
        for action, (tries, following) in enumerate(zip(pomdp.attempt[s], pomdp.successor[s], strict=True)):
            if (key := (tries, rows.tobytes())) not in self._mixed:
                self._mixed = {old: mixed for old, mixed in self._mixed.items() if old[1] == key[1]}
                after = posterior(rows, pomdp.likelihood[tries, :, None])
                self._mixed[key] = mixtures(self._points, after, pomdp.scenario.channel.transition)
            index, weight = self._mixed[key]  # [term, z, row]
            costs[action] += (
                weight * (pomdp.likelihood[tries] @ rows.T) * self._values[following[:, None], index]
            ).sum(axis=(0, 1))
        return costs.reshape(-1, *np.shape(belief)[:-1])

    def _slot(self, k: Any) -> tuple[int, int, str]:
        return 0, 2**62, ""

    def _common(self, k: int) -> Array:
        return np.zeros(self.pomdp.scenario.channel.states)
