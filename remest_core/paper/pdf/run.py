"""What `remest figures` left in a folder, checked to be one whole run."""

import base64
from pathlib import Path
from typing import Any, NamedTuple

import nbformat

from ...checks import InputError
from .. import runner
from ..chapters import REPLICATION, assignments, chapters, tags


class Run(NamedTuple):
    notebooks: dict[str, Any]  # executed, by their names
    figures: dict[str, Path]  # the vector file of each figure that they show
    version: str
    scenario_name: str
    scenario: Any  # as the notebooks got it: a built-in name, or a dictionary

    @property
    def is_paper(self) -> bool:
        return self.scenario == "paper"


def read_run(folder: Path) -> Run:
    again = f"run remest figures --out {folder}, without --only"
    notebooks = {}
    for chapter in chapters(runner.NOTEBOOKS):
        try:
            notebooks[chapter.stem] = nbformat.read(folder / "executed" / chapter.name, as_version=4)
        except (OSError, ValueError, nbformat.ValidationError):
            raise InputError(f"--from: {folder} has no readable executed/{chapter.name}; {again}") from None
    origins = [_origin(notebook) for name, notebook in notebooks.items() if name != REPLICATION]
    if any(None in origin or origin != origins[0] for origin in origins):
        raise InputError(f"--from: the notebooks in {folder} are not of one scenario and version; {again}")
    figures = {}
    for output in (out for nb in notebooks.values() for cell in nb.cells for out in cell.get("outputs", [])):
        if name := figure_name(output):
            figures[name], png = folder / f"{name}.pdf", folder / f"{name}.png"
            shown = base64.b64decode(output.data["image/png"])
            if not (figures[name].is_file() and png.is_file() and png.read_bytes() == shown):
                raise InputError(f"--from: the figure {name} in {folder} is missing or from another run; {again}")
    return Run(notebooks, figures, *origins[0])


def parameters_of(notebook: Any) -> dict[str, Any]:
    """The defaults, and over them what papermill set."""
    cells = [cell for cell in notebook.cells if {"parameters", "injected-parameters"} & set(tags(cell))]
    return {name: value for cell in cells for name, value in assignments(cell.source).items()}


def figure_name(output: Any) -> str | None:
    """The name under which `publish` saved the figure that this output shows."""
    data = output.get("data", {})
    name, colon, _ = data.get("text/plain", "").partition(": ")
    return name if "image/png" in data and colon and name.replace("-", "_").isidentifier() else None


def _origin(notebook: Any) -> tuple[Any, Any, Any]:
    made = notebook.metadata.get("remest", {})
    return made.get("version"), made.get("scenario"), parameters_of(notebook).get("scenario", "paper")
