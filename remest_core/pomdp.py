"""The POMDP as tables. Cost models and actions differ only in their rows, so each solver is written once.

The observed state s is the counter r, or the pair (true age d, counter r). Only the channel state j is hidden.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .checks import Array, InputError
from .kalman import Filter
from .scenario import Scenario

ACTIONS = ("retransmit", "fresh", "idle")  # α
OBSERVATIONS = ("nack", "ack")  # z
RETRANSMIT, FRESH, IDLE = range(len(ACTIONS))
NACK, ACK = range(len(OBSERVATIONS))
PREFERENCE = (FRESH, RETRANSMIT, IDLE)  # a tie goes to the earlier one
SILENT = -1  # the attempt of an idle slot: the last row of `likelihood`, and one short of the counter 0
TIE = 1e-12  # two costs this close, relative, are a tie


def attempt(counter: Any, action: Any) -> Any:
    """How often the packet now sent was sent before: r for a retransmission, 0 for a fresh one, or SILENT."""
    return counter * (action == RETRANSMIT) + SILENT * (action == IDLE)


def advance(tries: Any, age: Any, ack: Any, max_retransmissions: int) -> tuple[Array, Array]:
    """(r_{k+1}, d_{k+1}) after a packet with `tries` earlier attempts gets through, or does not."""
    ack = ack & (tries != SILENT)
    return np.where(ack | (tries == max_retransmissions), 0, tries + 1), np.where(ack, tries, age + 1)


def advance_both(tries: Array, age: Any, max_retransmissions: int) -> tuple[Array, Array]:
    """`advance` for each observation, along a new first axis z."""
    return advance(tries, age, np.array([False, True]).reshape(-1, *[1] * tries.ndim), max_retransmissions)


def allowed(counter: Array, action: Any) -> Array:
    """The action that is really taken: at r = 0 there is nothing to retransmit, so a fresh packet goes instead."""
    return np.where((counter == 0) & (action == RETRANSMIT), FRESH, action)


def choose(costs: Array) -> Array:
    """The cheapest action, from costs[α, …]."""
    first, *others = PREFERENCE[: len(costs)]
    action, least = np.empty(costs.shape[1:], np.int8), costs[first]
    action.fill(first)
    for other in others:
        np.putmask(action, least - costs[other] > TIE * abs(least), other)
        least = least if other == others[-1] else np.minimum(least, costs[other])
    return action


def chosen(action: Array, options: Array) -> Array:
    """Of options[i, α, …], those of action[…]."""
    result = np.where(action, options[:, 1], options[:, 0])
    for other in range(2, options.shape[1]):
        result = np.where(action == other, options[:, other], result)
    return result


class Outcomes(NamedTuple):
    """All that can follow an action, a row each, in order of successor.

    Many states share a row (every fresh ACK leads to the same future), so it is worked out once for all of them.
    """

    attempt: Array  # [outcome]
    observation: Array  # [outcome]: z
    successor: Array  # [outcome]: the next state
    likelihood: Array  # [outcome, j]: Pr(z | j)
    of: Array  # [z, α, s]: the row of this observation, action and state

    def within(self, states: int) -> int:
        """How many rows end in one of the first `states` states."""
        return int(self.successor.searchsorted(states))


@dataclass(frozen=True, eq=False)
class Pomdp:
    """States are in order of age, so those that slot k can be in are the first `state_count[k]`.

    The long run has the one slot k = 0, with all states.
    An action that a state does not allow has the rows of a fresh packet there, which wins the tie.
    """

    scenario: Scenario
    counter: Array  # [s]: r
    age: Array  # [s]: the age that the error is charged at
    state_count: Array  # [k]
    attempt: Array  # [s, α]: the row of `likelihood` that applies
    likelihood: Array  # [attempt, z, j]: Pr(z | j)
    energy: Array  # [s, α, j]
    successor: Array  # [s, α, z]
    price: float = 1.0  # the error that a unit of energy is worth

    def state(self, counter: Any, age: Any) -> Any:
        """The index s of a counter and a true age."""
        if self.scenario.model != "age":
            return counter
        return self.age.searchsorted(np.minimum(age, self.age[-1])) + counter

    def error(self, k: int) -> Array:
        """Tr(W P_k) in each state of slot k."""
        return self.filter.error(k, self.age[: self.state_count[k]])

    def cost(self, k: int) -> Array:
        """c_k[j, α, s]: the error and the energy of slot k, less `common_energy`."""
        return self.error(k) + self.extra_energy[..., : self.state_count[k]]

    @cached_property
    def common_energy(self) -> Array:
        """[j]: what every action pays. It changes no decision, and is kept apart so that it drowns no small error."""
        return self.energy.min(axis=(0, 1))

    @cached_property
    def extra_energy(self) -> Array:
        return np.ascontiguousarray(self.price * (self.energy - self.common_energy).T)

    def common_cost(self, k: int) -> Array:
        """[j]: the `common_energy` of slots k … N − 1."""
        total = np.zeros_like(self.common_energy)
        for _ in range(k, self.scenario.horizon):
            total = self.common_energy + self.scenario.channel.transition @ total
        return total

    @cached_property
    def filter(self) -> Filter:
        return self.scenario.filter_to(self.age[-1])

    def final_vectors(self) -> Array:
        """V_N[j, s]: only the last error is left to pay."""
        return np.tile(self.error(self.scenario.horizon), (self.scenario.channel.states, 1))

    @cached_property
    def outcomes(self) -> Outcomes:
        shape = (len(self.counter), len(self.likelihood), len(OBSERVATIONS))
        triples = (self.successor.T, self.attempt.T, np.arange(shape[2])[:, None, None])
        codes = np.ravel_multi_index(triples, shape, mode="wrap")
        distinct, row = np.unique(codes, return_inverse=True)
        successor, tries, z = np.unravel_index(distinct, shape)
        return Outcomes(tries, z, successor, self.likelihood[tries, z], row.reshape(codes.shape))

    @property
    def states(self) -> Array:
        """`state_count`, by the name that it was released under."""
        return self.state_count


def build(scenario: Scenario, age_cap: int | None = None) -> Pomdp:
    """The tables of a scenario's own cost model. The age model charges every age above `age_cap` as that."""
    n_r, by_age = scenario.max_retransmissions, scenario.model == "age"
    if by_age and scenario.long_run and age_cap is None:
        raise InputError("age_cap: is needed for the tables of the age model in the long run")
    oldest = max(scenario.horizon if age_cap is None else age_cap, n_r) if by_age else n_r
    exists = np.tri(oldest + 1, n_r + 1, dtype=bool) if by_age else np.eye(n_r + 1, dtype=bool)
    age, counter = np.nonzero(exists)
    index = np.cumsum(exists).reshape(exists.shape) - 1

    action = allowed(counter[:, None], np.arange(len(scenario.energy)))
    tries = attempt(counter[:, None], action)
    r, d = advance_both(tries, age[:, None], n_r)
    successor = np.moveaxis(index[np.minimum(d, oldest) if by_age else r, r], 0, -1)
    state_count = age.searchsorted([oldest] if scenario.long_run else np.arange(scenario.horizon + 1), side="right")
    return Pomdp(scenario, counter, age, state_count, tries, scenario.likelihood, scenario.energy[action], successor)
