"""From a packet log to a channel: reading, then the fit."""

from .fit import Fit, PacketLog, fit_channel, log_likelihood
from .packet_log import read_log

__all__ = ["Fit", "PacketLog", "fit_channel", "log_likelihood", "read_log"]
