"""Speed as ratios in one run, at equal accuracy. docs/performance.md says what each time includes."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from peers import GRIDS, POMDP_SOLVE, PRUNINGS, PomdpSolve, filterpy_run

import remest_core as rc
from remest_core.paper.experiments import fig3
from remest_core.paper.explorer import Explorer

ACCURACY = 1e-6
PAPER = rc.load_scenario("paper")
Work = Callable[[], object]


def seconds(*works: Work, repeats: int) -> list[float]:
    """The median time of each. They take turns, so that a drift in the machine's speed reaches all alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, taken in zip(works, times, strict=True):
            began = perf_counter()
            work()
            taken.append(perf_counter() - began)
    return [median(taken) for taken in times]


def python(*arguments: str) -> Work:
    return partial(subprocess.run, [sys.executable, *arguments], check=True, capture_output=True)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print("\n| " + " | ".join(cells) + " |\n" + "|---" * len(cells) + "|")


def ms(time: float) -> str:
    return f"{time * 1e3:,.0f}" if time > 0.1 else f"{time * 1e3:.3g}"


def solver_row(work: str, scenario: rc.Scenario, method: str, settings: list[str], whole: bool = False) -> None:
    """Our solver at its default settings, and the peer at its cheapest that is within ACCURACY as well."""
    optimum = rc.solve(scenario, "exact", gap=1e-8).cost
    solutions = [rc.solve(scenario, method) for _ in range(15)]
    if (error := abs(solutions[0].cost / optimum - 1)) > ACCURACY:
        raise SystemExit(f"{work}: our cost is off by {error:.1e}")
    ours = median(solution.solve_seconds for solution in solutions)
    if not POMDP_SOLVE:
        return row(work, ms(ours), "-", "-", "-", f"{error:.0e}")
    with tempfile.TemporaryDirectory() as folder:
        peer = PomdpSolve(scenario, Path(folder))
        options, its_error = peer.cheapest(settings, optimum, ACCURACY)
        about = f"`{' '.join(options.split()[-2:])}`", f"{error:.0e}, {its_error:.0e}"
        (theirs,) = seconds(partial(peer.run, options), repeats=7 if scenario.model == "counter" else 1)
        row(work, ms(ours), ms(theirs), f"{theirs / ours:,.1f}", *about)
        if whole:
            rc.save_scenario(scenario, file := Path(folder, "scenario.yaml"))
            (ours,) = seconds(python("-m", "remest_core", "solve", str(file)), repeats=15)
            row("the same, our whole command", ms(ours), ms(theirs), f"{theirs / ours:,.2f}", *about)


def against_peers() -> None:
    if not POMDP_SOLVE:
        print("pomdp-solve is not on PATH, so its times are left out.")
    header("work", "ours, ms", "peer, ms", "peer / ours", "peer's setting", "relative error: ours, peer")
    solver_row("`paper`, PBVI", PAPER, "pbvi", GRIDS, whole=True)
    solver_row("`paper`, exact", PAPER, "exact", PRUNINGS)
    solver_row("`paper` with `model: age`, PBVI", PAPER.replace(model="age"), "pbvi", GRIDS, whole=True)

    policy, rng, loop = rc.solve(PAPER).policy, np.random.default_rng(0), list[float]()
    ours, theirs = seconds(
        lambda: rc.simulate(PAPER, policy, seed=0, runs=10_000),
        lambda: loop.extend(filterpy_run(PAPER, policy, rng) for _ in range(200)),
        repeats=5,
    )
    if abs(np.mean(loop) - rc.evaluate(PAPER, policy).true_mse) > 4 * np.std(loop) / len(loop) ** 0.5:
        raise SystemExit("the filterpy loop does not simulate the same system")
    row("10,000 simulated runs", ms(ours), ms(50 * theirs), f"{50 * theirs / ours:,.1f}", "", "")


def against_ourselves() -> None:
    def solving(**changes: object) -> Work:
        return lambda: rc.solve(PAPER.replace(model="age", **changes)).lower_bound

    battery = {"horizon": "infinite", "fresh": 1, "retransmit": 1, "idle": 0}
    pairs = {
        ("`remest solve paper`", '`python -c "import numpy"`'): (
            python("-m", "remest_core", "solve", "paper"),
            python("-c", "import numpy"),
        ),
        ("`paper` with `model: age`, 500 slots", "the long run"): (solving(horizon=500), solving(horizon="infinite")),
        ("a budget of 0.5 packets a slot", "a price of 1 a packet"): (
            solving(**battery, budget=0.5),
            solving(**battery),
        ),
    }
    header("work", "ms", "against", "ms", "ratio")
    for (one, other), works in pairs.items():
        first, second = seconds(*works, repeats=15)
        row(one, ms(first), other, ms(second), f"{first / second:.2f}")

    header("work", "ms")
    decays = [i / 10 for i in range(1, 11)]
    row("all of Fig. 3", ms(*seconds(lambda: fig3(PAPER, decays, 100, 0, 32, progress=False), repeats=9)))
    for model in ("counter", "age"):
        row(f"explorer redraw, {model}", ms(*seconds(Explorer(PAPER.replace(model=model), 0, 32).redraw, repeats=5)))


if __name__ == "__main__":
    against_peers()
    against_ourselves()
