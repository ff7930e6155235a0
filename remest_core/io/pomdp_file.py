"""Export to Cassandra's POMDP file format, which pomdp-solve and most other solvers read."""

from collections.abc import Iterator

import numpy as np

from ..analysis.age_cap import oldest_chargeable, proven_cap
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
# The constant is the error at k = 0. A step earns -(energy + the next error), so no terminal values are needed.
# A state is {state}channel state j and last outcome z, which the format needs
# to give the observation. With r = 0 there is nothing to retransmit, and that action sends a fresh packet.{idle}
discount: 1.0
values: reward
actions: {actions}
observations: {observations}
"""


def save_pomdp(scenario: Scenario, path: PathLike) -> None:
    """Write a finite-horizon scenario in Cassandra's POMDP format, for pomdp-solve and other solvers.

    The file's header says how to solve it. With `Sigma0` the costs change with time, which the format can't say,
    so time becomes part of the state.

    Parameters
    ----------
    scenario : Scenario
    path : str or path

    Examples
    --------
    >>> import remest_core as rc
    >>> rc.save_pomdp(rc.load_scenario("paper"), "paper.pomdp")
    """
    require("scenario", scenario, Scenario)
    if scenario.long_run:
        raise InputError(
            "horizon: a .pomdp file can't state a long-run mean cost; give a finite horizon"
            + " and leave out energy.budget" * (scenario.budget is not None)
            + ", or export the solved policy (--format policy)"
        )
    cap = proven_cap(scenario) if scenario.model == "age" else 0
    if cap > (oldest := oldest_chargeable(scenario, cap)):
        raise InputError(
            f"horizon: a .pomdp file needs the error at every age, "
            f"which overflows after {oldest} slots; keep the horizon below that"
        )
    pomdp = build(scenario, cap)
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
            f"{MAX_TRANSITIONS:,}; "
            + (
                "leave out plant.Sigma0, which multiplies them by the horizon"
                if len(times) > 1
                else "use fewer channel states or retransmissions"
            )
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
        idle="\n# An idle slot delivers nothing, so it is always followed by nack."
        * (scenario.idle_energy is not None),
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
