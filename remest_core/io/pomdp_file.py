"""Export to Cassandra's POMDP file format, which pomdp-solve and most other solvers read."""

from collections.abc import Iterator

import numpy as np

from ..analysis.age_cap import age_cap
from ..checks import InputError
from ..pomdp import ACTIONS, OBSERVATIONS, Pomdp, build
from ..scenario import Scenario, require
from .files import PathLike, write_file

MAX_TRANSITIONS = 4_000_000

HEADER = """\
# remest: remote estimation over a packet-dropping channel, {model} model.
# Solve it for its horizon, without discounting:
#     pomdp-solve -pomdp FILE -horizon {horizon} -method incprune -o result
# result.alpha then lists vectors of rewards. With V the largest product of one of them and the start
# distribution below, the optimal cost is
#     J = {first_error} - V
# The constant is Tr P_0. A step earns -(energy + Tr P of the next time), so no terminal values are needed.
# A state is {state}channel state j and last outcome z, which the format needs
# to give the observation. With r = 0 there is nothing to retransmit, and both actions send a fresh packet.
discount: 1.0
values: reward
actions: {actions}
observations: {observations}
"""


def save_pomdp(scenario: Scenario, path: PathLike) -> None:
    """With `Sigma0` the costs change with time, which the format can't say, so time becomes part of the state."""
    require("scenario", scenario, Scenario)
    pomdp = build(scenario, age_cap(scenario))
    times = range(scenario.horizon + 1) if scenario.plant.Sigma0 is not None else [scenario.horizon]
    transitions = (
        len(scenario.energy)
        * len(OBSERVATIONS) ** 2
        * int(pomdp.state_count[times].sum())
        * np.count_nonzero(scenario.channel.transition)
    )
    if transitions > MAX_TRANSITIONS:
        raise InputError(
            f"horizon: as a POMDP file this scenario has {transitions:,} transitions, over the limit of "
            f"{MAX_TRANSITIONS:,}; shorten the horizon, or use fewer channel states or retransmissions"
        )
    write_file(path, "\n".join(_lines(pomdp, list(times))) + "\n")


def _lines(pomdp: Pomdp, times: list[int]) -> Iterator[str]:
    scenario, T, n = pomdp.scenario, pomdp.scenario.channel.transition, pomdp.scenario.channel.states
    timed, by_age = len(times) > 1, scenario.model == "age"

    def name(k: int, s: int, j: int, z: int) -> str:
        return f"k{k}_" * timed + f"d{pomdp.age[s]}_" * by_age + f"r{pomdp.counter[s]}_j{j}_z{z}"

    states = [(k, s, j, z) for k in times for s in range(pomdp.state_count[k]) for j in range(n) for z in (0, 1)]
    parts = "time k, " * timed + "true age d, " * by_age + "counter r, "
    first_error = _decimal(pomdp.error(0)[0])
    actions = ACTIONS[: len(scenario.energy)]
    yield HEADER.format(
        actions=" ".join(actions),
        observations=" ".join(OBSERVATIONS),
        model=scenario.model,
        horizon=scenario.horizon,
        first_error=first_error,
        state=parts,
    )
    yield "states: " + " ".join(name(*state) for state in states)
    start = (scenario.channel.start[j] * ((k, s, z) == (times[0], 0, 1)) for k, s, j, z in states)
    yield "start: " + " ".join(map(_decimal, start))
    errors = {k: pomdp.error(k) for k in times}
    for k, s, j, last in states:
        here, later = name(k, s, j, last), min(k + 1, scenario.horizon)
        yield f"O: * : {here} : {OBSERVATIONS[last]} 1.0"
        for action, label in enumerate(actions):
            likelihood = pomdp.likelihood[pomdp.attempt[s, action], :, j]
            following = np.minimum(
                pomdp.successor[s, action], pomdp.state_count[later] - 1
            )  # binds only past the horizon
            for z, i in zip(*np.nonzero(np.outer(likelihood, T[j])), strict=True):
                yield f"T: {label} : {here} : {name(later, following[z], i, z)} {_decimal(likelihood[z] * T[j, i])}"
            cost = pomdp.energy[s, action, j] + likelihood @ errors[later][following]
            yield f"R: {label} : {here} : * : * {_decimal(-cost)}"


def _decimal(value: float) -> str:
    """Every digit, so that rows still sum to 1, and no exponent, which some readers refuse."""
    return np.format_float_positional(value, trim="0")
