"""The notebooks as the chapters of one paper: where they are, their default parameters, and what marks their cells."""

import ast
import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

_PACKAGE = Path(__file__).parents[1]
# Inside the package when installed from a wheel, beside it in a checkout.
NOTEBOOKS = _PACKAGE / "notebooks" if (_PACKAGE / "notebooks").is_dir() else _PACKAGE.parent / "notebooks"
REPLICATION = "05_replication"  # it replays published points, so another scenario has no bearing on it
_OURS = {"01_derivation", "02_solve", "03_fig2_traces", "04_fig3_sweep", REPLICATION, "06_true_error"}
_OURS |= {"07_explorer", "08_your_link", "09_long_run"}

PAPER_ONLY = "paper-only"  # the tag of a cell that holds only for the default parameters
EXPOSITION = "exposition"  # the tag of a code cell that the PDF prints
SCREEN_ONLY = "screen-only"  # the tag of a cell that the PDF leaves out, such as how to use the controls
WIDGET = "application/vnd.jupyter.widget-view+json"  # the kind of an output that is a live widget
WARNING = "warning: "  # begins the line of a warning in a cell's output


def chapters(folder: Path) -> list[Path]:
    """One notebook for each number. A copy beside it, such as 04_fig3_sweep.nbconvert.ipynb, is no chapter."""
    numbered = [path for path in folder.glob("*.ipynb") if re.fullmatch(r"\d\d_\w+", path.stem)]
    by_number: dict[str, Path] = {}
    for path in sorted(numbered, key=lambda path: (path.stem not in _OURS, path.stem)):
        by_number.setdefault(path.stem[:2], path)
    return sorted(by_number.values())


def tags(cell: Any) -> list[str]:
    return cell["metadata"].get("tags", [])


def warnings_in(cell: Any) -> list[str]:
    """The warnings that an executed cell gave."""
    text = "".join("".join(output["text"]) for output in cell.get("outputs", []) if output.get("name") == "stderr")
    return re.findall(f"(?:^|left){WARNING}(.*)", text.replace("\r", "\n"), re.MULTILINE)  # also after a progress bar


def defaults(path: Path) -> dict[str, Any]:
    """The values in a notebook's `parameters` cell."""
    try:
        cells = json.loads(path.read_bytes())["cells"]
        return assignments("\n".join("".join(cell["source"]) for cell in cells if "parameters" in tags(cell)))
    except (ValueError, KeyError):  # a damaged chapter is reported when it is run, and need not stop the others
        return {}


def assignments(source: str) -> dict[str, Any]:
    """The names that a cell sets, with their values. A value that is not a literal is `...`."""
    found: dict[str, Any] = {}
    with suppress(SyntaxError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                found.setdefault(node.id, ...)
            elif isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Name):
                with suppress(ValueError, TypeError):
                    found[node.targets[0].id] = ast.literal_eval(node.value)
    return found
