"""From a packet log to a channel.

`reader` takes three steps: a file to a table (`tables/`), the table to one link's rows (`links`), and those rows to
outcomes (`columns`, `outcomes`, `counters`, `retries`). `doubts` looks for what speaks against the reading.
`fit` then finds the channel, with `likelihood` and `search`.
"""

from .fit import Fit, fit_channel, log_likelihood
from .packet_log import PacketLog
from .reader import read_log

__all__ = ["Fit", "PacketLog", "fit_channel", "log_likelihood", "read_log"]
