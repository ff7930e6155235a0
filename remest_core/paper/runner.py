"""Runs the notebooks through papermill. The figures are put in place only after every notebook has finished."""

import logging
import os
import re
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from time import perf_counter
from typing import Any
from unittest.mock import patch

import nbformat
import papermill
from traitlets.config import Config

from ..checks import InputError
from ..io.files import PathLike, make_folder, write_file
from ..io.scenario_file import BUILT_IN, load_scenario
from .chapters import NOTEBOOKS, PAPER_ONLY, REPLICATION, chapters, tags
from .parameters import FIGURES_VARIABLE, RUNNER_VARIABLE

_OPTIONS = {
    "progress_bar": False,
    "shutdown_kernel": "immediate",
    "config": Config(KernelManager={"transport_encryption": "auto"}),  # or the kernel warns at every start
}


class NotebookError(Exception):
    def __init__(self, message: str, bad_input: bool = False):
        super().__init__(message)
        self.bad_input = bad_input


def make_figures(
    out: PathLike, scenario: str | None, only: Sequence[str] | None, report: Callable[[str], object]
) -> None:
    """Write the figures into `out`, and the executed notebooks into `out`/executed."""
    notebooks = _select(only)
    is_paper = scenario is None or load_scenario(scenario) == load_scenario("paper")  # refused before a kernel starts
    if scenario is not None:
        scenario = scenario if scenario in BUILT_IN else str(Path(scenario).expanduser().resolve())
    folder = make_folder(out)
    quiet = {RUNNER_VARIABLE: "1", "REMEST_PROGRESS": "0"}
    with tempfile.TemporaryDirectory() as name, patch.dict(os.environ, quiet | {FIGURES_VARIABLE: name}):
        staging = Path(name)
        for path in notebooks:
            began = perf_counter()
            given = {"scenario": scenario} if scenario and not is_paper and path.stem != REPLICATION else {}
            write_file(staging / "executed" / path.name, _tidy(_execute(path, given, staging)))
            report(f"{path.stem}: {perf_counter() - began:.1f} s")
        for file in sorted(staging.rglob("*.*")):
            write_file(folder / file.relative_to(staging), file.read_bytes())
        report(f"wrote {len(list(staging.glob('*.pdf')))} figures to {out}")


def _select(only: Sequence[str] | None) -> list[Path]:
    notebooks = chapters(NOTEBOOKS)
    names = {name: path for path in notebooks for name in (path.name, path.stem, path.stem[:2], path.stem[1])}
    for name in only or []:
        if name not in names:
            raise InputError(f"--only: there is no notebook '{name}'; expected 01 to {notebooks[-1].stem[:2]}")
    return sorted({names[name] for name in only}) if only else notebooks


def _execute(path: Path, given: dict[str, str], folder: Path) -> Any:
    notebook, place = nbformat.read(path, as_version=4), "before its first cell"
    numbers = {cell.id: number for number, cell in enumerate(notebook.cells, start=1)}
    notebook.cells = [cell for cell in notebook.cells if not (given and PAPER_ONLY in tags(cell))]

    def note_cell(cell: Any, cell_index: int) -> None:
        nonlocal place
        if cell.id in numbers:
            first_line = cell.source.strip().partition("\n")[0]
            place = f"in cell {numbers[cell.id]} ({first_line[:60]})"

    for library in ("papermill", "asyncio"):
        logging.getLogger(library).setLevel(logging.CRITICAL)  # we report failures ourselves, once
    try:
        return papermill.execute_notebook(notebook, None, given, cwd=folder, on_cell_start=note_cell, **_OPTIONS)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"{path.name} {place}; the figures are as they were") from None
    except papermill.PapermillExecutionError as error:
        cause, bad_input = f"{error.ename}: {error.evalue}", error.ename == "InputError"
    except (RuntimeError, KeyError) as error:  # nbclient's errors for a kernel that died or is not installed
        cause, bad_input = f"the kernel stopped or could not start ({error})", False
    raise NotebookError(f"{path.name} failed {place}: {cause.strip()}; the figures are as they were", bad_input)


def _tidy(notebook: Any) -> str:
    """Without times, paths, widget state or a progress bar's past, so that equal results give equal files."""
    notebook.metadata = {"kernelspec": notebook.metadata.kernelspec, "language_info": {"name": "python"}}
    for cell in notebook.cells:
        cell.metadata = {"tags": cell.metadata.tags} if cell.metadata.get("tags") else {}
        outputs: list[Any] = []
        for output in cell.get("outputs", []):
            output.get("data", {}).pop("application/vnd.jupyter.widget-view+json", None)  # leaves its still picture
            if output.output_type == "stream" and outputs and outputs[-1].get("name") == output.name:
                output.text = outputs.pop().text + output.text
            if output.output_type == "stream":
                output.text = re.sub(r".*\r(?=[^\n])", "", output.text)
            outputs.append(output)
        if outputs:
            cell.outputs = outputs
    return nbformat.writes(notebook) + "\n"
