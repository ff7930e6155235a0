"""Saved policies: versioned JSON that holds the scenario and the controller's tables."""

import json
import reprlib
from typing import Any

import numpy as np

from ..checks import Array, InputError
from ..policy import Policy, Slot
from ..pomdp import RETRANSMIT, advance_both, attempt
from ..scenario import Scenario, require
from .files import PathLike, read_text, write_file
from .scenario_file import from_dict

FORMAT, VERSION = "remest-policy", 1
MAX_POLICY_BYTES = 100_000_000


def save_policy(policy: Policy, path: PathLike) -> None:
    require("policy", policy, Policy)
    if policy.sees_channel:
        raise InputError("policy: channel_known needs the channel state, so it can't be saved as a controller")
    head = json.dumps({"format": FORMAT, "version": VERSION, "scenario": policy.scenario.to_dict()})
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
    text = read_text(path, MAX_POLICY_BYTES)
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not valid JSON: {error}") from None
    try:
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise InputError(f"format: expected '{FORMAT}', so this is not a saved policy")
        if data.get("version") != VERSION:
            raise InputError(f"version: is {reprlib.repr(data.get('version'))}; this release reads version {VERSION}")
        scenario = from_dict(data.get("scenario"))
        return Policy(scenario, _slots(data.get("slots"), scenario))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _slots(entries: Any, scenario: Scenario) -> tuple[Slot, ...]:
    """The tables, after following every path through them to see that it can be run."""
    if not isinstance(entries, list) or len(entries) != scenario.horizon:
        raise InputError(f"slots: expected a list of {scenario.horizon}, one for each slot of the horizon")
    slots, node, counter = [], np.zeros(1, dtype=int), np.zeros(1, dtype=int)
    for k, entry in enumerate(entries):
        action, nack, ack = (_column(entry, k, name) for name in ("action", "on_nack", "on_ack"))
        if not len(action) == len(nack) == len(ack) or action.max() > 1:
            raise InputError(f"slots[{k}]: needs an action of 0 or 1, an on_nack and an on_ack for each node")
        if node.max() >= len(action):
            raise InputError(f"slots[{k - 1}]: leads to node {node.max()}, which slot {k} does not have")
        if ((action[node] == RETRANSMIT) & (counter == 0)).any():
            raise InputError(f"slots[{k}].action: retransmits where there is no packet to retransmit")
        slots.append(Slot(action, np.array([nack, ack])))
        counter, _ = advance_both(attempt(counter, action[node]), 0, scenario.max_retransmissions)
        width = scenario.max_retransmissions + 1
        node, counter = np.divmod(np.unique(slots[-1].successor[:, node] * width + counter), width)
    return tuple(slots)


def _column(entry: Any, k: int, name: str) -> Array:
    values = entry.get(name) if isinstance(entry, dict) else None
    if not isinstance(values, list) or not values or not all(type(v) is int and 0 <= v < 2**31 for v in values):
        raise InputError(f"slots[{k}].{name}: expected a list of whole numbers from 0")
    return np.array(values)
