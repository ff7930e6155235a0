"""The value function that a solver returns: alpha vectors, each the cost of a plan."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .checks import Array, InputError, numbers, whole
from .policy import Policy, Slot
from .pomdp import FRESH, RETRANSMIT, Pomdp, choose


class Layer(NamedTuple):
    """The plans of one slot. A plan is an action, and a plan of the next slot for each outcome."""

    first: Array  # state s owns the plans first[s] … first[s + 1] − 1
    action: Array  # [plan]: True for fresh
    successor: Array  # [z, plan]; from the last slot, the final state


@dataclass(frozen=True, eq=False)
class ValueFunction:
    """V_k(π, s) = min_a a·π over the alpha vectors a of slot k and observed state s.

    Only the plans are kept. Their vectors take far more room, and one pass backwards gives them again.
    """

    pomdp: Pomdp = field(repr=False)
    layers: list[Layer] = field(repr=False)
    start: int  # the best plan of slot 0 at π_0
    _recent: dict[int, Array] = field(default_factory=dict, repr=False)

    def policy(self) -> Policy:
        """The start plan and all that it can lead to, as a finite-state controller."""
        slots, plans = [], np.array([self.start])
        for layer in self.layers:
            following = layer.successor.take(plans, axis=1)
            used = np.bincount(following.ravel()) > 0
            slots.append(Slot(layer.action[plans].astype(np.int8), (used.cumsum(dtype=np.int32) - 1)[following]))
            plans = used.nonzero()[0]
        return Policy(self.pomdp.scenario, tuple(slots))

    def alpha_vectors(self, k: int, counter: int, age: int | None = None) -> tuple[Array, Array]:
        """The distinct vectors of a slot and state, one a row, and the action of each."""
        k, s = self._locate(k, counter, age)
        own = self._owned(k, s)
        vectors, index = np.unique(self._vectors(k)[:, own].T, axis=0, return_index=True)
        return vectors, self.layers[k].action[own][index].astype(int)

    def action_costs(self, k: int, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """The cost to go of retransmitting and of sending fresh, by one backup at a belief or at each row of them."""
        k, s = self._locate(k, counter, age)
        pomdp, channel = self.pomdp, self.pomdp.scenario.channel
        beliefs = numbers("belief", belief, 0, 1)
        if beliefs.shape[-1:] != (channel.states,) or not np.allclose(beliefs.sum(axis=-1), 1, atol=1e-3):
            raise InputError(f"belief: needs {channel.states} probabilities that sum to 1, one for each channel state")
        costs = pomdp.error(k)[s] + np.array([beliefs @ energy for energy in pomdp.energy[s]])
        for action, z in np.ndindex(2, 2):
            weight = (beliefs * pomdp.likelihood[pomdp.attempt[s, action], z]) @ channel.transition
            vectors = self._vectors(k + 1)[:, self._owned(k + 1, pomdp.successor[s, action, z])]
            costs[action] += (weight @ vectors).min(axis=-1)
        return costs

    def value(self, k: int, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """V_k at a belief, or at each row of beliefs."""
        return self.action_costs(k, counter, belief, age).min(axis=0)

    def action(self, k: int, counter: int, belief: ArrayLike, age: int | None = None) -> Array:
        """The better action (1 fresh, 0 retransmit) at a belief, or at each row of beliefs."""
        costs = self.action_costs(k, counter, belief, age)
        return choose(costs[RETRANSMIT], costs[FRESH]).astype(int)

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
        """All vectors of slot k, as [j, plan]. The last two slots asked for are kept, so going backwards is quick."""
        if k not in self._recent:
            for slot, vectors in self._backwards(min((t for t in self._recent if t > k), default=None), k):
                self._recent[slot] = vectors
                for stale in self._recent.keys() - {slot, slot + 1}:
                    del self._recent[stale]
        return self._recent[k]

    def _backwards(self, known: int | None, until: int) -> Iterator[tuple[int, Array]]:
        pomdp, channel = self.pomdp, self.pomdp.scenario.channel
        if known is None:
            known = len(self.layers)
            yield known, np.tile(pomdp.error(known), (channel.states, 1))
        for k in reversed(range(until, known)):
            first, fresh, successor = self.layers[k]
            s, action = np.arange(len(first) - 1).repeat(np.diff(first)), fresh.astype(int)
            odds = pomdp.likelihood[pomdp.attempt[s, action]].T  # [j, z, plan]
            future = (odds * (channel.transition @ self._recent[k + 1]).take(successor, axis=1)).sum(axis=1)
            yield k, pomdp.error(k)[s] + pomdp.energy[s, action].T + future
