"""A scenario: everything that defines one estimation problem."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .channel import Channel
from .checks import Array, InputError, choice, number, numbers, per_state, whole
from .kalman import Filter, run_filter
from .plant import PLANT_KEYS, Plant

MAX_HORIZON = 5_000
MAX_RETRANSMISSIONS = 100
MODELS = ("counter", "age")

# The sections of a scenario file and their keys. `horizon` and `model` stand at the top level.
SECTIONS = {
    "plant": PLANT_KEYS,
    "channel": ("transition", "loss", "initial"),
    "harq": ("decay", "max_retransmissions"),
    "energy": ("fresh", "retransmit"),
}
_ARGUMENT = {"fresh": "fresh_energy", "retransmit": "retransmit_energy"}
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

    `decay` is λ and `max_retransmissions` is n_r. An energy is one number, or one for each channel state.
    `model` says which age the error is charged at: the paper's `counter` r, or the true `age` d.
    """

    plant: Plant
    channel: Channel
    decay: float
    max_retransmissions: int
    horizon: int
    fresh_energy: Array
    retransmit_energy: Array
    model: str

    def __init__(
        self,
        plant: Plant,
        channel: Channel,
        *,
        decay: float,
        max_retransmissions: int,
        horizon: int,
        fresh_energy: ArrayLike = 0,
        retransmit_energy: ArrayLike = 0,
        model: str = "counter",
    ):
        require("plant", plant, Plant)
        require("channel", channel, Channel)
        self.__dict__.update(
            plant=plant,
            channel=channel,
            decay=number("harq.decay", decay, 0, 1),
            max_retransmissions=whole("harq.max_retransmissions", max_retransmissions, 0, MAX_RETRANSMISSIONS),
            horizon=whole("horizon", horizon, 1, MAX_HORIZON),
            fresh_energy=_energy("energy.fresh", fresh_energy, channel.states),
            retransmit_energy=_energy("energy.retransmit", retransmit_energy, channel.states),
            model=choice("model", model, MODELS),
        )
        run_filter(plant, self.horizon)  # refuses an error that overflows

    @property
    def filter(self) -> Filter:
        return run_filter(self.plant, self.horizon)

    @property
    def likelihood(self) -> Array:
        """o[r, z, j]: the probability of the outcome z in channel state j, after r earlier attempts."""
        return self.channel.likelihood(self.decay, self.max_retransmissions)

    @property
    def energy(self) -> Array:
        """ε[α, j]."""
        return np.array([np.resize(e, self.channel.states) for e in (self.retransmit_energy, self.fresh_energy)])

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


def _energy(field: str, value: ArrayLike, states: int) -> Array:
    """One energy stays one number, so that it still fits when the channel is replaced by a larger one."""
    energy = numbers(field, value, 0, 1e100)
    return energy.reshape(()) if energy.size == 1 else per_state(field, energy, states, high=np.inf)
