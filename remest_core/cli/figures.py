"""`remest figures`."""

import argparse
import signal
import sys
from typing import Any

from .console import SCENARIO_HELP, say


def add_commands(commands: Any) -> None:
    figures = commands.add_parser("figures", help="run the notebooks and write their figures")
    figures.add_argument("--scenario", help=f"{SCENARIO_HELP} (default: paper)")
    figures.add_argument("--out", default="figures", metavar="DIR", help="where to write (default: figures)")
    figures.add_argument("--only", nargs="+", metavar="N", help="run just these notebooks, such as 03 04")
    figures.set_defaults(run=_figures)


def _figures(args: argparse.Namespace) -> int:
    from ..paper.runner import NotebookError, make_figures  # papermill is slow to import

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as for Ctrl-C
    try:
        make_figures(args.out, args.scenario, args.only, report=say)
    except NotebookError as error:
        print(f"remest: error: {error}", file=sys.stderr)
        return 2 if error.bad_input else 1
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0
