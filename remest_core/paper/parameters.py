"""The parameters of a notebook: checked, converted from what papermill hands over, and compared with the defaults."""

import ast
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from IPython.core.getipython import get_ipython

from ..analysis.simulation import MAX_RUNS
from ..analysis.stability import stability
from ..checks import InputError, notify, number, numbers, random_seed, suggestion, whole
from ..io.files import make_folder
from ..io.notation import to_numbers
from ..io.scenario_file import from_dict, load_scenario
from ..scenario import INFINITE, Scenario
from ..solvers.solve import MAX_POINTS
from .chapters import NOTEBOOKS, PAPER_ONLY, WARNING, assignments, chapters, defaults
from .report import say

FIGURES_VARIABLE = "REMEST_FIGURES"
RUNNER_VARIABLE = "REMEST_RUNNER"  # set by the runner, which leaves out the cells that don't apply
STAND_IN_HORIZON = 50  # the length of the published traces


def parameters(*, as_given: bool = False, **given: Any) -> SimpleNamespace:
    """Check and convert a notebook's parameters. Call it in the cell after the `parameters` cell.

    Parameters
    ----------
    as_given
        Keep an infinite horizon, idling and a budget. Otherwise they are taken out, and a warning says so.
    **given
        Every parameter of the notebook. Numbers and lists of them may be text.

    Returns
    -------
    The parameters as attributes. `scenario` is loaded, with `horizon` applied, and `out` is a folder that exists.

    Examples
    --------
    >>> p = parameters(scenario="paper", horizon="20", decays="0.5, 1")
    >>> p.scenario.horizon, p.decays
    (20, [0.5, 1.0])
    """
    injected = _injected(given)
    warnings.showwarning = _show_warning
    usual = _usual(given)
    values = {name: _convert(name, value, usual.get(name)) for name, value in given.items()}
    changed = _changed(values, usual)
    for name, value in values.items():
        if isinstance(value, Scenario):
            horizon = values.get("horizon") if name == "scenario" else None
            changes = {} if horizon is None else {"horizon": horizon}
            values[name] = value.replace(**changes) if as_given else finite_stand_in(name, value, horizon)
    if "scenario" in values and (diverges := stability(values["scenario"]).warning):
        _show_warning(diverges)
    if changed and get_ipython() and not os.environ.get(RUNNER_VARIABLE):
        say(
            f"> **This run changes {', '.join(f'`{name}`' for name in changed)}.** Figures, tables and computed "
            f"sentences follow it. Fixed prose on the results, in the cells tagged `{PAPER_ONLY}`, applies to the "
            "paper only, with this notebook's default parameters."
        )
        by_default = given.get("out") is None and not os.environ.get(FIGURES_VARIABLE)
        if "out" in values and holds_our_figures(values["out"], by_default):
            message = f"this run with changed parameters replaces figures in {values['out']}; "
            _show_warning(message + "set the parameter `out` to another folder to keep them", on_terminal=injected)
    return SimpleNamespace(**values)


def holds_our_figures(folder: Path, by_default: bool) -> bool:
    """Whether it is the clone's folder of committed figures, or a default folder that has figures in it."""
    return (by_default or folder.resolve() == (NOTEBOOKS.parent / "figures").resolve()) and any(folder.glob("*.pdf"))


def _injected(given: dict[str, Any]) -> bool:
    """Whether papermill set parameters. It only logs a name that the `parameters` cell lacks, so we refuse that."""
    shell = get_ipython()
    cells = shell.user_ns.get("In", []) if shell else []
    for before, cell in zip(cells[-3::-1], cells[-2::-1], strict=False):
        if cell.startswith("# Parameters\n") and (declared := assignments(before)).keys() & given:
            for statement in ast.parse(cell).body:
                name = ast.unparse(statement.targets[0] if isinstance(statement, ast.Assign) else statement)
                if name not in declared | given and not name.startswith("PAPERMILL_"):
                    hint = suggestion(name, declared | given)
                    raise InputError(f"parameter '{name}': this notebook has none of that name; {hint}")
            return True
    return False


def _usual(given: dict[str, Any]) -> dict[str, Any]:
    """The defaults of the chapter that this notebook is, or is a copy of: the one with the most alike parameters."""

    def likeness(usual: dict[str, Any]) -> tuple[int, int]:
        return -len(usual.keys() ^ given.keys()), sum(repr(usual.get(name)) == repr(v) for name, v in given.items())

    usual = max(map(defaults, chapters(NOTEBOOKS)), key=likeness, default={})
    return usual | {"scenario": "paper", "log": "sigfox", "horizon": None}  # also when the chapter itself was edited


def _changed(values: dict[str, Any], usual: dict[str, Any]) -> list[str]:
    def is_usual(name: str, value: Any) -> bool:
        if name == "horizon" and "scenario" in values and value == values["scenario"].horizon:
            return True
        return name == "out" or usual.get(name, ...) is ... or np.array_equal(value, _convert(name, usual[name], None))

    return [name for name, value in values.items() if not is_usual(name, value)]


def finite_stand_in(name: str, scenario: Scenario, horizon: int | str | None) -> Scenario:
    """The nearest scenario of the paper's kind: a finite horizon, a packet in every slot, and no budget."""
    extras = [
        key for key, value in {"idle": scenario.idle_energy, "budget": scenario.budget}.items() if value is not None
    ]
    horizon = scenario.horizon if horizon is None else horizon
    used = {
        "horizon": f"{STAND_IN_HORIZON} slots in place of the infinite horizon" * (horizon == INFINITE),
        "idle": "a packet in every slot in place of idling" * ("idle" in extras),
        "budget": "the energies as costs, added to the error, in place of the budget" * ("budget" in extras),
    }
    if any(used.values()):
        notify(f"{name}: the finite-horizon notebooks use {'; '.join(filter(None, used.values()))}")
    return scenario.replace(horizon=STAND_IN_HORIZON if horizon == INFINITE else horizon, **dict.fromkeys(extras))


def _show_warning(message: Warning | str, *_: Any, on_terminal: bool = False, **__: Any) -> None:
    line = WARNING + " ".join(str(message).split()) + "\n"  # without the path of our source file
    sys.stderr.write(line)
    if on_terminal:  # papermill shows no output of a cell; ipykernel keeps the terminal's descriptor under this name
        with suppress(OSError):
            os.write(getattr(sys.stderr, "_original_stdstream_copy", 2), f"\n{line}".encode())


def _convert(name: str, value: Any, default: Any) -> Any:
    """A parameter is numeric if we list it, or if its default is. Any other stays as it is, such as a column's name."""
    if name in _CONVERT:
        return _CONVERT[name](name, value)
    if isinstance(default, list) and default and type(default[0]) in (int, float):
        items = numbers(name, _items(name, value)).ravel().tolist()
        return [int(item) if type(default[0]) is int and item.is_integer() else item for item in items]
    return _numeric(name, value) if type(default) in (int, float) else value


def _numeric(name: str, value: Any) -> Any:
    """`-r` hands over every value as text, and YAML takes 1e-1 for text."""
    if isinstance(value, list | tuple):
        return [_numeric(name, item) for item in value]
    if not isinstance(value, str):
        return value
    with suppress(ValueError):
        return int(value)  # a large seed must not pass through a float
    return None if value.strip() == "None" else to_numbers(name, value)


def to_scenario(name: str, value: Any) -> Scenario:
    if isinstance(value, Scenario):
        return value
    return from_dict(value) if isinstance(value, dict) else load_scenario(value)


def _horizon(name: str, value: Any) -> Any:
    is_word = isinstance(value, str) and value.strip().lower() in ("infinite", "infinity", "inf")
    return INFINITE if is_word or (isinstance(value, float) and value == np.inf) else _whole_or_none(name, value)


def _folder(name: str, value: Any) -> Path:
    """By default `figures`: beside the `notebooks` folder when run from inside it, else in the working folder."""
    default = os.environ.get(FIGURES_VARIABLE) or ("../figures" if Path.cwd().name == "notebooks" else "figures")
    return make_folder(default if value is None else str(value))


def _items(name: str, value: Any) -> Any:
    """`-p` hands a list over as text: "[0.1, 0.5]", "0.1,0.5" or "0.1 0.5"."""
    return _numeric(name, f"[{value.strip('[]() ')}]" if isinstance(value, str) else value)


def _list(name: str, value: Any, low: float, high: float) -> list[float]:
    return sorted(set(numbers(name, _items(name, value), low, high).ravel().tolist()))


def _whole(low: int, high: int) -> Callable[[str, Any], int]:
    return lambda name, value: whole(name, _numeric(name, value), low, high)


def _whole_or_none(name: str, value: Any) -> Any:
    """The function that takes it knows its range."""
    value = _numeric(name, value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


_CONVERT: dict[str, Callable[[str, Any], Any]] = {
    "scenario": to_scenario,
    "unstable": to_scenario,
    "horizon": _horizon,
    "out": _folder,
    "seed": lambda name, value: random_seed(_numeric(name, value)),
    "runs": _whole(2, MAX_RUNS),
    "belief_points": _whole(2, MAX_POINTS),
    "decays": lambda name, value: None if str(value) == "None" else _list(name, value, 0, 1),
    "point_counts": lambda name, value: [_whole(2, MAX_POINTS)(name, n) for n in _list(name, value, 2, MAX_POINTS)],
    "fit_share": lambda name, value: number(name, _numeric(name, value), 0.05, 0.95),
    **dict.fromkeys(["states", "wrap", "max_gap", "step", "slots"], _whole_or_none),
    **dict.fromkeys(["idle", "budget", "price", "gap"], _numeric),
}
