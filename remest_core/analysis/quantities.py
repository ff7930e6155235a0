"""What is reported of a policy."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..checks import Array
from ..pomdp import IDLE, RETRANSMIT, Pomdp

QUANTITIES = ("cost", "model_mse", "true_mse", "energy", "retransmit_share", "drop_share")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Expected values under one policy, as `evaluate` returns them. A mean that diverges is inf.

    Attributes
    ----------
    cost : float
        J by the scenario's own model. In the long run it is the cost of a slot, and under a budget `model_mse`.
    model_mse, true_mse : float
        The mean of Tr(W P_k) over k = 1 … N: by the scenario's own model, and at the true age.
    energy : float
        The mean energy of a slot.
    retransmit_share, idle_share, drop_share : float
        The shares of slots that retransmit, that send nothing, and that lose a packet's last allowed attempt.
    model_error, true_error : array
        E Tr(W P_k) for k = 0 … N in the two measures. They are empty in the long run.
    usage : array
        usage[α, j] is the share of slots with the action α in channel state j.
    """

    cost: float
    model_mse: float
    true_mse: float
    energy: float
    retransmit_share: float
    drop_share: float
    model_error: Array = field(repr=False)
    true_error: Array = field(repr=False)
    idle_share: float = field(default=0.0, kw_only=True)
    usage: Array = field(default_factory=lambda: np.empty((0, 0)), repr=False, kw_only=True)

    def to_dict(self) -> dict[str, float]:
        """The numbers by name, with `idle_share` if the scenario allows idling."""
        return {name: getattr(self, name) for name in quantities(len(self.usage))}


def quantities(actions: int) -> tuple[str, ...]:
    return QUANTITIES + ("idle_share",) * (actions > IDLE)


def of_usage(usage: Array, energy: Array) -> dict[str, Any]:
    """The fields of an Evaluation that follow from how often each action meets each channel state."""
    shares = {"retransmit_share": float(usage[RETRANSMIT].sum()), "idle_share": float(usage[IDLE:].sum())}
    return {"usage": usage, "energy": float(np.vdot(usage, energy))} | shares


def cost_by_tables(result: Evaluation, pomdp: Pomdp) -> float:
    """The cost as the solvers count it: at the tables' price, and without the energy that every action pays."""
    energy = pomdp.price * float(np.vdot(result.usage, pomdp.scenario.energy - pomdp.common_energy))
    if pomdp.scenario.long_run:
        return result.model_mse + energy
    return float(result.model_error.sum() + pomdp.scenario.horizon * energy)
