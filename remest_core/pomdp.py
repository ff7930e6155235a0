"""The POMDP as tables. Cost models and actions differ only in their rows, so each solver is written once.

The observed state s is the counter r, or the pair (true age d, counter r). Only the channel state j is hidden.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .checks import Array
from .scenario import Scenario

ACTIONS = ("retransmit", "fresh")  # α
OBSERVATIONS = ("nack", "ack")  # z
RETRANSMIT, FRESH = range(len(ACTIONS))
NACK, ACK = range(len(OBSERVATIONS))
PREFERENCE = (FRESH, RETRANSMIT)  # a tie goes to the earlier one
TIE = 1e-12  # two costs this close, relative, are a tie


def attempt(counter: Any, action: Any) -> Any:
    """How often the packet now sent was sent before: r for a retransmission, 0 for a fresh one."""
    return counter * (action == RETRANSMIT)


def advance(tries: Any, age: Any, ack: Any, max_retransmissions: int) -> tuple[Array, Array]:
    """(r_{k+1}, d_{k+1}) after a packet with `tries` earlier attempts gets through, or does not."""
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
    action, least = np.int8(first), costs[first]
    for other in others:
        action = np.where(least - costs[other] > TIE * abs(least), np.int8(other), action)  # type: ignore[assignment]
        least = least if other == others[-1] else np.minimum(least, costs[other])
    return np.asarray(action)


def chosen(action: Array, options: Array) -> Array:
    """Of options[i, α, …], those of action[…]."""
    result = options[:, 0]
    for other in range(1, options.shape[1]):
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

    def error(self, k: int) -> Array:
        """Tr(W P_k) in each state of slot k."""
        return self.scenario.filter.error(k, self.age[: self.state_count[k]])

    def cost(self, k: int) -> Array:
        """c_k[j, α, s]: the error and the energy of slot k."""
        return self.error(k) + self.energy[: self.state_count[k]].T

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
    oldest = max(scenario.horizon if age_cap is None else age_cap, n_r) if by_age else n_r
    exists = np.tri(oldest + 1, n_r + 1, dtype=bool) if by_age else np.eye(n_r + 1, dtype=bool)
    age, counter = np.nonzero(exists)
    index = np.cumsum(exists).reshape(exists.shape) - 1

    action = allowed(counter[:, None], np.arange(len(scenario.energy)))
    tries = attempt(counter[:, None], action)
    r, d = advance_both(tries, age[:, None], n_r)
    successor = np.moveaxis(index[np.minimum(d, oldest) if by_age else r, r], 0, -1)
    state_count = np.searchsorted(age, np.arange(scenario.horizon + 1), side="right")
    return Pomdp(scenario, counter, age, state_count, tries, scenario.likelihood, scenario.energy[action], successor)
