"""A seeded simulator of the whole loop: plant, sensor, channel and receiver, for many runs at once.

The channel, the losses and the noise each have a random stream of their own, drawn from in the same way whatever
the policy does. So with one seed and number of runs, two policies or two values of λ meet the same luck.
"""

from dataclasses import dataclass, fields

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from .. import kalman
from ..channel import update_belief
from ..checks import Array, InputError, numbers, random_seed, whole
from ..policy import Policy
from ..pomdp import FRESH, NACK, advance, attempt
from ..scenario import Scenario, require
from .evaluation import QUANTITIES
from .rules import PolicyLike, Rule, as_policy

MAX_RUNS = 10**9
MAX_KEPT_NUMBERS = 50_000_000
BATCH_RUNS, BATCH_SLOTS = 2048, 1_000_000  # a batch is at most this large, so memory does not grow with the runs
MEASURES = (*QUANTITIES, "squared_error")


@dataclass(frozen=True, eq=False)
class Traces:
    """Whole runs, indexed [run, k]. What happens in a slot has N entries; what holds at a time has N + 1."""

    channel: Array  # in a slot
    action: Array
    ack: Array
    energy: Array
    counter: Array  # at a time
    age: Array
    belief: Array
    model_error: Array  # Tr P_k by the scenario's own model
    true_error: Array  # Tr P_k at the true age
    squared_error: Array  # ‖x_k − x̂_k‖²
    state: Array
    measurement: Array  # y_0 is never taken, and reads 0
    sensor_estimate: Array
    estimate: Array


@dataclass(frozen=True, eq=False)
class Simulation:
    """Means over the runs of what `evaluate` reports and of `squared_error`, the mean of ‖x_k − x̂_k‖²."""

    runs: int
    mean: dict[str, float]
    standard_error: dict[str, float]  # infinite for a single run
    traces: Traces


def simulate(
    scenario: Scenario,
    policy: PolicyLike,
    *,
    seed: int,
    runs: int = 1,
    keep: int = 1,
    channel_path: ArrayLike | None = None,
) -> Simulation:
    """Simulate a policy, a baseline by name, or a rule. The first `keep` runs are returned whole.

    `channel_path` gives the state (from 0) of every slot, for all runs; without it each run draws its own.
    """
    require("scenario", scenario, Scenario)
    seed, runs, N = random_seed(seed), whole("runs", runs, 1, MAX_RUNS), scenario.horizon
    per_run = (N + 1) * (9 + scenario.channel.states + 3 * len(scenario.plant.A) + len(scenario.plant.C))
    keep = min(whole("keep", keep, 0, MAX_KEPT_NUMBERS // per_run), runs)
    sensor = Rule(policy) if callable(policy) else as_policy(scenario, policy)
    path = None if channel_path is None else _checked_path(scenario, channel_path)

    batch, kept = min(BATCH_RUNS, BATCH_SLOTS // N), list[Traces]()
    mean, spread = np.zeros(len(MEASURES)), np.zeros(len(MEASURES))  # spread² is the sum of squared deviations
    for done in range(0, runs, batch):
        size = min(batch, runs - done)
        streams = [np.random.default_rng([done // batch, stream, seed]) for stream in range(3)]
        totals, traces = _run_batch(scenario, sensor, path, streams, size, max(keep - done, 0))
        if done < keep or not kept:
            kept.append(traces)
        shift = totals.mean(axis=1) - mean  # hypot, because squares would overflow for a very unstable plant
        within = np.hypot.reduce(totals - totals.mean(axis=1, keepdims=True), axis=1)
        spread = np.hypot(np.hypot(spread, within), shift * np.sqrt(done * size / (done + size)))
        mean += shift * size / (done + size)
    error = spread / np.sqrt(runs * (runs - 1.0)) if runs > 1 else np.full(len(MEASURES), np.inf)
    traces = Traces(*(np.concatenate([getattr(part, f.name) for part in kept]) for f in fields(Traces)))
    means, errors = (dict(zip(MEASURES, values.tolist(), strict=True)) for values in (mean, error))
    return Simulation(runs, means, errors, traces)


def _run_batch(
    scenario: Scenario, sensor: Policy | Rule, path: Array | None, streams: list[Generator], runs: int, keep: int
) -> tuple[Array, Traces]:
    """Each run's MEASURES, and the first `keep` runs whole. Arrays here are indexed [k, run]."""
    N = scenario.horizon
    channel = _draw_channel(scenario, streams[0].random((N, runs))) if path is None else path[:, None].repeat(runs, 1)
    action, ack, counter, age = _run_link(scenario, sensor, channel, streams[1].random((N, runs)))
    squared, signals = _run_plant(scenario, action, ack, streams[2], keep)

    k, tries = np.arange(N + 1)[:, None], attempt(counter[:N], action)
    true = scenario.filter.error(k, age)
    model = true if scenario.model == "age" else scenario.filter.error(k, counter)
    energy = scenario.energy[action, channel]
    per_slot = (model[1:], true[1:], energy, tries > 0, ~ack & (tries == scenario.max_retransmissions), squared[1:])
    totals = np.array([model.sum(axis=0) + energy.sum(axis=0), *(part.mean(axis=0) for part in per_slot)])

    odds = scenario.likelihood[tries[:, :keep], ack[:, :keep].astype(int)]
    belief = np.tile(scenario.channel.start, (N + 1, odds.shape[1], 1))
    for slot in range(N if keep else 0):
        belief[slot + 1] = update_belief(belief[slot], odds[slot], scenario.channel.transition)
    whole_runs = (channel, action, ack, energy, counter, age, belief, model, true, squared, *signals)
    return totals, Traces(*(part[:, :keep].swapaxes(0, 1).copy() for part in whole_runs))


def _draw_channel(scenario: Scenario, luck: Array) -> Array:
    """The state is the number of cumulative probabilities that a uniform draw is not below."""
    steps = scenario.channel.transition.cumsum(axis=1).T[:-1]
    path = np.empty(luck.shape, dtype=int)
    path[0] = np.searchsorted(scenario.channel.start.cumsum()[:-1], luck[0], side="right")
    for k in range(1, len(path)):
        path[k] = (luck[k] >= steps.take(path[k - 1], axis=1)).sum(axis=0)
    return path


def _run_link(scenario: Scenario, sensor: Policy | Rule, channel: Array, luck: Array) -> tuple[Array, ...]:
    """The actions, outcomes, counters and ages. None of them depends on the plant's noise."""
    (N, runs), likelihood = channel.shape, scenario.likelihood
    loss = likelihood[:, NACK]
    action, ack = np.empty((N, runs), dtype=int), np.empty((N, runs), dtype=bool)
    counter, age = np.zeros((2, N + 1, runs), dtype=int)
    node, belief = np.zeros(runs, dtype=int), np.tile(scenario.channel.start, (runs, 1))
    for k in range(N):
        if isinstance(sensor, Rule):
            action[k] = sensor.actions(k, counter[k], age[k], belief)
        else:
            node = node + channel[k] if sensor.sees_channel else node
            action[k] = sensor.slots[k].action[node]
        tries = attempt(counter[k], action[k])
        ack[k] = luck[k] >= loss[tries, channel[k]]
        counter[k + 1], age[k + 1] = advance(tries, age[k], ack[k], scenario.max_retransmissions)
        if isinstance(sensor, Rule):
            belief = update_belief(belief, likelihood[tries, ack[k].view(np.int8)], scenario.channel.transition)
        else:
            node = sensor.slots[k].successor[ack[k].view(np.int8), node]
    return action, ack, counter, age


def _run_plant(scenario: Scenario, action: Array, ack: Array, rng: Generator, keep: int) -> tuple[Array, list[Array]]:
    """‖x − x̂‖² for all runs, and the state, measurement and both estimates for the first `keep`.

    After each slot the origin moves to the true state. The loop is linear, so the errors are the same, and
    they are not lost to rounding when an unstable plant's state grows huge.
    """
    plant, filter_, (N, runs) = scenario.plant, scenario.filter, action.shape
    n, root_w, root_v, fresh = len(plant.A), _root(plant.Rw), _root(plant.Rv), action == FRESH
    x = _root(filter_.covariances[0]) @ rng.standard_normal((n, runs))  # both estimates start at 0
    y, sensor = np.zeros((len(plant.C), runs)), np.zeros((n, runs))
    packet = receiver = sensor
    squared, origin, signals = np.empty((N + 1, runs)), np.zeros((n, min(keep, runs))), []
    for k in range(N + 1):
        if k > 0:
            noise = rng.standard_normal((n + len(plant.C), runs))
            x = root_w @ noise[:n]  # A x + w, with the last x at the origin
            y = plant.C @ x + root_v @ noise[n:]
            sensor = kalman.sensor_update(plant, sensor, filter_.gain(k), y)
            packet = np.where(fresh[k - 1], sensor, plant.A @ packet)
            receiver = kalman.receiver_update(plant, receiver, packet, ack[k - 1])
        if keep:
            state, measured = origin + x[:, :keep], plant.C @ origin + y[:, :keep]
            signals.append(np.vstack([state, measured, origin + sensor[:, :keep], origin + receiver[:, :keep]]).T)
            origin = plant.A @ state
        sensor, packet, receiver = sensor - x, packet - x, receiver - x
        squared[k] = np.einsum("ir,ir->r", plant.weight @ receiver, receiver)
    stacked = np.array(signals).reshape(N + 1, origin.shape[1], 3 * n + len(plant.C))
    return squared, np.split(stacked, [n, n + len(plant.C), 2 * n + len(plant.C)], axis=2)


def _root(covariance: Array) -> Array:
    """The symmetric square root, which exists for a singular covariance too and is the same on every machine."""
    values, vectors = np.linalg.eigh(covariance)
    return (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def _checked_path(scenario: Scenario, channel_path: ArrayLike) -> Array:
    path = numbers("channel_path", channel_path, 0, scenario.channel.states - 1)
    if path.shape != (scenario.horizon,) or (path % 1).any():
        raise InputError(
            f"channel_path: needs one whole state number, from 0, for each of the {scenario.horizon} slots"
        )
    return path.astype(int)
