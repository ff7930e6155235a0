"""Scenario files, in YAML or JSON, and the built-in scenarios."""

import json
import re
import reprlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import yaml

from ..channel import Channel
from ..checks import InputError, suggestion
from ..plant import Plant
from ..scenario import FIELDS, SECTIONS, Scenario, require
from . import document
from .files import DATA, PathLike, read_text, write_file
from .notation import to_numbers

BUILT_IN = ("paper", "unstable")
MAX_SCENARIO_BYTES = 2_000_000
OPTIONAL = {"plant.Sigma0", "plant.weight", "channel.initial", "energy", "model"}
OPTIONAL |= {f"energy.{key}" for key in SECTIONS["energy"]}


def load_scenario(source: PathLike) -> Scenario:
    """Read a scenario file, or a built-in scenario by name. For a file named like one, write ./paper."""
    if source in BUILT_IN:
        source = DATA / f"{source}.yaml"
    elif isinstance(source, str) and source.isidentifier() and not Path(source).exists():
        raise InputError(f"{source}: is neither a file nor a built-in scenario; {suggestion(source, BUILT_IN)}")
    text = read_text(source, MAX_SCENARIO_BYTES)
    try:
        return from_dict(document.parse(text))
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


def save_scenario(scenario: Scenario, path: PathLike) -> None:
    """Write a scenario as YAML, or as JSON if the name ends in .json. It loads back to the same numbers."""
    require("scenario", scenario, Scenario)
    if Path(path).suffix.lower() == ".json":
        write_file(path, json.dumps(scenario.to_dict(), indent=2) + "\n")
    else:
        write_file(path, yaml.safe_dump(scenario.to_dict(), sort_keys=False, default_flow_style=None, width=120))


def from_dict(data: Any) -> Scenario:
    top = _entries("", data, [*SECTIONS, "horizon", "model"])
    plant, channel, harq, energy = (
        {key: to_numbers(f"{name}.{key}", value) for key, value in _entries(name, top.get(name, {}), keys).items()}
        for name, keys in SECTIONS.items()
    )
    return Scenario(
        Plant(**plant),
        Channel(**channel),
        **harq,
        **{FIELDS[key]: value for key, value in energy.items()},
        horizon=_horizon(top["horizon"]),
        model=top.get("model", "counter"),
    )


def _horizon(value: Any) -> Any:
    endless = isinstance(value, str | float) and re.fullmatch(r"\+?\.?inf(inite|inity)?|∞", str(value).strip().lower())
    return "infinite" if endless else to_numbers("horizon", value)


def _entries(section: str, data: Any, keys: Collection[str]) -> dict[str, Any]:
    """One section's entries under their proper keys, whatever the case they were written in."""
    prefix = f"{section}." if section else ""
    if not isinstance(data, dict):
        raise InputError(f"{section or 'scenario'}: expected the keys {', '.join(keys)}; got {reprlib.repr(data)}")
    proper, entries = {_fold(key): key for key in keys}, {}
    for written, value in data.items():
        key = proper.get(_fold(written))
        if key is None:
            raise InputError(f"{prefix}{written[:60]}: unknown key; {_hint(written, keys)}")
        if key in entries:
            raise InputError(f"{prefix}{key}: the key is repeated (as '{written}'); give it once")
        entries[key] = value
    for key in keys:
        if entries.get(key) is None and prefix + key not in OPTIONAL:
            raise InputError(f"{prefix}{key}: is missing")
    return {key: value for key, value in entries.items() if value is not None}


def _fold(key: str) -> str:
    return re.sub(r"[\s_-]", "", key).lower()


_OTHER_NAMES = {"q": "Rw", "r": "Rv", "f": "A", "h": "C", "p0": "Sigma0", "lambda": "decay", "λ": "decay"}
_OTHER_NAMES |= {"nr": "max_retransmissions", "n": "horizon", "t": "transition", "w": "weight"}
_OTHER_NAMES |= {"sleep": "idle", "silent": "idle", "b": "budget", "limit": "budget", "max": "budget"}


def _hint(written: str, keys: Collection[str]) -> str:
    folded = _fold(written)
    if folded in ("dt", "ts", "continuous", "sampletime"):
        return "the plant must be in discrete time at the slot length, so discretise a continuous-time model first"
    if folded.isdigit():
        return "if this follows a decimal comma, write a decimal point"
    if _OTHER_NAMES.get(folded) in keys:
        return f"did you mean '{_OTHER_NAMES[folded]}'?"
    homes = [f"under '{name}'" for name, own in SECTIONS.items() if folded in map(_fold, own)]
    homes += ["at the top level"] * (folded in ("horizon", "model", *SECTIONS))
    return f"it belongs {homes[0]}" if homes else suggestion(written, keys)
