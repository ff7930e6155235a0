"""A policy as a finite-state controller, and the means to run one online."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .channel import update_belief
from .checks import Array, InputError, random_seed
from .pomdp import IDLE, Pomdp, advance, attempt
from .scenario import Scenario

COIN_STREAM = 0xC014  # so that the coin repeats no draws of a simulator that has the same seed


class Slot(NamedTuple):
    action: Array  # [node]: 0 retransmit, 1 fresh, 2 idle
    successor: Array  # [z, node]: the node of the next slot


@dataclass(frozen=True, eq=False)
class Policy:
    """A finite-state controller. Start at node 0; take the node's action, then move to its successor for the outcome.

    The node stands in for the belief, so evaluation, simulation and a saved file all make the same decisions.
    Get one from `solve` or `load_policy`.

    Attributes
    ----------
    scenario : Scenario
        What it was made for.
    slots : tuple of Slot
        The table of each slot. In the long run there is one, for all slots.
    alternative, chance : array or None, float
        To meet a budget, the controller may toss a coin in each slot: with probability `chance` it acts as the node
        `alternative[node]`.

    Examples
    --------
    >>> import remest_core as rc
    >>> rc.solve(rc.load_scenario("paper")).policy.controller().action()
    1
    """

    scenario: Scenario = field(repr=False)
    slots: tuple[Slot, ...] = field(repr=False)
    sees_channel: bool = False  # the channel_known baseline: it acts as node + j in channel state j
    alternative: Array | None = field(default=None, repr=False)
    chance: float = 0.0

    def slot(self, k: int) -> Slot:
        """The table of slot k."""
        return self.slots[0 if self.scenario.long_run else k]

    @property
    def nodes(self) -> int:
        """The rows of all its tables: what a sensor has to store."""
        return sum(len(slot.action) for slot in self.slots)

    def tosses(self, node: Array) -> list[tuple[Array, float]]:
        """The nodes that these may act as, with their probabilities."""
        if self.alternative is None:
            return [(node, 1.0)]
        return [(node, 1 - self.chance), (self.alternative[node], self.chance)]

    def controller(self, seed: int = 0) -> "Controller":
        """A controller that runs this policy online. `seed` is for the coin of a budget's policy."""
        return Controller(self, seed)


class Layer(NamedTuple):
    """The plans of one slot. A plan is an action, and a plan of the next slot for each observation."""

    first: Array  # state s owns the plans first[s] … first[s + 1] − 1
    action: Array  # [plan]
    successor: Array  # [z, plan]; from the last slot, the final state


class Plans(NamedTuple):
    """What a solver returns. The alpha vectors take far more room, and one pass backwards gives them again."""

    pomdp: Pomdp
    layers: list[Layer]
    start: int  # the best plan of slot 0 at π_0
    least: float  # and what it costs by `Pomdp.cost`

    def policy(self) -> Policy:
        """The start plan and all that it can lead to, as a finite-state controller."""
        slots, plans = [], np.array([self.start])
        for layer in self.layers:
            following = layer.successor.take(plans, axis=1)
            action, plans = layer.action.take(plans), np.bincount(following.ravel()).nonzero()[0]
            node = np.empty(plans[-1] + 1, dtype=np.int32)
            node[plans] = np.arange(len(plans))
            slots.append(Slot(action, node.take(following)))
        return Policy(self.pomdp.scenario, tuple(slots))


class Controller:
    """Runs a policy inside your own simulator: ask for `action()`, send, then `report(ack)`.

    `k`, `counter`, `age` and `belief` describe the slot that is about to be used. A long-run policy runs without
    end, in constant memory.

    Parameters
    ----------
    policy : Policy
    seed : int
        Of the coin that a budget's policy tosses. Other policies draw nothing.

    Examples
    --------
    >>> import remest_core as rc
    >>> controller = rc.solve(rc.load_scenario("paper")).policy.controller()
    >>> controller.report(False)
    >>> controller.action(), controller.counter
    (0, 1)
    """

    def __init__(self, policy: Policy, seed: int = 0):
        if policy.sees_channel:
            raise InputError("policy: channel_known needs the channel state, which a controller is never told")
        self.policy, self._seed, self._likelihood = policy, random_seed(seed), policy.scenario.likelihood
        self.reset()

    def reset(self) -> None:
        """Go back to slot 0."""
        self.k = self.counter = self.age = 0
        self.belief = self.policy.scenario.channel.start
        if self.policy.alternative is not None:
            self._coin = np.random.default_rng([self._seed, COIN_STREAM])
        self._enter(0)

    def action(self) -> int:
        """1 to send the new estimate, 0 to send the packet in hand again, 2 to send nothing."""
        if self.k == self.policy.scenario.horizon:
            raise InputError(f"horizon: all {self.k} slots of this policy are used; reset() it or solve for more")
        return int(self.policy.slot(self.k).action[self._node])

    def report(self, ack: bool | None) -> None:
        """Say whether this slot's packet got through, or None if the slot was idle, and move to the next slot."""
        scenario, action = self.policy.scenario, self.action()
        if action == IDLE and ack is not None:
            raise InputError(f"ack: nothing was sent in this slot, so report None; got {ack!r}")
        if action != IDLE and (not isinstance(ack, int | np.integer | np.bool_) or ack not in (0, 1)):
            raise InputError(f"ack: expected True or False, got {ack!r}")
        tries, z = attempt(self.counter, action), int(bool(ack))
        self.belief = update_belief(self.belief, self._likelihood[tries, z], scenario.channel.transition)
        self.counter, self.age = map(int, advance(tries, self.age, bool(ack), scenario.max_retransmissions))
        self._enter(int(self.policy.slot(self.k).successor[z, self._node]))
        self.k += 1

    def _enter(self, node: int) -> None:
        other = self.policy.alternative
        self._node = int(other[node]) if other is not None and self._coin.random() < self.policy.chance else node
