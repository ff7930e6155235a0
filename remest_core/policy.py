"""A policy as a finite-state controller, and the means to run one online."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .channel import update_belief
from .checks import Array, InputError
from .pomdp import Pomdp, advance, attempt
from .scenario import Scenario


class Slot(NamedTuple):
    action: Array  # [node]: 1 fresh, 0 retransmit
    successor: Array  # [z, node]: the node of the next slot


@dataclass(frozen=True, eq=False)
class Policy:
    """Start at node 0. In slot k take the node's action, then move to its successor for the outcome.

    The node stands in for the belief, so evaluation, simulation and a saved file all make the same decisions.
    """

    scenario: Scenario = field(repr=False)
    slots: tuple[Slot, ...] = field(repr=False)
    sees_channel: bool = False  # the channel_known baseline: it acts as node + j in channel state j

    def controller(self) -> "Controller":
        return Controller(self)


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
    least: float  # and what it costs, by the tables

    def policy(self) -> Policy:
        """The start plan and all that it can lead to, as a finite-state controller."""
        slots, plans = [], np.array([self.start])
        for layer in self.layers:
            following = layer.successor.take(plans, axis=1)
            used = np.bincount(following.ravel()) > 0
            slots.append(Slot(layer.action[plans], (used.cumsum(dtype=np.int32) - 1)[following]))
            plans = used.nonzero()[0]
        return Policy(self.pomdp.scenario, tuple(slots))


class Controller:
    """Runs a policy inside your own simulator: ask for `action()`, send, then `report(ack)`.

    `k`, `counter`, `age` and `belief` describe the slot that is about to be used.
    """

    def __init__(self, policy: Policy):
        if policy.sees_channel:
            raise InputError("policy: channel_known needs the channel state, which a controller is never told")
        self.policy = policy
        self.reset()

    def reset(self) -> None:
        """Go back to slot 0."""
        self.k = self.counter = self.age = self._node = 0
        self.belief = self.policy.scenario.channel.start

    def action(self) -> int:
        """1 to send the new estimate, 0 to send the packet in hand again."""
        if self.k == len(self.policy.slots):
            raise InputError(f"horizon: all {self.k} slots of this policy are used; reset() it or solve for more")
        return int(self.policy.slots[self.k].action[self._node])

    def report(self, ack: bool) -> None:
        """Say whether this slot's packet got through, and move to the next slot."""
        if not isinstance(ack, int | np.integer | np.bool_) or ack not in (0, 1):
            raise InputError(f"ack: expected True or False, got {ack!r}")
        scenario, tries = self.policy.scenario, attempt(self.counter, self.action())
        self.belief = update_belief(self.belief, scenario.likelihood[tries, int(ack)], scenario.channel.transition)
        self.counter, self.age = map(int, advance(tries, self.age, bool(ack), scenario.max_retransmissions))
        self._node = int(self.policy.slots[self.k].successor[int(ack), self._node])
        self.k += 1
