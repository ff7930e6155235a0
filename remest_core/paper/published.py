"""The points of the paper's figures. Credit and provenance are in data/README.md."""

import pandas

from ..io.files import DATA


def fig2() -> pandas.DataFrame:
    """One row for each slot of the two traces. `channel` is 0 for G and 1 for B."""
    points = pandas.read_csv(DATA / "published_fig2.csv")
    return points.assign(channel=points.channel.map({"G": 0, "B": 1}))


def fig3() -> pandas.DataFrame:
    """One row for each point of the two curves: channel, decay, published."""
    points = pandas.read_csv(DATA / "published_fig3.csv")
    return points.melt("decay", var_name="channel", value_name="published")[["channel", "decay", "published"]]
