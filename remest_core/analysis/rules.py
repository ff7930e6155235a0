"""Policies that no solver made: the baselines, and rules that users write as functions."""

import inspect
from collections.abc import Callable

import numpy as np

from ..channel import update_belief
from ..checks import Array, InputError, choice, notify, suggestion
from ..pbvi import backup
from ..policy import Policy, Slot
from ..pomdp import FRESH, RETRANSMIT, advance_both, allowed, attempt, build, choose, chosen
from ..scenario import Scenario, require
from .age_cap import age_cap
from .limits import check_size

BASELINES = ("always_fresh", "always_retransmit", "channel_known")
RULE_INPUTS = ("k", "counter", "age", "belief")
MAX_RULE_NODES = 4096

PolicyLike = Policy | str | Callable[..., object]


def as_policy(scenario: Scenario, policy: PolicyLike) -> Policy:
    """A controller for this scenario, from a policy, the name of a baseline, or a rule."""
    require("scenario", scenario, Scenario)
    if isinstance(policy, str):
        name = choice("policy", policy, BASELINES)
        return (
            _channel_known(scenario)
            if name == "channel_known"
            else _fixed(scenario, FRESH if name == "always_fresh" else RETRANSMIT)
        )
    if callable(policy):
        return Rule(policy).unroll(scenario)
    if not isinstance(policy, Policy):
        got = type(policy).__name__
        raise InputError(f"policy: expected a Policy (solution.policy), a baseline's name or a function, got {got}")
    for field in ("horizon", "max_retransmissions"):
        made, wanted = getattr(policy.scenario, field), getattr(scenario, field)
        if made != wanted:
            raise InputError(f"policy: it was made for {field} = {made}, and this scenario has {wanted}")
    return policy


def _fixed(scenario: Scenario, wanted: int) -> Policy:
    """The node is the counter."""
    counter = np.arange(scenario.max_retransmissions + 1)
    action = allowed(counter, wanted)
    successor, _ = advance_both(attempt(counter, action), 0, scenario.max_retransmissions)
    return Policy(scenario, (Slot(action, successor),) * scenario.horizon)


def _channel_known(scenario: Scenario) -> Policy:
    """The optimum of a sensor that sees the channel state: plain dynamic programming over (s, j)."""
    pomdp, n, outcomes = (tables := build(scenario, age_cap(scenario))), scenario.channel.states, tables.outcomes
    check_size(int(pomdp.state_count.sum()) * n, scenario)
    value, slots = pomdp.final_vectors(), []
    for k in reversed(range(scenario.horizon)):
        rows, own = outcomes.within(value.shape[1]), outcomes.of[..., : pomdp.state_count[k]]
        stepped = (scenario.channel.transition @ value)[:, outcomes.successor[:rows]]
        costs = backup(pomdp.cost(k), outcomes.likelihood[:rows].T, stepped, own)  # [j, α, s]
        action, value = choose(costs.transpose(1, 2, 0)), costs.min(axis=1)
        successor = n * chosen(action, outcomes.successor[own][..., None])
        slots.append(Slot(action.ravel(), successor.reshape(len(own), -1).astype(np.int32)))
    return Policy(scenario, tuple(slots[::-1]), sees_channel=True)


class Rule:
    """A function of any of k, counter, age and belief, by name, that returns 1 (fresh) or 0 (retransmit).

    It is asked only when there is a packet to retransmit, and must depend on its arguments alone.
    """

    def __init__(self, function: Callable[..., object]):
        self.function = function
        parameters = inspect.signature(function).parameters.values()
        for p in parameters:
            if p.kind != p.VAR_KEYWORD and p.default is p.empty and p.name not in RULE_INPUTS:
                raise InputError(f"rule: its argument '{p.name}' is unknown; {suggestion(p.name, RULE_INPUTS)}")
        takes_all = any(p.kind == p.VAR_KEYWORD for p in parameters)
        self.inputs = [name for name in RULE_INPUTS if takes_all or any(p.name == name for p in parameters)]

    def actions(self, k: int, counter: Array, age: Array, belief: Array) -> Array:
        result = np.full(len(counter), FRESH)
        for i in np.flatnonzero(counter):
            known = {"k": k, "counter": int(counter[i]), "age": int(age[i]), "belief": belief[i].copy()}
            action = self.function(**{name: known[name] for name in self.inputs})
            if not isinstance(action, int | float | np.number | np.bool_) or action not in (0, 1):
                raise InputError(f"rule: must return 1 (fresh) or 0 (retransmit); in slot {k} it gave {action!r}")
            result[i] = action
        return result

    def unroll(self, scenario: Scenario) -> Policy:
        """The rule as a controller, with one node for all histories that look the same to the rule.

        Beliefs double in number every slot. Past MAX_RULE_NODES, close ones share a node and their mean.
        """
        n_r, channel = scenario.max_retransmissions, scenario.channel
        counter, age, belief = np.zeros(1, int), np.zeros(1, int), channel.start[None]
        weight: Array = np.ones(1)  # the probability of each node
        slots, cell = [], 2.0**-40
        for k in range(scenario.horizon):
            action = self.actions(k, counter, age, belief)
            tries = attempt(counter, action)
            likelihood = scenario.likelihood[tries].swapaxes(0, 1)  # [z, node, j]
            weight = (weight * (likelihood * belief).sum(axis=-1)).ravel() + 1e-300
            belief = update_belief(belief, likelihood, channel.transition).reshape(len(weight), -1)
            counter, age = (part.ravel() for part in advance_both(tries, age, n_r))
            state = counter + (n_r + 1) * age * ("age" in self.inputs)
            while True:
                first, node = _group(state, (belief // cell) * ("belief" in self.inputs))
                if len(first) <= MAX_RULE_NODES or "belief" not in self.inputs or cell > 1:
                    break
                cell *= 2
            total = np.bincount(node, weight)
            belief = np.column_stack([np.bincount(node, weight * column) / total for column in belief.T])
            counter, age, weight = counter[first], age[first], total
            slots.append(Slot(action, node.reshape(2, -1)))
        if cell > 1e-9:
            notify(f"rule: beliefs within {cell:.1g} of each other were merged to evaluate it; simulate merges none")
        return Policy(scenario, tuple(slots))


def _group(state: Array, cells: Array) -> tuple[Array, Array]:
    """One member of each group of equal (state, cell), and the group of every row."""
    order = np.lexsort((state, *cells.T))
    opens = np.append(True, (np.diff(state[order]) != 0) | np.diff(cells[order], axis=0).any(axis=1))
    group = np.empty_like(order)
    group[order] = opens.cumsum() - 1
    return order[opens], group
