"""The value function of a solution, to be asked about any belief."""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import Array, InputError, numbers, whole
from ..pbvi import backup
from ..policy import Plans, Policy
from ..pomdp import choose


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

    def alpha_vectors(self, k: int, counter: int, age: int | None = None) -> tuple[Array, Array]:
        """The distinct vectors of a slot and state, one a row, and the action of each."""
        k, s = self._locate(k, counter, age)
        own = self._owned(k, s)
        vectors, index = np.unique(self._vectors(k)[:, own].T, axis=0, return_index=True)
        return vectors, self.layers[k].action[own][index].astype(int)

    def action_costs(self, k: int, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """The cost to go of each action, by one backup at a belief or at each row of beliefs."""
        k, s = self._locate(k, counter, age)
        pomdp, channel = self.pomdp, self.pomdp.scenario.channel
        beliefs = numbers("belief", belief, 0, 1)
        if beliefs.shape[-1:] != (channel.states,) or not np.allclose(beliefs.sum(axis=-1), 1, atol=1e-3):
            raise InputError(f"belief: needs {channel.states} probabilities that sum to 1, one for each channel state")
        rows = beliefs.reshape(-1, channel.states)
        likelihood = pomdp.likelihood[pomdp.attempt[s]].T  # [j, z, α]
        best = np.empty((*likelihood.shape, len(rows)))
        for action, z in np.ndindex(pomdp.successor[s].shape):
            stepped = channel.transition @ self._vectors(k + 1)[:, self._owned(k + 1, pomdp.successor[s, action, z])]
            best[:, z, action] = stepped[:, ((rows * likelihood[:, z, action]) @ stepped).argmin(axis=1)]
        vectors = backup(pomdp.cost(k)[:, :, s, None], likelihood[..., None], best)
        return (vectors * rows.T[:, None]).sum(axis=0).reshape(-1, *beliefs.shape[:-1])

    def value(self, k: int, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """V_k at a belief, or at each row of beliefs."""
        return self.action_costs(k, counter, belief, age).min(axis=0)

    def action(self, k: int, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """The best action at a belief, or at each row of beliefs."""
        return choose(self.action_costs(k, counter, belief, age)).astype(int)[()]

    def _locate(self, k: int, counter: int, age: int | None) -> tuple[int, int]:
        """The slot and the observed state. The age counts only in the age model, and defaults to the counter."""
        pomdp, scenario = self.pomdp, self.pomdp.scenario
        k = whole("k", k, 0, scenario.horizon - 1)
        counter = whole(f"counter in slot {k}", counter, 0, min(k, scenario.max_retransmissions))
        age = counter if age is None else whole(f"age in slot {k} at counter {counter}", age, counter, k)
        charged = min(age, pomdp.age[-1]) if scenario.model == "age" else counter
        return k, int(np.flatnonzero((pomdp.counter == counter) & (pomdp.age == charged))[0])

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
