"""`remest solve` and `remest export`."""

import argparse
import json
from dataclasses import asdict
from typing import Any

import remest_core as rc

from ..checks import notify
from ..solvers.solve import METHODS
from .console import JSON_HELP, SCENARIO_HELP, say


def add_commands(commands: Any) -> None:
    solve = commands.add_parser("solve", help="find the policy, its cost and a lower bound")
    solve.set_defaults(run=_solve)

    export = commands.add_parser("export", help="write the POMDP or the solved policy to a file")
    export.add_argument("--format", required=True, choices=["pomdp", "policy"])
    export.add_argument("--out", required=True, metavar="FILE")
    export.set_defaults(run=_export)

    for command in (solve, export):
        command.add_argument("scenario", help=SCENARIO_HELP)
        command.add_argument("--method", choices=METHODS, default="pbvi", help="the solver (default: pbvi)")
        command.add_argument("--points", type=int, metavar="M", help="belief points of PBVI")
        command.add_argument("--gap", type=float, metavar="G", help="refine until (cost - lower_bound) / cost <= G")
    solve.add_argument("--json", action="store_true", help=JSON_HELP)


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
        say(json.dumps({"model": solution.scenario.model} | numbers | about | extra, indent=2, allow_nan=False))
        return
    how = f"PBVI on {solution.points} belief points" if solution.method == "pbvi" else "exact"
    say(f"{solution.scenario.model} model, {solution.scenario.horizon} slots, {how}, {solution.solve_seconds:.3f} s")
    for name, value in numbers.items():
        say(f"  {name:18} {value:{'.9g' if name in ('cost', 'lower_bound') else '.4g'}}")
    say("cost of the baselines")
    for name, value in solution.baselines.items():
        say(f"  {name:18} {value:.9g}")


def _export(args: argparse.Namespace) -> None:
    if args.format == "policy":
        rc.save_policy(_solution(args).policy, args.out)
    else:
        rc.save_pomdp(rc.load_scenario(args.scenario), args.out)


def _solution(args: argparse.Namespace) -> rc.Solution:
    return rc.solve(rc.load_scenario(args.scenario), args.method, points=args.points, gap=args.gap)
