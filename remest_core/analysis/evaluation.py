"""What a policy costs, worked out from probabilities and without sampling."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..checks import Array
from ..policy import Policy
from ..pomdp import FRESH, NACK, advance_both, attempt
from ..scenario import Scenario
from .rules import PolicyLike, as_policy

QUANTITIES = ("cost", "model_mse", "true_mse", "energy", "retransmit_share", "drop_share")


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Expected values under one policy."""

    cost: float  # J, by the scenario's own model
    model_mse: float  # mean of Tr P_k over k = 1 … N, by the scenario's own model
    true_mse: float  # the same at the true age: the mean of ‖x_k − x̂_k‖²
    energy: float  # mean energy a slot
    retransmit_share: float  # share of slots that retransmit
    drop_share: float  # share of slots that lose a packet's last allowed attempt
    model_error: Array = field(repr=False)  # E Tr P_k for k = 0 … N, by the scenario's own model
    true_error: Array = field(repr=False)  # the same at the true age

    def to_dict(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in QUANTITIES}


class Occupancy(NamedTuple):
    """Where the loop may be at one time: one row for each (node, counter, age)."""

    k: Array
    counter: Array
    age: Array
    action: Array
    mass: Array  # [row, j]: the probability of this row together with channel state j


def evaluate(scenario: Scenario, policy: PolicyLike) -> Evaluation:
    """Evaluate a policy, a baseline by name, or a rule. The age is never capped here.

    The policy may come from another model, plant or channel, so long as the horizon and n_r agree.
    """
    controller = as_policy(scenario, policy)
    error, energy, N = scenario.filter.error, scenario.energy, scenario.horizon
    last_loss, sums, slots = scenario.likelihood[-1, NACK], np.zeros((5, N + 1)), occupancies(scenario, controller)
    while chunk := list(islice(slots, 64)):  # many slots at a time, since NumPy's cost is mostly by the call
        k, counter, age, action, mass = map(np.concatenate, zip(*chunk, strict=True))
        p, tries = mass @ np.ones(mass.shape[1]), attempt(counter, action)
        terms = (
            p * error(k, age if scenario.model == "age" else counter),
            p * error(k, age),
            np.einsum("rj,rj->r", mass, energy.take(action, axis=0)),
            p * (tries > 0),
            (mass @ last_loss) * (tries == scenario.max_retransmissions),
        )
        sums += [np.bincount(k, term, minlength=N + 1) for term in terms]
    model, true, spent, retransmitted, dropped = sums
    return Evaluation(
        cost=float(model.sum() + spent[:N].sum()),
        model_mse=float(model[1:].mean()),
        true_mse=float(true[1:].mean()),
        energy=float(spent[:N].mean()),
        retransmit_share=float(retransmitted[:N].mean()),
        drop_share=float(dropped[:N].mean()),
        model_error=model,
        true_error=true,
    )


def occupancies(scenario: Scenario, policy: Policy) -> Iterator[Occupancy]:
    """The joint law of counter, age, action and channel state for k = 0 … N. The action at N means nothing."""
    n, n_r, N = scenario.channel.states, scenario.max_retransmissions, scenario.horizon
    likelihood, errors = scenario.likelihood.swapaxes(0, 1), scenario.filter.errors
    # A row this unlikely can't move any result by a rounding unit, even at the largest error ever after.
    negligible = 1e-20 * errors[:, 0].min() / max(errors.max(), 1e-300)
    node = counter = age = np.zeros(1, dtype=int)
    mass = scenario.channel.start[None]
    for k, slot in enumerate(policy.slots):
        if policy.sees_channel:
            row, j = mass.nonzero()
            node, counter, age, mass = node[row] + j, counter[row], age[row], mass[row] * np.eye(n)[j]
        action = slot.action[node]
        yield Occupancy(np.full(len(age), k), counter, age, action, mass)

        tries = attempt(counter, action)
        counter, age = advance_both(tries, age, n_r)
        code = (slot.successor.take(node, axis=1).astype(int) * (n_r + 1) + counter) * (N + 1) + age
        mass = (mass * likelihood.take(tries, axis=1)).reshape(-1, n) @ scenario.channel.transition
        code, mass = _merge(code.ravel(), mass, negligible)
        code, age = np.divmod(code, N + 1)
        node, counter = np.divmod(code, n_r + 1)
    yield Occupancy(np.full(len(age), N), counter, age, np.full(len(age), FRESH), mass)


def _merge(code: Array, mass: Array, negligible: float) -> tuple[Array, Array]:
    """Add up the rows that have the same code, and leave out the negligible ones."""
    order = code.argsort(kind="stable")
    code = code[order]
    opens = np.concatenate([[True], code[1:] != code[:-1]]).nonzero()[0]
    mass = np.add.reduceat(mass.take(order, axis=0), opens)
    kept = (mass @ np.ones(mass.shape[1]) > negligible).nonzero()[0]
    return code[opens[kept]], mass.take(kept, axis=0)
