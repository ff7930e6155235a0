"""`remest fit`."""

import argparse
import json
from typing import Any

import numpy as np

import remest_core as rc

from .console import JSON_HELP, printable, say


def add_commands(commands: Any) -> None:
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
    fit.add_argument("--json", action="store_true", help=JSON_HELP)
    fit.set_defaults(run=_fit)


def _fit(args: argparse.Namespace) -> None:
    base = rc.load_scenario(args.scenario)
    log = rc.read_log(args.log, column=args.column, one_means=args.one_means, wrap=args.wrap, max_gap=args.max_gap)
    fit = rc.fit_channel(log, args.states, seed=args.seed, starts=args.starts)
    if args.out:
        rc.save_scenario(fit.apply_to(base), args.out)
    if args.json:
        matrices = {"transition": fit.channel.transition.tolist(), "loss": fit.channel.loss.tolist()}
        scores = {name: value for name, value in vars(fit).items() if name != "channel"}
        say(json.dumps(matrices | scores | {"reading": log.reading}, indent=2, allow_nan=False))
        return
    say(f"read {printable(log.reading)}")
    say(f"transition\n{np.array2string(fit.channel.transition, precision=4, suppress_small=True)}")
    say(f"loss\n{np.array2string(fit.channel.loss, precision=4, suppress_small=True)}")
    say(f"log-likelihood {fit.log_likelihood:.2f} (memoryless: {fit.memoryless_log_likelihood:.2f})")
    if args.out:
        say(f"wrote {args.out}; all but its channel is from '{args.scenario}', decay included")
