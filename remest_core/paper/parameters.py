"""The parameters of a notebook: checked, and converted from what papermill hands over."""

import ast
import os
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from IPython.core.getipython import get_ipython

from ..analysis.simulation import MAX_RUNS
from ..checks import InputError, number, numbers, random_seed, suggestion, whole
from ..io.files import make_folder
from ..io.notation import to_numbers
from ..io.scenario_file import from_dict, load_scenario
from ..scenario import Scenario
from ..solvers.solve import MAX_POINTS

FIGURES_VARIABLE = "REMEST_FIGURES"


def parameters(**given: Any) -> SimpleNamespace:
    """Call this in the cell after the `parameters` cell, with every parameter of the notebook.

    `scenario` comes back loaded, with `horizon` applied, and `out` as a folder that exists.
    """
    for name in _injected_names():
        if name not in given and not name.startswith("PAPERMILL_"):
            raise InputError(f"parameter '{name}': this notebook has none of that name; {suggestion(name, given)}")
    warnings.showwarning = _show_warning
    values = {name: _CONVERT.get(name, _as_given)(name, value) for name, value in given.items()}
    if values.get("horizon") is not None:
        values["scenario"] = values["scenario"].replace(horizon=values["horizon"])
    return SimpleNamespace(**values)


def _injected_names() -> list[str]:
    """What papermill set in the cell that it put before this one. For a mistyped name it only logs a warning."""
    shell = get_ipython()
    cells = shell.user_ns.get("In", []) if shell else []
    if len(cells) < 2 or not cells[-2].startswith("# Parameters\n"):
        return []
    statements = ast.parse(cells[-2]).body
    return [ast.unparse(s.targets[0]) if isinstance(s, ast.Assign) else ast.unparse(s) for s in statements]


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"warning: {message}", file=sys.stderr)  # without the path of our source file


def _as_given(name: str, value: Any) -> Any:
    return value


def _scenario(name: str, value: Any) -> Scenario:
    if isinstance(value, Scenario):
        return value
    return from_dict(value) if isinstance(value, dict) else load_scenario(value)


def _folder(name: str, value: Any) -> Path:
    """By default `figures`: beside the `notebooks` folder when run from inside it, else in the working folder."""
    default = os.environ.get(FIGURES_VARIABLE) or ("../figures" if Path.cwd().name == "notebooks" else "figures")
    return make_folder(default if value is None else str(value))


def _list(name: str, value: Any, low: float, high: float) -> list[float]:
    """`-p` hands a list over as text: "[0.1, 0.5]", "0.1,0.5" or "0.1 0.5"."""
    value = to_numbers(name, f"[{value.strip('[]() ')}]") if isinstance(value, str) else value
    return sorted(set(numbers(name, value, low, high).ravel().tolist()))


_CONVERT: dict[str, Callable[[str, Any], Any]] = {
    "scenario": _scenario,
    "unstable": _scenario,
    "out": _folder,
    "seed": lambda name, value: random_seed(value),
    "runs": lambda name, value: whole(name, value, 2, MAX_RUNS),
    "belief_points": lambda name, value: whole(name, value, 2, MAX_POINTS),
    "decays": lambda name, value: None if value is None else _list(name, value, 0, 1),
    "point_counts": lambda name, value: [
        whole(name, count, 2, MAX_POINTS) for count in _list(name, value, 2, MAX_POINTS)
    ],
    "fit_share": lambda name, value: number(name, value, 0.05, 0.95),
}
