"""Figures of a solution: its value function, and maps of where it retransmits."""

from collections.abc import Sequence

import numpy as np
import pandas
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ...checks import Array
from ...solvers.solve import Solution
from ..style import BLUE, COLUMN, PAGE, PALE, RED, Plot, belief_line, canvas, legend_above, middle, styled

MAP_COLUMNS = 50  # a longer horizon is sampled at this many slots


@styled
def value_function(solution: Solution) -> Plot:
    """The envelope of alpha vectors. It is nearly straight, so the second panel takes its chord away."""
    (k, counter), (p, beliefs, label) = middle(solution.scenario), belief_line(solution.scenario.channel, 101)
    vectors, actions = solution.value_function.alpha_vectors(k, counter)
    heights = vectors @ beliefs.T
    value = heights.min(axis=0)
    chord = value[0] + p * (value[-1] - value[0])
    figure, axes = canvas(PAGE, 2.4, 1, 2)
    for ax, base in zip(axes, (0, chord), strict=True):
        for row, action in zip(heights, actions, strict=True):
            look = {"color": RED, "linestyle": "--"} if action else {"color": BLUE}
            ax.plot(
                p, row - base, linewidth=0.5, label=f"vectors that {'send fresh' if action else 'retransmit'}", **look
            )
        ax.plot(p, value - base, color="black", linewidth=1.5, label="their envelope")
        ax.set(xlabel=label, xlim=(0, 1))
    axes[0].set(ylabel=rf"$V_{{{k}}}(\pi, r = {counter})$", title="(a) the value function")
    axes[1].set(ylabel="value above the chord", title="(b) the same, less the line between its ends")
    axes[1].set_ylim(0, max(1.8 * (value - chord).max(), 1e-6 * value.max(), 1e-12))
    legend_above(figure, axes[0], columns=3)
    envelope = pandas.DataFrame({"line": "envelope", "belief": p, "value": value})
    names = [f"{'fresh' if action else 'retransmit'} vector {i}" for i, action in enumerate(actions)]
    ends = [{"line": n, "belief": p[at], "value": h[at]} for n, h in zip(names, heights, strict=True) for at in (0, -1)]
    return Plot(figure, pandas.concat([envelope, pandas.DataFrame(ends)]))


@styled
def policy_map(solution: Solution) -> Plot:
    """The action over belief and time, for the first three counter values."""
    figure, axes, counters = _panels(solution, solution.scenario.horizon - 1)
    parts = [draw_policy_map(ax, solution, counter) for ax, counter in zip(axes, counters, strict=True)]
    return _finish(figure, axes, parts)


def draw_policy_map(ax: Axes, solution: Solution, counter: int) -> pandas.DataFrame:
    N, beliefs = solution.scenario.horizon, belief_line(solution.scenario.channel)[1]
    slots = np.unique(np.linspace(counter, N - 1, MAP_COLUMNS).round().astype(int))
    actions = [solution.value_function.action(k, counter, beliefs) for k in slots[::-1]][::-1]  # backwards is quick
    ax.set(xlabel="slot $k$", xlim=(-0.5, N - 0.5))
    return _draw(ax, solution, counter, "k", slots, actions)


@styled
def policy_by_age(solution: Solution) -> Plot:
    """The action over belief and true age, half way through the horizon."""
    figure, axes, counters = _panels(solution, middle(solution.scenario)[0])
    parts = [draw_age_map(ax, solution, counter) for ax, counter in zip(axes, counters, strict=True)]
    return _finish(figure, axes, parts)


def draw_age_map(ax: Axes, solution: Solution, counter: int) -> pandas.DataFrame:
    (k, youngest), beliefs = middle(solution.scenario), belief_line(solution.scenario.channel)[1]
    ages = np.arange(counter, min(k, 15) + 1)
    actions = [solution.value_function.action(k, counter, beliefs, age) for age in ages.tolist()]
    ax.set(xlabel=f"true age $d$ in slot {k}", xlim=(youngest - 0.5, ages[-1] + 0.5))
    return _draw(ax, solution, counter, "age", ages, actions)


def action_key() -> list[Patch]:
    return [Patch(facecolor=BLUE, label="retransmit"), Patch(facecolor=PALE, label="send fresh")]


def _panels(solution: Solution, last_slot: int) -> tuple[Figure, Array, list[int]]:
    counters = list(range(1, min(solution.scenario.max_retransmissions, last_slot, 3) + 1)) or [0]
    figure, axes = canvas(PAGE if len(counters) > 1 else COLUMN, 2.2, 1, len(counters), sharey=True, squeeze=False)
    return figure, axes[0], counters


def _draw(
    ax: Axes, solution: Solution, counter: int, name: str, x: Array, actions: Sequence[Array]
) -> pandas.DataFrame:
    """Draw one map. Its numbers are the stretches of belief over which the action is the same."""
    p, _, label = belief_line(solution.scenario.channel)
    extent = (x[0] - 0.5, x[-1] + 0.5, 0, 1)
    colours = ListedColormap([BLUE, PALE])
    ax.imshow(
        np.transpose(actions),
        colours,
        vmin=0,
        vmax=1,
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="none",
    )
    title = f"counter $r = {counter}$" + ", true age $d = r$" * (name == "k" and solution.scenario.model == "age")
    ax.set(ylabel=label, title=title if counter else "$r = 0$: nothing to retransmit")
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    rows = [
        (counter, at, stretch[0], stretch[-1], action[np.searchsorted(p, stretch[0])])
        for at, action in zip(x, actions, strict=True)
        for stretch in np.split(p, np.flatnonzero(np.diff(action)) + 1)
    ]
    return pandas.DataFrame(rows, columns=["counter", name, "belief_from", "belief_to", "action"])


def _finish(figure: Figure, axes: Array, parts: list[pandas.DataFrame]) -> Plot:
    for ax in axes[1:]:
        ax.set_ylabel("")
    figure.legend(handles=action_key(), loc="outside upper center", ncols=2)
    return Plot(figure, pandas.concat(parts))
