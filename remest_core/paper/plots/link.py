"""A packet log against the channel fitted to it."""

import numpy as np
import pandas
from matplotlib.ticker import MaxNLocator
from pandas import DataFrame

from ...fitting import PacketLog
from ..style import GREY, PAGE, PALE, Plot, canvas, legend_above, line, styled


@styled
def link_fit(log: PacketLog, split: int, bursts: DataFrame) -> Plot:
    """The loss rate along the log, and the bursts of the part that the fit has not seen."""
    figure, (left, right) = canvas(PAGE, 2.6, 1, 2, width_ratios=[3, 2])
    edges = np.unique(np.linspace(0, len(log.lost), 101).astype(int))
    rate = np.add.reduceat(log.lost.astype(int), edges[:-1]) / np.diff(edges)
    left.axvspan(split, len(log.lost), color=PALE, label="held out from the fit")
    left.stairs(rate, edges, color=GREY, fill=True)
    left.set(xlabel="packet", ylabel="share lost", xlim=(0, len(log.lost)), ylim=(0, None))
    left.set_title(f"(a) {log.name[:60]}", parse_math=False)

    right.plot(bursts.log[bursts.log > 0], "o", color="black", label="log", zorder=3)
    for i, name in enumerate(bursts.columns.drop("log")):
        right.plot(bursts[name], label=name, **line(i, marker=""))
    right.set(ylim=(0.05, 2 * max(bursts.to_numpy().max(), 1)), title="(b) bursts in the held-out part")
    right.set(yscale="log", xlabel="losses in a row", ylabel="bursts at least this long")
    right.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(figure, left, right, columns=4)

    along = DataFrame({"series": "share lost from this packet", "x": edges[:-1], "y": rate})
    counts = bursts.add_prefix("bursts: ").rename_axis("x").reset_index().melt("x", var_name="series", value_name="y")
    return Plot(figure, pandas.concat([along, counts]).assign(log=log.name))
