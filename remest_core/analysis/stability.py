"""Mean-square stability: whether the true error stays bounded as the horizon grows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..channel import reachable
from ..checks import Array
from ..policy import Policy
from ..pomdp import NACK, attempt
from ..scenario import Scenario, require
from .rules import as_policy


@dataclass(frozen=True)
class Stability:
    """Growth factors. Along a run of losses the error grows by ρ(A)² a slot while the odds of the run shrink;
    the factor is the product of the two rates, and the error stays bounded when it is below 1.
    """

    always_fresh: float  # ρ(A)² ρ(T diag(q))
    always_retransmit: float  # ρ(A)² ρ(Π_r T diag(q λ^r))^(1 / (n_r + 1))
    policy: float | None = None  # an estimate, from what the given policy does in an unbroken run of losses

    @property
    def warning(self) -> str | None:
        """What diverges, in words, or None when every policy is stable."""
        names = {"always_fresh": "always_fresh", "always_retransmit": "always_retransmit", "policy": "this policy"}
        factors = {label: getattr(self, name) for name, label in names.items()}
        bad = [f"{label} (growth factor {x:.3f})" for label, x in factors.items() if x is not None and x >= 1 - 1e-9]
        if not bad:
            return None
        return f"the true error diverges as the horizon grows, and is not mean-square stable, under {', '.join(bad)}"


def stability(scenario: Scenario, policy: Policy | None = None) -> Stability:
    """The mean-square test for the two fixed rules, and an estimate of it for a solved policy.

    No policy loses packets more often than always_fresh, so when that rule is stable all are.
    """
    require("scenario", scenario, Scenario)
    fixed = _factor(scenario, [0]), _factor(scenario, range(scenario.max_retransmissions + 1))
    if policy is None:
        return Stability(*fixed)
    controller, tries = as_policy(scenario, policy).controller(), []
    for _ in range(scenario.horizon):
        tries.append(attempt(controller.counter, controller.action()))
        controller.report(False)
    # Whole packets from the middle half of the horizon, away from the start and the end.
    fresh = [k for k, r in enumerate(tries) if r == 0 and len(tries) / 4 <= k <= 3 * len(tries) / 4]
    return Stability(*fixed, _factor(scenario, tries[fresh[0] : fresh[-1]] if len(fresh) > 1 else tries))


def _factor(scenario: Scenario, cycle: Sequence[int]) -> float:
    """The growth factor of a sensor that repeats this cycle of attempt numbers while its packets are lost."""
    channel = scenario.channel
    visited = reachable(channel.transition)[channel.start > 0].any(axis=0)
    T, loss = channel.transition[np.ix_(visited, visited)], scenario.likelihood[:, NACK][:, visited]
    product, rate = np.eye(len(T)), 1.0
    for tries in cycle:
        product = (product * loss[tries]) @ T
        size = product.max()  # taken out as we go, or a long cycle would underflow
        if size == 0:
            return 0.0
        product, rate = product / size, rate * size ** (1 / len(cycle))
    return float(scenario.plant.spectral_radius**2 * rate * _radius(product) ** (1 / len(cycle)))


def _radius(matrix: Array) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
