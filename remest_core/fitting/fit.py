"""Fit a hidden Markov channel to a record of lost and delivered packets, with hmmlearn."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..channel import Channel
from ..checks import Array, InputError, notify, numbers, random_seed, whole
from ..scenario import Scenario

MAX_FIT_STATES = 20
MAX_FIT_CELLS = 10_000_000  # packets × states; hmmlearn keeps several arrays of that size
SEARCH_PACKETS, SEARCH_PIECES = 20_000, 20  # the sample of a long log that the starts are tried on
GAIN_PER_PACKET = 2e-8  # a step that adds less than this to the log-likelihood ends the fit


@dataclass(frozen=True, eq=False)
class PacketLog:
    """The fate of consecutive packets. A restart of the sender begins a new segment."""

    lost: Array = field(repr=False)  # True where the packet was lost, oldest first
    segments: tuple[int, ...] = field(repr=False)  # their lengths
    name: str = ""
    reading: str = ""  # how the file was read, in words

    def pieces(self) -> list[Array]:
        return np.split(self.lost, np.cumsum(self.segments)[:-1])

    def part(self, start: int, stop: int) -> "PacketLog":
        """Packets start … stop − 1."""
        lengths = np.diff(np.clip(np.cumsum([0, *self.segments]), start, stop))
        return PacketLog(self.lost[start:stop], tuple(lengths[lengths > 0].tolist()), self.name, self.reading)


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted channel, its states in order of loss, starting from its stationary distribution."""

    channel: Channel
    log_likelihood: float  # with the distribution of the first state fitted too
    memoryless_log_likelihood: float
    packets: int
    lost: int
    converged: bool

    def apply_to(self, scenario: Scenario) -> Scenario:
        """The scenario on this channel. Energies given for each state are spread from best state to worst."""
        rank = np.linspace(0, 1, self.channel.states), np.linspace(0, 1, scenario.channel.states)
        order = np.argsort(scenario.channel.loss, kind="stable")
        energies = {
            name: np.interp(*rank, energy[order]) if energy.ndim else energy
            for name, energy in (("fresh", scenario.fresh_energy), ("retransmit", scenario.retransmit_energy))
        }
        if self.channel.states != scenario.channel.states and any(energy.ndim for energy in energies.values()):
            notify(f"energy: interpolated from {scenario.channel.states} channel states to {self.channel.states}")
        return scenario.replace(channel=self.channel, **energies)


def fit_channel(
    log: PacketLog | ArrayLike, states: int = 2, *, seed: int, starts: int = 6, iterations: int = 1000
) -> Fit:
    """The most likely channel from several seeded starts. `log` may be a plain sequence with 1 for lost.

    Gives a `Notice` when the fit has not converged, or explains the log no better than a memoryless link.
    """
    log, states = _as_log(log), whole("states", states, 1, MAX_FIT_STATES)
    rng, starts = np.random.default_rng(random_seed(seed)), whole("starts", starts, 1, 1000)
    iterations, packets, lost = whole("iterations", iterations, 1, 10**6), len(log.lost), int(log.lost.sum())
    if packets < max(2, states * (states + 2) if states > 1 else 0):
        raise InputError(f"log: {packets} packets are too few to fit {states} channel state(s)")
    if packets * states > MAX_FIT_CELLS:
        raise InputError(f"states: {packets:,} packets × {states} states is over the limit of {MAX_FIT_CELLS:,}")
    memoryless = float(sum(count * np.log(count / packets) for count in (lost, packets - lost) if count))

    if states == 1 or lost in (0, packets):
        channel = Channel(np.full((states, states), 1 / states), np.full(states, lost / packets))
        likelihood, converged = memoryless, True
    else:
        sample = _sample(log)
        models = [_train(_first_guess(states, lost / packets, rng), sample, iterations) for _ in range(starts)]
        best = max(models, key=lambda model: model.monitor_.history[-1])
        if sum(map(len, sample)) < packets:
            best = _train(best, log.pieces(), iterations)
        order = np.argsort(best.emissionprob_[:, 1], kind="stable")
        channel = Channel(best.transmat_[np.ix_(order, order)], best.emissionprob_[order, 1])
        likelihood, converged = best.score(*_observations(log.pieces())), best.monitor_.iter < iterations

    if not converged:
        notify(f"fit: has not converged after {iterations} iterations; the channel may be poorly determined")
    if states > 1 and likelihood - memoryless <= (states**2 - 1) * np.log(packets) / 2:  # Schwarz's criterion
        notify(f"fit: {states} states fit no better than one (by BIC); the log gives no evidence of bursts")
    return Fit(channel, float(likelihood), memoryless, packets, lost, converged)


def log_likelihood(channel: Channel, log: PacketLog | ArrayLike) -> float:
    """ln Pr(log | channel) for fresh packets, each segment from the channel's start."""
    model = _model(channel.start, channel.transition, channel.loss)
    model.implementation = "log"  # gives −inf for a log that the channel rules out, where scaling would fail
    return float(model.score(*_observations(_as_log(log).pieces())))


def _as_log(log: PacketLog | ArrayLike) -> PacketLog:
    if isinstance(log, PacketLog):
        return log
    array = np.asarray(log)
    lost = numbers("log", array.astype(int) if array.dtype == bool else array, 0, 1)
    if lost.ndim != 1 or (lost % 1).any():
        raise InputError("log: expected one 0 or 1 for each packet, with 1 for lost")
    return PacketLog(lost == 1, (len(lost),))


def _sample(log: PacketLog) -> list[Array]:
    """Evenly spread stretches of a long log, or all of it when they would hold too few of either outcome."""
    if len(log.lost) > 2 * SEARCH_PACKETS:
        length = SEARCH_PACKETS // SEARCH_PIECES
        firsts = np.linspace(0, len(log.lost) - length, SEARCH_PIECES).astype(int)
        pieces = [piece for first in firsts for piece in log.part(first, first + length).pieces()]
        if 200 <= sum(piece.sum() for piece in pieces) <= SEARCH_PACKETS - 200:
            return pieces
    return log.pieces()


def _first_guess(states: int, mean_loss: float, rng: np.random.Generator) -> Any:
    """States that tend to last, with losses spread around the mean."""
    stay = rng.uniform(0.3, 0.99)
    transition = stay * np.eye(states) + (1 - stay) * rng.dirichlet(np.ones(states), states)
    loss = [rng.uniform(0, mean_loss), *rng.uniform(0, 1, states - 2), rng.uniform(mean_loss, 1)]
    return _model(np.full(states, 1 / states), transition, np.array(loss))


def _model(start: Array, transition: Array, loss: Array) -> Any:
    from hmmlearn.hmm import CategoricalHMM  # takes a second to import, so only those who fit pay for it

    prior = 1 + 1e-10  # keeps every row a distribution even if its state is never visited
    model = CategoricalHMM(
        len(loss),
        n_features=2,
        init_params="",
        implementation="scaling",
        startprob_prior=prior,
        transmat_prior=prior,
        emissionprob_prior=prior,
    )
    model.startprob_, model.transmat_, model.emissionprob_ = start, transition, np.column_stack([1 - loss, loss])
    return model


def _train(model: Any, pieces: Sequence[Array], iterations: int) -> Any:
    model.n_iter = model.monitor_.n_iter = iterations
    model.monitor_.tol = GAIN_PER_PACKET * max(sum(map(len, pieces)), 5000)
    return model.fit(*_observations(pieces))


def _observations(pieces: Sequence[Array]) -> tuple[Array, list[int]]:
    return np.concatenate(pieces).astype(int)[:, None], [len(piece) for piece in pieces]
