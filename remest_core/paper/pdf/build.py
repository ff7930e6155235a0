"""From a run of the notebooks to the bytes of the PDF."""

import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import matplotlib
from matplotlib.ft2font import FT2Font

from ...checks import InputError
from ...io.files import PathLike, make_folder, write_file
from ..runner import NotebookError, make_figures
from .front import abstract, colophon
from .markup import Piece, call, to_typst
from .references import cite
from .run import Run, read_run
from .sections import sections

_FONTS = Path(matplotlib.get_data_path(), "fonts/ttf")  # DejaVu, for the signs that Typst's own fonts lack


def make_pdf(out: PathLike, scenario: str | None, folder: PathLike | None, report: Callable[[str], object]) -> None:
    """Run the notebooks on the scenario and typeset them. Given the `folder` of an earlier run, typeset that."""
    if missing := [name for name in ("pypandoc", "typst") if find_spec(name) is None]:
        raise InputError(
            f"the PDF needs the optional extra 'pdf', and {' and '.join(missing)} can't be imported; "
            'run pip install ".[pdf]" in a clone, or pip install pypandoc-binary typst'
        )
    target = Path(out).expanduser()
    if target.is_dir() or str(out).endswith(("/", "\\")):
        raise InputError(f"--out: '{out}' is a folder; give the name of a file, such as paper.pdf")
    with tempfile.TemporaryDirectory() as scratch:
        make_folder(target.parent)  # refused now, not after the run
        if folder is None:
            make_figures(scratch, scenario, None, report)
        write_file(out, typeset(read_run(Path(scratch if folder is None else folder).expanduser())))


def typeset(run: Run) -> bytes:
    """Typst gets a folder with nothing in it but the text, the template and the figures."""
    import typst

    body, references = cite(sections(run))
    pieces: list[Piece] = [call("front", run.version, run.scenario_name, run.is_paper, body=abstract(run)), *body]
    source = to_typst([*pieces, *references, *colophon(run)])
    with tempfile.TemporaryDirectory() as name:
        main = Path(name, "main.typ")
        write_file(main, f'#import "template.typ": *\n#show: paper\n\n{source}')
        for file in (Path(__file__).with_name("template.typ"), *run.figures.values()):
            write_file(Path(name, file.name), file.read_bytes())
        try:
            return typst.compile(main, root=main.parent, font_paths=[_FONTS], ignore_system_fonts=_has_glyphs(source))
        except typst.TypstError as error:
            raise NotebookError(f"the notebooks can't be typeset: {error}; no file was changed") from None


def _has_glyphs(text: str) -> bool:
    """The machine's fonts would make the result depend on it, so they serve only for a script that ours lack."""
    font = FT2Font(str(_FONTS / "DejaVuSans.ttf"))
    return all(font.get_char_index(ord(letter)) for letter in set(text) if letter.isalpha())
