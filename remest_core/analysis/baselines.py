"""The baselines: two fixed rules, and the optimum of a sensor that sees the channel state before it acts."""

from dataclasses import replace

import numpy as np

from ..pbvi import backup
from ..policy import Policy, Slot
from ..pomdp import FRESH, RETRANSMIT, Pomdp, advance_both, allowed, attempt, build, choose, chosen
from ..scenario import Scenario
from .age_cap import CAP_TOLERANCE, age_caps
from .finite_horizon import evaluate_finite
from .growth import DIVERGES, counted_plant, fixed_survival_rates
from .limits import most_points, too_large
from .quantities import cost_by_tables

FIXED = {"always_fresh": FRESH, "always_retransmit": RETRANSMIT}
BASELINES = (*FIXED, "channel_known")
LONG_RUN_TOLERANCE = 1e-9


def baseline(scenario: Scenario, name: str) -> Policy:
    return _fixed(scenario, FIXED[name]) if name in FIXED else _channel_known(scenario)


def always_diverges(scenario: Scenario) -> bool:
    """Whether the true error diverges under every policy. None has rarer runs of losses than always_retransmit."""
    return counted_plant(scenario).growth * fixed_survival_rates(scenario)[1] >= DIVERGES


def _fixed(scenario: Scenario, wanted: int) -> Policy:
    """The node is the counter."""
    counter = np.arange(scenario.max_retransmissions + 1)
    action = allowed(counter, wanted)
    successor, _ = advance_both(attempt(counter, action), 0, scenario.max_retransmissions)
    return Policy(scenario, (Slot(action, successor),) * (1 if scenario.long_run else scenario.horizon))


def _channel_known(scenario: Scenario) -> Policy:
    """Its nodes are the pairs (s, j)."""
    if scenario.long_run and scenario.model == "age" and always_diverges(scenario):
        return _fixed(scenario, RETRANSMIT)  # seeing the channel does not help
    caps = age_caps(scenario, LONG_RUN_TOLERANCE if scenario.long_run else CAP_TOLERANCE)
    pomdp = build(scenario, next(caps))
    while True:
        if most_points(pomdp) < (1 if scenario.long_run else scenario.channel.states):
            raise too_large(pomdp)
        policy, capped = _known_long_run(pomdp) if scenario.long_run else _known_finite(pomdp)
        if (cap := next(caps, None)) is None or _uncapped_cost(pomdp, policy) <= capped * (1 + 10 * LONG_RUN_TOLERANCE):
            return policy
        pomdp = build(scenario, cap)


def _uncapped_cost(pomdp: Pomdp, policy: Policy) -> float:
    if pomdp.scenario.long_run:
        from .long_run import evaluate_long_run

        return evaluate_long_run(pomdp.scenario, policy).cost
    return cost_by_tables(evaluate_finite(pomdp.scenario, policy), pomdp)


def _known_finite(pomdp: Pomdp) -> tuple[Policy, float]:
    """Plain dynamic programming. The cost is that by the tables."""
    scenario, outcomes = pomdp.scenario, pomdp.outcomes
    value, slots = pomdp.final_vectors(), []
    for k in reversed(range(scenario.horizon)):
        rows, own = outcomes.within(value.shape[1]), outcomes.of[..., : pomdp.state_count[k]]
        stepped = (scenario.channel.transition @ value)[:, outcomes.successor[:rows]]
        costs = backup(pomdp.cost(k), outcomes.likelihood[:rows].T, stepped, own)  # [j, α, s]
        value = costs.min(axis=1)
        slots.append(_known_slot(pomdp, choose(costs.transpose(1, 2, 0))))
    return Policy(scenario, tuple(slots[::-1]), sees_channel=True), float(scenario.channel.start @ value[:, 0])


def _known_long_run(pomdp: Pomdp) -> tuple[Policy, float]:
    """Policy iteration, within the budget if there is one. The cost is that with the tables' age cap."""
    from . import markov  # SciPy is slow to import, and only the long run needs it
    from .budget import within_budget
    from .long_run import evaluate_long_run

    scenario, T = pomdp.scenario, pomdp.scenario.channel.transition
    n, states = len(T), len(pomdp.age) * len(T)
    probability = pomdp.likelihood[pomdp.attempt].transpose(1, 0, 3, 2)[..., None] * T[:, None]  # [α, s, j, z, j']
    following = np.broadcast_to(
        pomdp.successor.swapaxes(0, 1)[:, :, None, :, None] * n + np.arange(n), probability.shape
    )
    rows = len(probability) * states
    transition = markov.from_rows(following.reshape(rows, -1), probability.reshape(rows, -1), states)

    def best_at(price: float) -> Policy:
        cost = replace(pomdp, price=price).cost(0).transpose(1, 2, 0).reshape(-1, states)
        _, action = markov.policy_iteration(transition, cost, int(scenario.channel.stationary.argmax()), 1e-12)
        return Policy(scenario, (_known_slot(pomdp, action.reshape(-1, n)),), sees_channel=True)

    policy = best_at(1) if scenario.budget is None else within_budget(pomdp, best_at, 1e-7)[0]
    return policy, evaluate_long_run(scenario, policy, int(pomdp.age[-1])).cost


def _known_slot(pomdp: Pomdp, action: np.ndarray) -> Slot:
    """The table of action[s, j]."""
    successor = action.shape[1] * chosen(action, pomdp.successor[: len(action)].T[..., None])
    return Slot(action.ravel().astype(np.int8), successor.reshape(len(successor), -1).astype(np.int32))
