"""What the paper keeps of each notebook: its prose, its results and the code that is the exposition."""

import re
from collections.abc import Iterator
from itertools import groupby
from typing import Any

from ..chapters import EXPOSITION, SCREEN_ONLY, tags, warnings_in
from .markup import Markdown, Piece, call
from .run import Run, figure_name

_CAPTION = re.compile(r"\*\*(?:Figure|(Fig\. [^*]+))\.\*\*\s*(.*?)(?:\n\s*\n|\Z)(.*)", re.DOTALL)
# A theorem up to its proof, which may begin in the same paragraph.
_THEOREM = re.compile(r"^(\*\*(?:Theorem|Proposition|Lemma|Corollary)\b(?:(?!^#).)*?)(?=\*Proof\b)", re.DOTALL | re.M)


def sections(run: Run) -> list[Piece]:
    """Each notebook is a section under its own number. A warning is printed where it is first given."""
    warned: set[str] = set()
    pieces: list[Piece] = []
    for name, notebook in run.notebooks.items():
        pieces.append(call("start-section", int(name[:2])))
        cells = [cell for cell in notebook.cells if SCREEN_ONLY not in tags(cell)]
        prose = [_for_print(cell.source) if cell.cell_type == "markdown" else "" for cell in cells] + [""]
        for index, cell in enumerate(cells):
            pieces += _prose(prose[index])
            if EXPOSITION in tags(cell) and cell.cell_type == "code":
                pieces.append(call("listing", re.sub(r" *# (fmt|noqa|type):.*", "", cell.source).strip()))
            pieces += [call("warning", text) for text in dict.fromkeys(warnings_in(cell)) if text not in warned]
            warned.update(warnings_in(cell))
            outputs = cell.get("outputs", [])
            last_figure = next(filter(figure_name, reversed(outputs)), None)
            for output in outputs:
                caption = _CAPTION.match(prose[index + 1]) if output is last_figure else None
                pieces += _output(output, caption)
                if caption:
                    prose[index + 1] = caption[3]
    return pieces


def _output(output: Any, caption: re.Match[str] | None) -> Iterator[Piece]:
    data = output.get("data", {})
    if name := figure_name(output):
        yield call("plot", f"{name}.pdf", caption and caption[1], body=[Markdown(caption[2] if caption else "")])
    elif text := data.get("text/markdown") or data.get("text/latex"):
        yield Markdown(_link_sections(text), computed=True)
    elif output.get("name") == "stdout" or "text/plain" in data:
        for is_check, lines in _runs_of_checks(output.get("text") or data.get("text/plain", "")):
            yield call("checks", lines) if is_check else call("printed", "\n".join(lines))


def _runs_of_checks(text: str) -> Iterator[tuple[bool, list[str]]]:
    for is_check, lines in groupby(text.rstrip().splitlines(), lambda line: line.startswith("✓ ")):
        yield is_check, [line.removeprefix("✓ ") for line in lines]


def _prose(text: str) -> Iterator[Piece]:
    for index, part in enumerate(_THEOREM.split(text)):
        if part.strip():
            yield call("theorem", body=[Markdown(part)]) if index % 2 else Markdown(part)


def _for_print(text: str) -> str:
    """Without the heading's own number and the list of files written, with sections for notebooks and curly quotes."""
    text = re.sub(r"^# \d+\. ", "# ", text, flags=re.M)
    text = re.sub(r"^\*\*Outputs\.\*\*.*?(\n\s*\n|\Z)", "", text, flags=re.M | re.DOTALL)
    text = re.sub(r"\b[Nn]otebook\s(\d\d)\b(?![^\[]*\]\()", r"[notebook \1](\1_.ipynb)", text)
    text = re.sub(
        r"\b([Tt]h(?:is|e|ese|at)|[Ee]ach|[Ee]very|next|last|later|earlier)(\s)notebook", r"\1\2section", text
    )
    text = re.sub(r'(`[^`]*`|\$[^$]*\$)|"([^"`$]*)"', lambda found: found[1] or f"“{found[2]}”", text)
    return _link_sections(text)


def _link_sections(text: str) -> str:
    def link(found: re.Match[str]) -> str:
        words = re.sub(r"(?:[Nn]otebook\s)?\b0?(\d\d?)$", "Section\xa0\\1", found[1])
        return f"[{words}](#section-{found[2]})"

    return re.sub(r"\[([^\[\]]*)\]\((\d\d)_\w*\.ipynb[^()]*\)", link, text)
