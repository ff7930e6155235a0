"""The `remest` command."""

import argparse
import json
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from dataclasses import asdict
from typing import NoReturn

import numpy as np

import remest_core as rc

from .checks import notify
from .solution import METHODS

SCENARIO_HELP = "a YAML or JSON file, or a built-in name: paper, unstable"


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 done, 1 a notebook failed, 2 bad input, 130 interrupted."""
    try:
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always", rc.Notice)
            args = _parser().parse_args(arguments)
            status = args.run(args) or 0
    except rc.InputError as error:
        print(f"remest: error: {_printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt as stop:
        print(f"remest: interrupted {stop}".strip(), file=sys.stderr)
        return 130
    for message in dict.fromkeys(str(notice.message) for notice in notices):
        print(f"remest: warning: {message}", file=sys.stderr)
    return status


def _solve(args: argparse.Namespace) -> None:
    solution = _solution(args)
    stability = rc.stability(solution.scenario, solution.policy)
    if stability.warning:
        notify(
            stability.warning + "; the counter model's cost does not show this" * (solution.scenario.model == "counter")
        )
    numbers = {"cost": solution.cost, "lower_bound": solution.lower_bound, "gap": solution.gap} | solution.to_dict()
    if args.json:
        about = {name: getattr(solution, name) for name in ("method", "points", "converged", "solve_seconds")}
        extra = {"baselines": solution.baselines, "stability": asdict(stability) | {"warning": stability.warning}}
        _say(json.dumps({"model": solution.scenario.model} | numbers | about | extra, indent=2, allow_nan=False))
        return
    how = f"PBVI on {solution.points} belief points" if solution.method == "pbvi" else "exact"
    _say(f"{solution.scenario.model} model, {solution.scenario.horizon} slots, {how}, {solution.solve_seconds:.3f} s")
    for name, value in numbers.items():
        _say(f"  {name:18} {value:{'.9g' if name in ('cost', 'lower_bound') else '.4g'}}")
    _say("cost of the baselines")
    for name, value in solution.baselines.items():
        _say(f"  {name:18} {value:.9g}")


def _fit(args: argparse.Namespace) -> None:
    base = rc.load_scenario(args.scenario)
    log = rc.read_log(args.log, column=args.column, one_means=args.one_means, wrap=args.wrap, max_gap=args.max_gap)
    fit = rc.fit_channel(log, args.states, seed=args.seed, starts=args.starts)
    if args.out:
        rc.save_scenario(fit.apply_to(base), args.out)
    if args.json:
        matrices = {"transition": fit.channel.transition.tolist(), "loss": fit.channel.loss.tolist()}
        scores = {name: value for name, value in vars(fit).items() if name != "channel"}
        _say(json.dumps(matrices | scores | {"reading": log.reading}, indent=2, allow_nan=False))
        return
    _say(f"read {_printable(log.reading)}")
    _say(f"transition\n{np.array2string(fit.channel.transition, precision=4, suppress_small=True)}")
    _say(f"loss\n{np.array2string(fit.channel.loss, precision=4, suppress_small=True)}")
    _say(f"log-likelihood {fit.log_likelihood:.2f} (memoryless: {fit.memoryless_log_likelihood:.2f})")
    if args.out:
        _say(f"wrote {args.out}; all but its channel is from '{args.scenario}', decay included")


def _export(args: argparse.Namespace) -> None:
    if args.format == "policy":
        rc.save_policy(_solution(args).policy, args.out)
    else:
        rc.save_pomdp(rc.load_scenario(args.scenario), args.out)


def _figures(args: argparse.Namespace) -> int:
    from .paper.runner import NotebookError, make_figures  # papermill is slow to import

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop as cleanly as for Ctrl-C
    try:
        make_figures(args.out, args.scenario, args.only, report=_say)
    except NotebookError as error:
        print(f"remest: error: {error}", file=sys.stderr)
        return 2 if error.bad_input else 1
    finally:
        signal.signal(signal.SIGTERM, before)
    return 0


def _solution(args: argparse.Namespace) -> rc.Solution:
    return rc.solve(rc.load_scenario(args.scenario), args.method, points=args.points, gap=args.gap)


def _say(line: str) -> None:
    """Print to stdout. If its reader, such as `head`, has gone, the work still runs to its end."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _printable(text: str) -> str:
    """Text from a user's file, on one line and with no control codes for the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise rc.InputError(f"{message} (see {self.prog} --help)")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="remest", description="Remote estimation over a packet-dropping channel.")
    parser.add_argument("--version", action="version", version=f"remest {rc.__version__}")
    commands = parser.add_subparsers(required=True, metavar="{figures,solve,fit,export}")

    figures = commands.add_parser("figures", help="run the notebooks and write their figures")
    figures.add_argument("--scenario", help=f"{SCENARIO_HELP} (default: paper)")
    figures.add_argument("--out", default="figures", metavar="DIR", help="where to write (default: figures)")
    figures.add_argument("--only", nargs="+", metavar="N", help="run just these notebooks, such as 03 04")
    figures.set_defaults(run=_figures)

    solve = commands.add_parser("solve", help="find the policy, its cost and a lower bound")
    solve.set_defaults(run=_solve)

    fit = commands.add_parser("fit", help="fit a channel to a packet log")
    fit.add_argument("log", help="a text table of outcomes or sequence numbers, or the built-in name sigfox")
    fit.add_argument("--states", type=int, default=2, metavar="K", help="channel states (default: 2)")
    fit.add_argument("--column", metavar="NAME", help="the column to read, by name or position from 1")
    fit.add_argument("--one-means", choices=["lost", "received"], help="what 1 or true stands for")
    fit.add_argument("--wrap", type=int, metavar="N", help="the counter goes back to 0 at N (0: never)")
    fit.add_argument("--max-gap", type=int, metavar="N", help="a jump over more than N packets is a restart")
    fit.add_argument("--seed", type=int, default=0, help="seed of the starts (default: 0)")
    fit.add_argument("--starts", type=int, default=6, help="how many starts (default: 6)")
    fit.add_argument("--out", metavar="FILE", help="write a scenario with the fitted channel")
    fit.add_argument("--scenario", default="paper", help="what the rest of that scenario is (default: paper)")
    fit.set_defaults(run=_fit)

    export = commands.add_parser("export", help="write the POMDP or the solved policy to a file")
    export.add_argument("--format", required=True, choices=["pomdp", "policy"])
    export.add_argument("--out", required=True, metavar="FILE")
    export.set_defaults(run=_export)

    for command in (solve, export):
        command.add_argument("scenario", help=SCENARIO_HELP)
        command.add_argument("--method", choices=METHODS, default="pbvi", help="the solver (default: pbvi)")
        command.add_argument("--points", type=int, metavar="M", help="belief points of PBVI")
        command.add_argument("--gap", type=float, metavar="G", help="refine until (cost - lower_bound) / cost <= G")
    for command in (solve, fit):
        command.add_argument("--json", action="store_true", help="print JSON and nothing else")
    return parser
