"""Figures of the long run: the mean cost, error against energy, and what the belief is worth."""

from collections.abc import Mapping

import numpy as np
import pandas
from matplotlib.colors import PowerNorm
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator, PercentFormatter
from pandas import DataFrame

from ..style import COLUMN, PAGE, Plot, canvas, legend_above, line, log_if_wide, styled


@styled
def mean_cost(table: DataFrame, gain: float) -> Plot:
    """J_N / N and the slope of J_N against N, beside their limit g."""
    figure, ax = canvas(COLUMN, 2.3)
    ax.semilogx(table.horizon, table["mean"], label="$J_N / N$", **line(0))
    ax.plot(table.horizon, table.slope, label="slope of $J_N$", **line(1))
    ax.axhline(gain, label="$g$", **line(4, marker=""))
    ax.set(xlabel="horizon $N$", ylabel="cost a slot")
    ax.set_xticks(table.horizon, [str(N) for N in table.horizon])
    ax.xaxis.set_minor_locator(NullLocator())
    legend_above(figure, ax, columns=3)
    return Plot(figure, table.assign(g=gain))


@styled
def error_against_energy(table: DataFrame, xlabel: str, ylabel: str) -> Plot:
    """The frontiers; and, since they lie close, each kind's cost beside the optimum's at the same price."""
    figure, (left, right) = canvas(PAGE, 2.9, 1, 2)
    for i, (name, rows) in enumerate(table.groupby("policy", sort=False)):
        rows, look = rows[np.isfinite(rows.true_mse)], line(i, markerfacecolor="none", label=name)
        if rows.empty:
            continue
        left.plot(rows.energy, rows.true_mse, **look)
        right.semilogx(rows.price, rows.above_optimum, **look)
    left.set(xlabel=xlabel, ylabel=ylabel, title="(a) error against energy")
    right.set(xlabel=r"price of energy $\mu$", ylabel="cost above the HARQ optimum", title="(b) at equal price")
    if (table[["energy", "true_mse"]] > 0).all(axis=None) and table.energy.max() > 10 * table.energy.min():
        left.loglog()
        for axis, values in ((left.xaxis, table.energy), (left.yaxis, table.true_mse[np.isfinite(table.true_mse)])):
            if values.min() > 1e-3 and values.max() < min(1e4, 100 * values.min()):
                axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
                axis.set_major_formatter("{x:g}")
                axis.set_minor_formatter(NullFormatter())
    else:
        log_if_wide(left, table.true_mse)
    if np.isfinite(above := table.above_optimum).any() and (highest := above[np.isfinite(above)].max()) > 3:
        right.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(highest) / 8 - 1))
    else:
        right.yaxis.set_major_formatter(PercentFormatter(1))
    legend_above(figure, left, columns=5)
    return Plot(figure, table)


@styled
def belief_worth(maps: Mapping[str, DataFrame]) -> Plot:
    """A panel for each table, with its entries in per cent. A table's index is named after what its rows vary."""
    figure, (axes,) = canvas(PAGE, 2.5, 1, len(maps), squeeze=False)
    shown = [100 * table.replace(np.inf, np.nan) for table in maps.values()]
    scale = PowerNorm(0.6, 0, max(1, *(table.fillna(0).max(axis=None) for table in shown)))
    for ax, title, table in zip(axes, maps, shown, strict=True):
        ax.pcolormesh(table.to_numpy(), cmap="Blues", norm=scale, edgecolors="white", linewidth=0.5)
        for (row, column), gain in np.ndenumerate(table.to_numpy()):
            text = "–" if np.isnan(gain) else f"{round(gain, 1) + 0:.1f}" if gain < 9.95 else f"{gain:.0f}"
            colour = "white" if gain > 0.5 * (scale.vmax or 1) else "black"
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", color=colour)
        ax.set_xticks(np.arange(table.shape[1]) + 0.5, [f"{price:g}" for price in table.columns])
        ax.set_yticks(np.arange(len(table)) + 0.5, [f"{value:g}" for value in table.index])
        ax.tick_params(length=0)
        ax.tick_params(axis="x", labelrotation=45 * (max(len(f"{price:g}") for price in table.columns) > 4))
        ax.spines[:].set_visible(False)
        ax.set(xlabel="price of a packet", ylabel=table.index.name, title=title)
    rows = [
        DataFrame(
            [(title[:3], *at, gain) for at, gain in table.stack().items()], columns=["panel", "row", "price", "gain"]
        )
        for title, table in maps.items()
    ]
    return Plot(figure, pandas.concat(rows))
