"""A scenario: everything that defines one estimation problem."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .channel import Channel
from .checks import Array, InputError, choice, number, whole
from .checks.scenario import INFINITE, MAX_HORIZON, check_whole, checked_energy, checked_horizon
from .kalman import Filter, run_filter
from .plant import PLANT_KEYS, Plant

MAX_RETRANSMISSIONS = 100
MODELS = ("counter", "age")

# The sections of a scenario file and their keys. `horizon` and `model` stand at the top level.
SECTIONS = {
    "plant": PLANT_KEYS,
    "channel": ("transition", "loss", "initial"),
    "harq": ("decay", "max_retransmissions"),
    "energy": ("fresh", "retransmit", "idle", "budget"),
}
_ARGUMENT = {"fresh": "fresh_energy", "retransmit": "retransmit_energy", "idle": "idle_energy"}
# Every name that `replace` takes, and the constructor argument that it stands for.
FIELDS = {
    **{name: name for name in ("plant", "channel", "horizon", "model", *_ARGUMENT.values())},
    **{
        name: _ARGUMENT.get(key, key)
        for section, keys in SECTIONS.items()
        for key in keys
        for name in (key, f"{section}.{key}")
    },
}


@dataclass(frozen=True, eq=False, init=False)
class Scenario:
    """A plant, a channel, the HARQ link between them, and the cost to minimise over a horizon.

    Parameters
    ----------
    plant : Plant
    channel : Channel
    decay : float
        λ, from 0 to 1: a packet that has failed r times is lost with probability q_j λ^r.
    max_retransmissions : int
        n_r, the most times that one packet is sent again.
    horizon : int or "infinite"
        The number of slots N. With "infinite" the cost is the long-run mean of a slot.
    fresh_energy, retransmit_energy : float or array_like
        The energy of one transmission, in units of the error: one number, or one for each channel state.
    model : "counter" or "age"
        Which age the error is charged at: the paper's counter r, or the true age d.
    idle_energy : float or array_like, optional
        If given, the sensor may also send nothing, at this energy. It needs the age model.
    budget : float, optional
        The most mean energy a slot, in the long run. The energies may then be in any unit; the cost is the error.

    Examples
    --------
    >>> link = Channel([[0.95, 0.05], [0.1, 0.9]], loss=[0.2, 0.8])
    >>> walk = Scenario(Plant(1, 1, 1, 1), link, decay=0.5, max_retransmissions=3, horizon=50)
    >>> walk.replace(model="age", idle=0, horizon="infinite").long_run
    True
    """

    plant: Plant
    channel: Channel
    decay: float
    max_retransmissions: int
    horizon: Any  # a whole number, or INFINITE
    fresh_energy: Array
    retransmit_energy: Array
    model: str
    idle_energy: Array | None
    budget: float | None

    def __init__(
        self,
        plant: Plant,
        channel: Channel,
        *,
        decay: float,
        max_retransmissions: int,
        horizon: int | str,
        fresh_energy: ArrayLike = 0,
        retransmit_energy: ArrayLike = 0,
        model: str = "counter",
        idle_energy: ArrayLike | None = None,
        budget: float | None = None,
    ):
        require("plant", plant, Plant)
        require("channel", channel, Channel)
        self.__dict__.update(
            plant=plant,
            channel=channel,
            decay=number("harq.decay", decay, 0, 1),
            max_retransmissions=whole("harq.max_retransmissions", max_retransmissions, 0, MAX_RETRANSMISSIONS),
            horizon=checked_horizon(horizon),
            fresh_energy=checked_energy("energy.fresh", fresh_energy, channel.states),
            retransmit_energy=checked_energy("energy.retransmit", retransmit_energy, channel.states),
            model=choice("model", model, MODELS),
            idle_energy=None if idle_energy is None else checked_energy("energy.idle", idle_energy, channel.states),
            budget=None if budget is None else number("energy.budget", budget, 0, 1e100),
        )
        check_whole(self)

    @property
    def long_run(self) -> bool:
        """Whether the horizon is infinite."""
        return self.horizon == INFINITE

    @property
    def filter(self) -> Filter:
        """The sensor's filter, with the error of every age up to the horizon, or to MAX_HORIZON in the long run."""
        return self.filter_to(MAX_HORIZON)

    def filter_to(self, age: int) -> Filter:
        """The same, up to at least this age in the long run, where the filter is at its steady state."""
        if self.long_run:
            return run_filter(self.plant, max(256, 2 ** int(age).bit_length()), steady=True)
        return run_filter(self.plant, self.horizon)

    @property
    def likelihood(self) -> Array:
        """o[r, z, j]: the probability of the outcome z in channel state j, after r earlier attempts.

        With idling there is one more row, the last: a silent slot is like a packet that is sure to be lost.
        """
        sent = self.channel.likelihood(self.decay, self.max_retransmissions)
        return sent if self.idle_energy is None else np.vstack([sent, np.broadcast_to([[1], [0]], sent[:1].shape)])

    @property
    def energy(self) -> Array:
        """ε[α, j], for the actions that the sensor has."""
        given = (self.retransmit_energy, self.fresh_energy, self.idle_energy)
        return np.array([np.zeros(self.channel.states) + energy for energy in given if energy is not None])

    def log_survival(self, slots: int, retransmit: bool, start: Array | None = None) -> Array:
        """ln Pr(m losses in a row), m = 0 … slots, for a sensor that always sends fresh or always retransmits.

        The channel starts from `start`, or from its worst state. As λ^r is the same in all states, no policy has
        likelier runs than always sending fresh, unless it idles, and none has rarer ones than always retransmitting.
        """
        logs, lost = np.full(slots + 1, -np.inf), np.ones(self.channel.states)
        logs[0] = log_scale = 0.0
        for m in range(slots):
            lost = self.channel.loss * (self.channel.transition @ lost)
            lost *= self.decay ** (m % (self.max_retransmissions + 1) * retransmit)
            if not (chance := lost.max() if start is None else start @ lost) > 0:
                break
            logs[m + 1] = log_scale + math.log(chance)
            log_scale, lost = log_scale + math.log(lost.max()), lost / lost.max()
        return logs

    def replace(self, **changes: Any) -> "Scenario":
        """A copy with some fields changed, such as `replace(decay=1, loss=[0.1, 0.9])`."""
        new = {FIELDS[choice("scenario field", name, FIELDS)]: value for name, value in changes.items()}
        if len(new) < len(changes):
            raise InputError(f"scenario field: one is given twice, among {', '.join(changes)}")
        for section, kind in (("plant", Plant), ("channel", Channel)):
            if new.keys() & SECTIONS[section]:
                old = new.get(section, getattr(self, section))
                require(section, old, kind)
                new[section] = old.replace(**{key: new.pop(key) for key in SECTIONS[section] if key in new})
        return Scenario(**(vars(self) | new))

    def to_dict(self) -> dict[str, Any]:
        """Plain lists and numbers, under the keys of a scenario file."""
        values = vars(self.channel) | vars(self)
        sections = {"plant": self.plant.to_dict()} | {
            section: {key: np.asarray(v).tolist() for key in keys if (v := values[FIELDS[key]]) is not None}
            for section, keys in SECTIONS.items()
            if section != "plant"
        }
        return sections | {"horizon": self.horizon, "model": self.model}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.to_dict() == other.to_dict()


def require(field: str, value: object, kind: type) -> None:
    if not isinstance(value, kind):
        hint = {Scenario: "; load_scenario reads one", Plant: "; Plant.from_system takes a state-space object"}
        raise InputError(f"{field}: expected a {kind.__name__}, got {type(value).__name__}{hint.get(kind, '')}")
