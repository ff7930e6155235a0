"""Saved policies: versioned JSON that holds the scenario and the controller's tables."""

import json
import reprlib
from dataclasses import replace
from typing import Any

import numpy as np

from ..analysis.controllers import visited
from ..checks import Array, InputError, number
from ..policy import Policy, Slot
from ..pomdp import advance_both, allowed, attempt
from ..scenario import Scenario, require
from .files import PathLike, read_text, write_file
from .scenario_file import from_dict

FORMAT, VERSIONS = "remest-policy", (1, 2)
MAX_POLICY_BYTES = 100_000_000


def save_policy(policy: Policy, path: PathLike) -> None:
    """Write a policy and its scenario as JSON, in version 1 of the format if it fits, and otherwise in version 2.

    Parameters
    ----------
    policy : Policy
    path : str or path

    Examples
    --------
    >>> import remest_core as rc
    >>> rc.save_policy(rc.solve(rc.load_scenario("paper")).policy, "policy.json")
    """
    require("policy", policy, Policy)
    if policy.sees_channel:
        raise InputError("policy: channel_known needs the channel state, so it can't be saved as a controller")
    about = {"format": FORMAT, "version": _version(policy.scenario), "scenario": policy.scenario.to_dict()}
    if policy.alternative is not None:
        about["coin"] = {"chance": policy.chance, "alternative": policy.alternative.tolist()}
    head = json.dumps(about)
    slots = (
        {"action": slot.action.tolist(), "on_nack": slot.successor[0].tolist(), "on_ack": slot.successor[1].tolist()}
        for slot in policy.slots
    )
    lines = ",\n".join(json.dumps(slot, separators=(",", ":")) for slot in slots)
    text = f'{head[:-1]}, "slots": [\n{lines}\n]}}\n'
    if len(text) > MAX_POLICY_BYTES:
        raise InputError(f"policy: is over the limit of {MAX_POLICY_BYTES / 1e6:g} MB; solve with fewer points")
    write_file(path, text)


def load_policy(path: PathLike) -> Policy:
    """Read a saved policy of any version, after checking that it can be run.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Policy

    Examples
    --------
    >>> import remest_core as rc
    >>> rc.save_policy(rc.solve(rc.load_scenario("paper")).policy, "policy.json")
    >>> rc.load_policy("policy.json").scenario.horizon
    50
    """
    text = read_text(path, MAX_POLICY_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    try:
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f"format: expected '{FORMAT}', so this is not a saved policy")
        if (version := data.get("version")) not in VERSIONS:
            raise InputError(f"version: is {reprlib.repr(version)}; this release reads versions 1 and 2")
        scenario = from_dict(data.get("scenario"))
        if version < _version(scenario):
            raise InputError("version: is 1, which has no long run, idling or weight; this scenario needs version 2")
        slots = _slots(data.get("slots"), scenario)
        if scenario.long_run:
            return _stationary(Policy(scenario, slots), data.get("coin"))
        if version > 1 and "coin" in data:
            raise InputError("coin: belongs to a long-run policy, and this one has a finite horizon")
        return _finite(Policy(scenario, slots))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _version(scenario: Scenario) -> int:
    """Version 1 is all that its readers know: a finite horizon, two actions and no weight."""
    return 2 if scenario.long_run or scenario.idle_energy is not None or "weight" in scenario.plant.to_dict() else 1


def _slots(entries: Any, scenario: Scenario) -> tuple[Slot, ...]:
    wanted, slots = 1 if scenario.long_run else scenario.horizon, []
    if not isinstance(entries, list) or len(entries) != wanted:
        which = "the table of all slots" if scenario.long_run else "one for each slot of the horizon"
        raise InputError(f"slots: expected a list of {wanted}, {which}")
    for k, entry in enumerate(entries):
        action, nack, ack = (_column(entry, f"slots[{k}]", name) for name in ("action", "on_nack", "on_ack"))
        if not len(action) == len(nack) == len(ack) or action.max() >= len(scenario.energy):
            actions = "0 or 1" if scenario.idle_energy is None else "0, 1 or 2"
            raise InputError(f"slots[{k}]: needs an action of {actions}, an on_nack and an on_ack for each node")
        slots.append(Slot(action, np.array([nack, ack])))
    return tuple(slots)


def _finite(policy: Policy) -> Policy:
    """Follow every path through the tables, to see that it can be run."""
    node, counter, n_r = np.zeros(1, dtype=int), np.zeros(1, dtype=int), policy.scenario.max_retransmissions
    for k, (action, successor) in enumerate(policy.slots):
        if node.max() >= len(action):
            raise InputError(f"slots[{k - 1}]: leads to node {node.max()}, which slot {k} does not have")
        _check_packet(k, action[node], counter)
        counter, _ = advance_both(attempt(counter, action[node]), 0, n_r)
        node, counter = np.divmod(np.unique(successor[:, node] * (n_r + 1) + counter), n_r + 1)
    return policy


def _stationary(policy: Policy, coin: Any) -> Policy:
    action, successor = policy.slot(0)
    if successor.max() >= len(action):
        raise InputError(f"slots[0]: leads to node {successor.max()}, which it does not have")
    if coin is not None:
        alternative = _column(coin, "coin", "alternative")
        if len(alternative) != len(action) or alternative.max() >= len(action):
            raise InputError(f"coin.alternative: needs one of the {len(action)} nodes for each of them")
        policy = replace(policy, alternative=alternative, chance=number("coin.chance", coin.get("chance"), 0, 1))
    node, counter = visited(policy)
    for acting, _ in policy.tosses(node):
        _check_packet(0, action[acting], counter)
    return policy


def _check_packet(k: int, action: Array, counter: Array) -> None:
    if (allowed(counter, action) != action).any():
        raise InputError(f"slots[{k}].action: retransmits where there is no packet to retransmit")


def _column(entry: Any, place: str, name: str) -> Array:
    values = entry.get(name) if isinstance(entry, dict) else None
    if not isinstance(values, list) or not values or not all(type(v) is int and 0 <= v < 2**31 for v in values):
        raise InputError(f"{place}.{name}: expected a list of whole numbers from 0")
    return np.array(values)
