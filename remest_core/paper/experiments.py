"""The experiments that the notebooks plot. Each returns numbers, and draws nothing."""

from collections.abc import Sequence

import numpy as np
import pandas

from ..analysis.evaluation import evaluate
from ..analysis.rules import BASELINES
from ..analysis.simulation import Traces, simulate
from ..checks import Array
from ..scenario import Scenario
from ..solvers.solve import Solution, solve
from ..sweeps.grid import sweep
from .style import belief_line, best_and_worst, middle

KEPT_SLOTS = 1_000_000  # runs × horizon that are kept whole


def two_channels(scenario: Scenario) -> dict[str, Array]:
    """T1 is the scenario's own channel. Under T2 every state is as likely next, whatever the state now."""
    n = scenario.channel.states
    return {"T1": scenario.channel.transition, "T2": np.full((n, n), 1 / n)}


def fig3(
    scenario: Scenario, decays: Sequence[float], runs: int, seed: int, points: int, progress: bool = True
) -> pandas.DataFrame:
    """Solve, evaluate and simulate for each channel and λ."""
    axes = {"transition": two_channels(scenario), "decay": decays}
    table = sweep(scenario, axes, points=points, bound=False, runs=runs, seed=seed, progress=progress)
    return table.rename(columns={"transition": "channel"})


def convergence(scenario: Scenario, counts: Sequence[int]) -> pandas.DataFrame:
    """PBVI's cost and the lower bound against the number of belief points, and the best known J* between them."""
    solutions = [solve(scenario, points=count) for count in counts]
    table = pandas.DataFrame({"points": counts, "cost": [s.cost for s in solutions]})
    table["lower_bound"] = [s.lower_bound for s in solutions]
    exact = scenario.channel.states <= 2
    gap = 1e-9 if scenario.horizon <= 100 else None
    return table.assign(optimum=solve(scenario, "exact", gap=gap).cost if exact else table.cost.min())


def describe_policy(solution: Solution) -> str:
    """Where the policy retransmits half way through the horizon, after one loss."""
    (k, counter), (p, beliefs, _) = middle(solution.scenario), belief_line(solution.scenario.channel, 1001)
    again = p[solution.value_function.action(k, counter, beliefs) == 0]
    if not again.size:
        return f"In slot {k} at $r = {counter}$ the sensor sends a fresh packet whatever its belief."
    span = f"between {again[0]:.2f} and {again[-1]:.2f}"
    return f"In slot {k} at $r = {counter}$ the sensor retransmits when its belief in the worst state is {span}."


def many_runs(solution: Solution, runs: int, seed: int) -> Traces:
    """Whole runs of a solved policy; fewer than asked for if they would take too much memory."""
    runs = min(runs, KEPT_SLOTS // solution.scenario.horizon)
    return simulate(solution.scenario, solution.policy, seed=seed, runs=runs, keep=runs).traces


def observations(scenario: Scenario, t: Traces) -> dict[str, float]:
    """What the paper's three remarks on Fig. 2 come to over many runs. A mean over no slots is left out."""
    best, worst = best_and_worst(scenario.channel)
    good, bad, chance = t.channel == best, t.channel == worst, t.counter[:, :-1] > 0
    shift, every = np.diff(t.belief[..., worst]), np.ones_like(t.ack)
    measures = {
        "chances to retransmit taken, in G": (t.action == 0, chance & good),
        "chances to retransmit taken, in B": (t.action == 0, chance & bad),
        "energy a slot": (t.energy, every),
        "mean counter": (t.counter[:, 1:], every),
        "mean true age": (t.age[:, 1:], every),
        "transmissions delivered, in G": (t.ack, good),
        "transmissions delivered, in B": (t.ack, bad),
        "π(G) after an ACK": (t.belief[:, 1:, best], t.ack),
        "ACKs that leave π(G) above ½": (t.belief[:, 1:, best] > 0.5, t.ack),
        "rise of π(B) after a NACK": (shift, ~t.ack),
        "NACKs that raise π(B)": (shift > -1e-12, ~t.ack),
    }
    return {name: float(values[slots].mean()) for name, (values, slots) in measures.items() if slots.any()}


def policies_by_decay(scenario: Scenario, decays: Sequence[float], points: int) -> pandas.DataFrame:
    """True MSE for each λ (rows) and policy (columns). channel_known minimises the true error too."""
    cases = [("paper's policy", "counter", "optimal"), ("age-optimal", "age", "optimal")]
    cases += [(name, "age", name) for name in BASELINES]
    columns = {}
    for name, model, policy in cases:
        axes = {"decay": decays, "policy": [policy]}
        table = sweep(scenario.replace(model=model), axes, points=points, bound=False, progress=False)
        columns[name] = table.set_index("decay").true_mse
    return pandas.DataFrame(columns)


def by_burstiness(scenario: Scenario, points: int) -> pandas.DataFrame:
    """MSE as the channel's memory grows. Runs start from the stationary law, so every slot has the same mean loss."""
    start = scenario.replace(initial=scenario.channel.stationary)
    channels = {level: start.channel.with_burstiness(level) for level in (0, 0.2, 0.4, 0.6, 0.7, 0.8, 0.9, 0.95)}
    axes = {"model": ["counter", "age"], "channel": channels}
    table = sweep(start, axes, points=points, bound=False, progress=False).set_index(["model", "channel"])
    columns = {
        "paper's policy": table.true_mse["counter"],
        "age-optimal": table.true_mse["age"],
        "paper's policy, by its own measure": table.model_mse["counter"],
    }
    return pandas.DataFrame(columns).rename_axis("burstiness")


def energy_frontier(scenario: Scenario, points: int) -> pandas.DataFrame:
    """Age-optimal policies for energy priced from nothing to very dear, evaluated at the real energies."""
    scenario = scenario.replace(model="age")
    extra = np.abs(scenario.energy[0] - scenario.energy[1]).mean()  # of one action over the other
    scale = min(solve(scenario, points=points).true_mse / extra, 1e50) if extra > 0 else 1.0
    rows = []
    for weight in [0, *scale * np.geomspace(0.05, 20, 13)]:
        priced = scenario.replace(fresh=weight * scenario.energy[1], retransmit=weight * scenario.energy[0])
        result = evaluate(scenario, solve(priced, points=points).policy)
        rows.append({"weight": weight, "energy": result.energy, "true_mse": result.true_mse})
    return pandas.DataFrame(rows)
