"""The size limit of a solve."""

from ..checks import InputError
from ..scenario import Scenario

MAX_VECTORS = 50_000_000  # alpha vectors over all slots; each takes 9 bytes to keep


def check_size(nodes: int, scenario: Scenario) -> None:
    if nodes > MAX_VECTORS:
        raise InputError(
            f"horizon: {scenario.horizon} slots of the {scenario.model} model with max_retransmissions = "
            f"{scenario.max_retransmissions} need more than the limit of {MAX_VECTORS:,} alpha vectors; "
            "shorten the horizon, allow fewer retransmissions, or ask for fewer points or a wider gap"
        )
