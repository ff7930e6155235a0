"""The POMDP as tables. Both cost models have the same shape, so each solver is written once.

The observed state s is the counter r, or the pair (true age d, counter r). Only the channel state j is hidden.
Actions are α = 0 (retransmit) and α = 1 (fresh); outcomes are z = 0 (NACK) and z = 1 (ACK).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .checks import Array, InputError
from .scenario import Scenario

RETRANSMIT, FRESH = 0, 1
NACK, ACK = 0, 1
TIE = 1e-12  # two costs this close, relative, are a tie
CAP_TOLERANCE = 1e-10  # what capping the age may take off any policy's cost, relative
MAX_NODES = 50_000_000  # alpha vectors over all slots; each takes 9 bytes to keep


def attempt(counter: Any, action: Any) -> Any:
    """How often the packet now sent was sent before: r for a retransmission, 0 for a fresh one."""
    return counter * (action == RETRANSMIT)


def advance(tries: Any, age: Any, ack: Any, max_retransmissions: int) -> tuple[Array, Array]:
    """(r_{k+1}, d_{k+1}) after a packet with `tries` earlier attempts gets through, or does not."""
    return np.where(ack | (tries == max_retransmissions), 0, tries + 1), np.where(ack, tries, age + 1)


def choose(retransmit_cost: Array, fresh_cost: Array) -> Array:
    """The cheaper action, as True for fresh. A tie goes to the fresh packet."""
    return fresh_cost <= retransmit_cost * (1 + TIE)


@dataclass(frozen=True, eq=False)
class Pomdp:
    """States are in order of age, so those that slot k can be in are the first `states[k]`.

    At r = 0 there is nothing to retransmit. There both actions have the rows of α = 1, which wins the tie.
    """

    scenario: Scenario
    counter: Array  # [s]: r
    age: Array  # [s]: the age that the error is charged at
    states: Array  # [k]
    attempt: Array  # [s, α]: the row of `likelihood` that applies
    likelihood: Array  # [attempt, z, j]: Pr(z | j)
    energy: Array  # [s, α, j]
    successor: Array  # [s, α, z]

    def error(self, k: int) -> Array:
        """Tr P_k in each state of slot k."""
        return self.scenario.filter.error(k, self.age[: self.states[k]])

    def branches(self) -> tuple[Array, Array, Array, Array]:
        """The distinct (attempt, z, successor) triples, and index[s, α, z] into them.

        Many states share a future (every fresh ACK leads to the same one), and it is worked out once.
        They are in order of successor, so those that end in a state of slot k come first.
        """
        shape = (len(self.counter), len(self.likelihood), 2)
        codes = np.ravel_multi_index((self.successor, self.attempt[..., None], np.array([NACK, ACK])), shape)
        distinct, index = np.unique(codes, return_inverse=True)
        successor, tries, z = np.unravel_index(distinct, shape)
        return tries, z, successor, index.reshape(codes.shape)


def build(scenario: Scenario) -> Pomdp:
    """The tables of a scenario's own cost model."""
    n_r, by_age = scenario.max_retransmissions, scenario.model == "age"
    cap = age_cap(scenario) if by_age else n_r
    exists = np.tri(cap + 1, n_r + 1, dtype=bool) if by_age else np.eye(n_r + 1, dtype=bool)
    age, counter = np.nonzero(exists)
    index = np.cumsum(exists).reshape(exists.shape) - 1

    action = np.where(counter[:, None] > 0, [RETRANSMIT, FRESH], FRESH)
    tries = attempt(counter[:, None], action)
    r, d = advance(tries[..., None], age[:, None, None], np.array([False, True]), n_r)
    successor = index[np.minimum(d, cap) if by_age else r, r]
    states = np.searchsorted(age, np.arange(scenario.horizon + 1), side="right")
    return Pomdp(scenario, counter, age, states, tries, scenario.likelihood, scenario.energy[action], successor)


def age_cap(scenario: Scenario) -> int:
    """The least age D such that charging all older estimates as D moves no policy's cost by over CAP_TOLERANCE.

    The error grows with age, so a cap can only lower costs, and a lower bound stays one. An age of d needs
    d − n_r losses in a row, which no policy makes likelier than sending fresh packets from the worst state does.
    Where the error outgrows those odds, as it may for an unstable plant, D is the horizon: no cap.
    """
    N, n_r, channel = scenario.horizon, scenario.max_retransmissions, scenario.channel
    ages = np.arange(N + 1)
    odds, all_lost = np.ones(N + 1), np.ones(channel.states)
    for d in ages[n_r + 1 :]:
        all_lost = channel.loss * (channel.transition @ all_lost)
        odds[d] = all_lost.max()
    errors = scenario.filter.errors  # at any one time, going from age d − 1 to d adds at most growth[d - 1]
    made = np.arange(len(errors))
    growth = np.array([(errors[:, d] - errors[np.minimum(made + 1, made[-1]), d - 1]).max() for d in ages[1:]])
    beyond = np.append(np.cumsum((odds[1:] * np.maximum(growth, 0))[::-1])[::-1], 0)
    least = np.mean(scenario.filter.error(ages[1:], 0))  # no policy's mean error is lower
    return max(int(np.argmax(beyond <= CAP_TOLERANCE * least)), n_r)


def check_size(nodes: int, scenario: Scenario) -> None:
    if nodes > MAX_NODES:
        raise InputError(
            f"horizon: {scenario.horizon} slots of the {scenario.model} model with max_retransmissions = "
            f"{scenario.max_retransmissions} need more than the limit of {MAX_NODES:,} alpha vectors; "
            "shorten the horizon, allow fewer retransmissions, or ask for fewer points or a wider gap"
        )
