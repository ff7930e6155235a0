"""Remote estimation over a packet-dropping channel whose state is hidden: scenario → policy → evaluation."""

from .analysis.evaluation import Evaluation, evaluate
from .analysis.simulation import Simulation, simulate
from .analysis.stability import Stability, stability
from .channel import Channel
from .checks import InputError, Notice
from .fitting.fit import Fit, PacketLog, fit_channel
from .fitting.packet_log import read_log
from .io.policy_file import load_policy, save_policy
from .io.pomdp_file import save_pomdp
from .io.scenario_file import load_scenario, save_scenario
from .plant import Plant
from .policy import Controller, Policy
from .scenario import Scenario
from .solvers.solve import Solution, solve
from .sweeps.grid import sweep

__version__ = "0.1.0"

__all__ = [
    "Channel",
    "Controller",
    "Evaluation",
    "Fit",
    "InputError",
    "Notice",
    "PacketLog",
    "Plant",
    "Policy",
    "Scenario",
    "Simulation",
    "Solution",
    "Stability",
    "evaluate",
    "fit_channel",
    "load_policy",
    "load_scenario",
    "read_log",
    "save_policy",
    "save_pomdp",
    "save_scenario",
    "simulate",
    "solve",
    "stability",
    "sweep",
]
