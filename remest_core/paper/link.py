"""A packet log set beside channel models: the lengths of its bursts, and the error that its losses cause."""

from bisect import bisect

import numpy as np
import pandas

from ..channel import Channel
from ..checks import Array
from ..fitting import PacketLog
from ..scenario import Scenario


def draw_log(channel: Channel, decay: float, max_retransmissions: int, packets: int, *, seed: int) -> PacketLog:
    """A made-up log of a sender that retransmits whenever it may. `packets` counts transmissions."""
    rng, thresholds = np.random.default_rng(seed), np.cumsum(channel.transition, axis=1)[:, :-1].tolist()
    state, r, lost, attempts = int(rng.choice(channel.states, p=channel.start)), 0, [], []
    for luck, move in rng.random((packets, 2)).tolist():
        lost.append(luck < channel.loss[state] * decay**r)
        attempts.append(r)
        state, r = bisect(thresholds[state], move), r + 1 if lost[-1] and r < max_retransmissions else 0
    return PacketLog(np.array(lost), (packets,), "drawn log", "drawn from a known link", np.array(attempts))


def memoryless(log: PacketLog) -> Channel:
    """The link that loses packets independently, as often as this log does."""
    return Channel(1, log.lost.mean())


def ages(log: PacketLog) -> Array:
    """After each packet, how many have been lost in a row: the true age under always_fresh."""
    index = np.arange(len(log.lost))
    first = np.repeat(np.cumsum([0, *log.segments[:-1]]), log.segments)
    return index - np.maximum.accumulate(np.where(log.lost, first - 1, index))


def age_at_least(channel: Channel, longest: int) -> Array:
    """Pr(age ≥ d) in the long run under always_fresh, for d = 0 … longest."""
    odds, mass = [], channel.stationary
    for _ in range(longest + 1):
        odds.append(mass.sum())
        mass = (mass * channel.loss) @ channel.transition
    return np.array(odds)


def burst_lengths(log: PacketLog, models: dict[str, Channel]) -> pandas.DataFrame:
    """How many bursts of at least each length the log has, and how many each model expects in as many packets."""
    age = ages(log)
    longest = min(int(age.max()) + 2, 1000)
    counts = {"log": np.bincount(age, minlength=longest + 1)[1 : longest + 1]}
    counts |= {name: -np.diff(age_at_least(model, longest + 1))[1:] * len(age) for name, model in models.items()}
    return pandas.DataFrame(counts, index=pandas.RangeIndex(1, longest + 1, name="length"))


def fresh_mse(scenario: Scenario, link: PacketLog | Channel) -> float:
    """The long-run true MSE of always_fresh on a log's own losses, or on a model. Ages count up to the horizon."""
    errors = scenario.filter.errors[-1]
    if isinstance(link, PacketLog):
        return float(errors[np.minimum(ages(link), scenario.horizon)].mean())
    return float(age_at_least(link, scenario.horizon) @ np.diff(errors, prepend=0))
