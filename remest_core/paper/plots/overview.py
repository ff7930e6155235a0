"""The explorer's picture: the policy, one run, and the MSE against the baselines."""

import pandas
from matplotlib.figure import Figure

from ...analysis.evaluation import evaluate
from ...analysis.rules import BASELINES
from ...analysis.simulation import simulate
from ...solvers.solve import Solution
from ..style import BLUE, GREY, PAGE, Plot, best_and_worst, line, log_if_wide, middle, styled
from .policies import action_key, draw_age_map, draw_policy_map
from .traces import trace_table


@styled
def overview(solution: Solution, seed: int) -> Plot:
    scenario = solution.scenario
    figure = Figure(figsize=(PAGE, 2.4))  # fixed margins spare each redraw a layout pass
    margins = {"left": 0.07, "right": 0.98, "bottom": 0.17, "top": 0.78, "wspace": 0.3}
    where, run, bars = figure.subplots(1, 3, width_ratios=[1, 1.3, 1], gridspec_kw=margins)
    draw_map = draw_age_map if scenario.model == "age" else draw_policy_map
    stretches = draw_map(where, solution, middle(scenario)[1])

    trace = trace_table(simulate(scenario, solution.policy, seed=seed).traces)
    bad = trace.channel == best_and_worst(scenario.channel)[1]
    shade = {"step": "mid", "color": "#F3D9A4", "linewidth": 0, "transform": run.get_xaxis_transform()}
    run.fill_between(trace.k, 0, bad, label="worst channel state", **shade)
    run.plot(trace.k, trace.true_error, label="true error", **line(0, marker="", color="black"))
    run.plot(trace.k, trace.model_error, label="the model's measure", **line(1, marker=""))
    run.set(xlabel="slot $k$", ylabel="Tr $P_k$", title="one run")
    log_if_wide(run, trace.true_error)

    mse = {"this policy": solution.true_mse} | {name: evaluate(scenario, name).true_mse for name in BASELINES}
    bars.barh(range(len(mse)), list(mse.values()), height=0.3, color=[BLUE] + [GREY] * len(BASELINES))
    for i, (name, value) in enumerate(mse.items()):
        bars.text(0.02, i - 0.2, f"{name}: {value:.4g}", va="bottom", transform=bars.get_yaxis_transform())
    bars.set(xlabel="true MSE", title="against the baselines", yticks=[], ylim=(len(mse) - 0.6, -0.8))
    figure.legend(handles=action_key() + run.get_legend_handles_labels()[0], loc="upper center", ncols=5)

    edges = stretches.assign(series="policy: action " + stretches.action.astype(str) + " up to belief")
    parts = [
        edges.rename(columns={"k": "x", "age": "x", "belief_to": "y"})[["series", "x", "y"]],
        trace.rename(columns={"k": "x"}).melt("x", ["channel", "true_error", "model_error"], "series", "y"),
        pandas.DataFrame({"series": [f"true MSE: {name}" for name in mse], "x": range(len(mse)), "y": mse.values()}),
    ]
    return Plot(figure, pandas.concat(parts))
