"""The explorer's controls, and the scenario that they describe."""

import math
from typing import Any

import ipywidgets as widgets
import numpy as np

from ..checks import choice
from ..scenario import INFINITE, MODELS, Scenario
from .parameters import STAND_IN_HORIZON
from .style import state_names

LOOK = {"style": {"description_width": "11em"}, "layout": {"width": "27em"}}
_SLIDER = LOOK | {"continuous_update": False}


class Controls:
    """A widget for each thing that can be changed. One that the others leave no part to is greyed out."""

    def __init__(self, scenario: Scenario, seed: int):
        self.base, channel, names = scenario, scenario.channel, state_names(scenario.channel)
        self.decay = _slider("λ", scenario.decay, 0, 1)
        self.loss = [_slider(f"loss in state {n}", q, 0, 1) for n, q in zip(names, channel.loss, strict=True)]
        self.burstiness = _slider("burstiness", min(channel.burstiness, 1), min(channel.burstiness, 0), 1)
        self.burstiness.disabled = channel.states == 1
        self.max_retransmissions = _whole_slider("retransmissions nᵣ", scenario.max_retransmissions, 0, 10)
        self.horizon = _whole_slider("horizon", STAND_IN_HORIZON if scenario.long_run else scenario.horizon, 1, 200)
        self.retransmit_energy, self.fresh_energy = (
            [_box(f"{action} energy, {name}", energy) for name, energy in zip(names, energies, strict=True)]
            for action, energies in zip(("retransmit", "fresh"), scenario.energy, strict=False)
        )
        self.price = _price_slider(scenario)
        self.model = widgets.Dropdown(options=MODELS, value=scenario.model, description="cost model", **LOOK)
        self.long_run = widgets.Checkbox(scenario.long_run, description="the long run", **LOOK)
        self.idling = widgets.Checkbox(scenario.idle_energy is not None, description="the sensor may idle", **LOOK)
        self.on_budget = widgets.Checkbox(scenario.budget is not None, description="keep to a budget", **LOOK)
        half = float(scenario.energy[1] @ channel.start) / 2
        self.budget = _box("budget a slot", float(f"{half:.2g}") if scenario.budget is None else scenario.budget)
        self.seed = widgets.IntText(seed, description="seed", **LOOK)

        self.controls = [self.decay, *self.loss, self.burstiness, self.max_retransmissions, self.horizon]
        self.controls += [*self.fresh_energy, *self.retransmit_energy, self.price, self.model]
        self.controls += [self.long_run, self.idling, self.on_budget, self.budget, self.seed]
        for switch in (self.long_run, self.idling, self.on_budget):
            switch.observe(self._grey_out, "value")
        self._grey_out()

    def setting(self, **moves: Any) -> Scenario:
        """The scenario that the controls describe, or would if those named had these values."""
        at = {name: control.value for name, control in vars(self).items() if isinstance(control, widgets.ValueWidget)}
        at |= {choice("control", name, at): value for name, value in moves.items()}
        has_budget = at["long_run"] and at["on_budget"]
        price = 1 if has_budget else at["price"]  # a budget finds its own
        idle = 0 if self.base.idle_energy is None else self.base.idle_energy
        return self.base.replace(
            channel=self.base.channel.with_burstiness(at["burstiness"]),
            loss=[control.value for control in self.loss],
            decay=at["decay"],
            max_retransmissions=at["max_retransmissions"],
            horizon=INFINITE if at["long_run"] else at["horizon"],
            model="age" if at["idling"] else at["model"],  # the counter can't see a silent slot
            fresh=price * _energy(self.fresh_energy, self.base.fresh_energy),
            retransmit=price * _energy(self.retransmit_energy, self.base.retransmit_energy),
            idle=price * idle if at["idling"] else None,
            budget=at["budget"] if has_budget else None,
        )

    def _grey_out(self, _change: object = None) -> None:
        has_budget = self.long_run.value and self.on_budget.value
        self.horizon.disabled, self.on_budget.disabled = self.long_run.value, not self.long_run.value
        self.price.disabled, self.budget.disabled = has_budget, not has_budget
        self.model.disabled = self.idling.value
        if self.idling.value:
            self.model.value = "age"


def _energy(boxes: list[Any], before: Any) -> Any:
    """One energy for all states stays one number until the boxes differ."""
    values = np.array([box.value for box in boxes])
    return values[0] if before.ndim == 0 and np.ptp(values) == 0 else values


def _slider(label: str, value: float, low: float, high: float) -> Any:
    """Its steps are fine enough for a small value to start from, and it shows a value with the digits that it has."""
    step = min(_step(value), 0.001)
    return widgets.FloatSlider(value, min=low, max=high, step=step, readout_format=".6", description=label, **_SLIDER)


def _whole_slider(label: str, value: int, low: int, high: int) -> Any:
    return widgets.IntSlider(value, min=low, max=max(high, value), description=label, **_SLIDER)


def _price_slider(scenario: Scenario) -> Any:
    """A factor on every energy. It reaches well to both sides of the price at which a packet costs a slot's error."""
    error, energy = scenario.filter_to(1).errors[0, :2].max(), scenario.energy.max()
    middle = round(math.log10(error / energy)) if error > 0 and energy > 0 else 0
    ends = {"min": min(middle - 2, -1), "max": max(middle + 2, 1), "step": 0.05}
    return widgets.FloatLogSlider(1, readout_format=".3", description="price of energy", **ends, **_SLIDER)


def _box(label: str, value: float) -> Any:
    return widgets.FloatText(value, description=label, step=_step(value), **LOOK)


def _step(value: float) -> float:
    """The place of the first digit."""
    return 10.0 ** math.floor(math.log10(abs(value))) if abs(value) > 1e-12 else 0.01
