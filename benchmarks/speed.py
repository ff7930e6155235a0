"""Speed as ratios in one run, at equal accuracy. docs/performance.md says what each time includes."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from time import perf_counter

import numpy as np
from filterpy.kalman import KalmanFilter

import remest_core as rc
from remest_core.paper.experiments import fig3
from remest_core.paper.explorer import Explorer

ACCURACY = 1e-6
PEER = shutil.which("pomdp-solve")


def seconds(work: Callable[[], object], repeats: int) -> float:
    times = []
    for _ in range(repeats):
        began = perf_counter()
        work()
        times.append(perf_counter() - began)
    return median(times)


def peer(scenario: rc.Scenario, options: str, repeats: int) -> tuple[float, float]:
    """The time of pomdp-solve's whole process on our export, and the J that it finds."""
    with tempfile.TemporaryDirectory() as name:
        model, result = Path(name, "model.pomdp"), Path(name, "result")
        rc.save_pomdp(scenario, model)
        command = [
            str(PEER),
            "-pomdp",
            str(model),
            "-horizon",
            str(scenario.horizon),
            "-o",
            str(result),
            *options.split(),
        ]
        time = seconds(lambda: subprocess.run(command, check=True, capture_output=True, cwd=name), repeats)
        start = np.array(re.findall(r"^start: (.*)", model.read_text(), re.MULTILINE)[0].split(), dtype=float)
        lines = result.with_suffix(".alpha").read_text().splitlines()
        vectors = np.array([line.split() for line in lines if len(line.split()) > 1], dtype=float)
    return time, float(scenario.filter.error(0, 0) - (vectors @ start).max())


def filterpy_run(scenario: rc.Scenario, policy: rc.Policy, rng: np.random.Generator) -> float:
    """One run as a plain loop, with the noise drawn beforehand. It returns the mean of ‖x − x̂‖²."""
    plant, channel, N, P = scenario.plant, scenario.channel, scenario.horizon, scenario.filter.covariances[0]
    sensor = KalmanFilter(len(plant.A), len(plant.C))
    sensor.F, sensor.H, sensor.Q, sensor.R, sensor.P = plant.A, plant.C, plant.Rw, plant.Rv, P.copy()
    sensor.x = packet = estimate = np.zeros(len(P))
    x, w, v = (
        rng.multivariate_normal(np.zeros(len(S)), S, size) for S, size in ((P, None), (plant.Rw, N), (plant.Rv, N))
    )
    luck, steps = rng.random((N, 2)), channel.transition.cumsum(axis=1)
    state, node, counter, total = rng.choice(channel.states, p=channel.start), 0, 0, 0.0
    for k, slot in enumerate(policy.slots):
        x = plant.A @ x + w[k]
        sensor.predict()
        sensor.update(plant.C @ x + v[k])
        packet, tries = (sensor.x.copy(), 0) if slot.action[node] else (plant.A @ packet, counter)
        ack = luck[k, 0] >= channel.loss[state] * scenario.decay**tries
        estimate = packet if ack else plant.A @ estimate
        counter = 0 if ack or tries == scenario.max_retransmissions else tries + 1
        state, node = steps[state].searchsorted(luck[k, 1]), slot.successor[int(ack), node]
        total += (x - estimate) @ (x - estimate)
    return total / N


def row(work: str, ours: float, theirs: float | None, target: float | None, accuracy: str = "") -> None:
    compared = "- | -" if theirs is None else f"{theirs * 1e3:,.0f} | {theirs / ours:,.1f}"
    met = "" if theirs is None or target is None else " (met)" if theirs / ours >= target else " (missed)"
    print(f"| {work} | {ours * 1e3:.3g} | {compared} | {target or '-'}{met} | {accuracy} |", flush=True)


def solver_row(work: str, scenario: rc.Scenario, method: str, options: str, target: float | None, repeats: int) -> None:
    """Our solver at its default settings against the peer. Both are held to a much tighter exact solve."""
    optimum = rc.solve(scenario, "exact", gap=1e-8).cost
    solutions = [rc.solve(scenario, method) for _ in range(15)]
    error = solutions[0].cost / optimum - 1
    if abs(error) > ACCURACY:
        raise SystemExit(f"{work}: our cost is off by {error:.1e}")
    time, cost = peer(scenario, options, repeats) if PEER else (None, None)
    accuracy = f"{abs(error):.0e}" + ("" if cost is None else f", {abs(cost / optimum - 1):.0e}")
    row(work, median(s.solve_seconds for s in solutions), time, target, accuracy)


def main() -> None:
    paper, grid = rc.load_scenario("paper"), "-method grid -fg_type search -fg_points"
    if not PEER:
        print("pomdp-solve is not on PATH, so its times are left out.\n")
    print("| work | ours, ms | peer, ms | ratio | target | relative error: ours, peer |\n|---|---|---|---|---|---|")
    solver_row("`paper`, PBVI", paper, "pbvi", f"{grid} 400", 40, repeats=7)
    solver_row("the same, the peer on 100 points", paper, "pbvi", f"{grid} 100", None, repeats=7)
    solver_row("`paper`, exact", paper, "exact", "-method incprune", 100, repeats=1)
    solver_row("`paper` with `model: age`, PBVI", paper.replace(model="age"), "pbvi", f"{grid} 400", 200, repeats=1)

    policy, rng = rc.solve(paper).policy, np.random.default_rng(0)
    loop: list[float] = []
    theirs = seconds(lambda: loop.extend(filterpy_run(paper, policy, rng) for _ in range(200)), 5) * 10_000 / 200
    ours = seconds(lambda: rc.simulate(paper, policy, seed=0, runs=10_000), 7)
    if abs(np.mean(loop) - rc.evaluate(paper, policy).true_mse) > 4 * np.std(loop) / len(loop) ** 0.5:
        raise SystemExit("the filterpy loop does not simulate the same system")
    row("10,000 simulated runs", ours, theirs, 100)

    decays = [i / 10 for i in range(1, 11)]
    sweeps, solves = [], []
    for _ in range(9):  # by turns, since this ratio is small enough for a drift in the machine's speed to matter
        sweeps.append(seconds(lambda: fig3(paper, decays, 100, 0, 32, progress=False), 1))
        solves += [peer(paper, f"{grid} 400", 1)[0]] if PEER else []
    row("all of Fig. 3", median(sweeps), median(solves) if PEER else None, 1)

    for model in ("counter", "age"):
        print(f"\nexplorer redraw, {model}: {seconds(Explorer(paper.replace(model=model), 0, 32).redraw, 5):.2f} s")
    for label, arguments in (("start-up", "--version"), ("all of `remest solve paper`", "solve paper")):
        command = [sys.executable, "-m", "remest_core", *arguments.split()]
        print(f"\n{label}: {seconds(partial(subprocess.run, command, check=True, capture_output=True), 5):.2f} s")


if __name__ == "__main__":
    main()
