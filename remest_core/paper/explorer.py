"""Controls that re-solve a scenario and redraw it.

The results go into Image and HTML widgets. An Output widget would swallow the exceptions of a broken callback.
A saved notebook does not keep its widgets, so a still copy of the results is shown too, hidden while they live.
"""

import base64
import html
import math
from pathlib import Path
from typing import Any

import ipywidgets as widgets
from IPython.display import DisplayHandle, display

from ..checks import InputError
from ..io.scenario_file import save_scenario
from ..scenario import MODELS, Scenario
from ..solvers.solve import solve
from .chapters import WIDGET
from .plots import overview
from .report import digest
from .style import RED, render, state_names

_LOOK = {"style": {"description_width": "11em"}, "layout": {"width": "27em"}}
_SLIDER = _LOOK | {"continuous_update": False}
# The first rule comes with the live widget. The second comes with the still copy, and hides the words that
# JupyterLab puts in the place of a widget that is gone.
_HIDE_STILL = "<style>.remest-still-{} {{display: none}}</style>"
_HIDE_DEAD = (
    "<style>.jp-OutputArea-child:has(+ .jp-OutputArea-child .remest-still):not(:has(.widget-box)) {display: none}"
    "</style>"
)


class Explorer:
    """Display it to get the controls. `scenario` is the last valid setting, and `plot` its picture."""

    def __init__(self, scenario: Scenario, seed: int, belief_points: int = 64):
        self.base, self.points, channel = scenario, belief_points, scenario.channel
        self.decay = _slider("λ", scenario.decay, 0, 1)
        self.loss = [
            _slider(f"loss in state {n}", q, 0, 1) for n, q in zip(state_names(channel), channel.loss, strict=True)
        ]
        self.burstiness = _slider("burstiness", min(channel.burstiness, 1), min(channel.burstiness, 0), 1)
        self.burstiness.disabled = channel.states == 1
        self.retransmit_energy = [
            widgets.FloatText(energy, description=f"retransmit energy, {name}", step=0.01, **_LOOK)
            for name, energy in zip(state_names(channel), scenario.energy[0], strict=True)
        ]
        self.max_retransmissions = _whole_slider("retransmissions nᵣ", scenario.max_retransmissions, 0, 10)
        self.horizon = _whole_slider("horizon", scenario.horizon, 1, 200)
        self.model = widgets.Dropdown(options=MODELS, value=scenario.model, description="cost model", **_LOOK)
        self.seed = widgets.IntText(seed, description="seed", **_LOOK)
        self.file_name = widgets.Text("my_scenario.yaml", description="file", **_LOOK)
        self.save_button = widgets.Button(description="Save scenario")
        self.picture = widgets.Image(format="png", layout={"max_width": "62em"})
        self.numbers, self.message = widgets.HTML(), widgets.HTML()

        controls = [self.decay, *self.loss, self.burstiness, self.max_retransmissions, self.horizon]
        controls += [*self.retransmit_energy, self.model, self.seed]
        for control in controls:
            control.observe(self.redraw, "value")
        self.save_button.on_click(self.save)
        rows = [widgets.HBox(controls, layout={"flex_flow": "row wrap"}), self.message, self.numbers, self.picture]
        self.widget = widgets.VBox([*rows, widgets.HBox([self.file_name, self.save_button])])
        self.widget.children += (widgets.HTML(_HIDE_STILL.format(self.picture.model_id)),)
        self._saved: set[Path] = set()
        self._stills: list[DisplayHandle] = []
        self._draw()

    def setting(self) -> Scenario:
        """The scenario that the controls describe."""
        return self.base.replace(
            channel=self.base.channel.with_burstiness(self.burstiness.value),
            loss=[control.value for control in self.loss],
            retransmit=[control.value for control in self.retransmit_energy],
            **{name: getattr(self, name).value for name in ("decay", "max_retransmissions", "horizon", "model")},
        )

    def redraw(self, _change: object = None) -> None:
        try:
            self._draw()
            self._tell("")
        except InputError as error:
            self._tell(f"{error}. The picture shows the last valid setting.", is_error=True)

    def save(self, _button: object = None) -> None:
        """Write the current setting. A file that this explorer did not write is never replaced."""
        path = Path(self.file_name.value).expanduser()
        try:
            if path.exists() and path not in self._saved:
                raise InputError(f"file: '{self.file_name.value}' exists already or is a folder; choose another name")
            save_scenario(self.setting(), path)
        except (InputError, OSError) as error:
            self._tell(f"Not saved. {error}.", is_error=True)
        else:
            self._saved.add(path)
            self._tell(f"Saved {self.file_name.value}.")

    def _draw(self) -> None:
        solution = solve(self.setting(), points=self.points)
        self.plot = overview(solution, self.seed.value)
        self.scenario, self.picture.value = solution.scenario, render(self.plot.figure)
        self.numbers.value = (
            f"cost <b>{solution.cost:.6g}</b> · model MSE <b>{solution.model_mse:.4g}</b> · true MSE "
            f"<b>{solution.true_mse:.4g}</b> · retransmits in <b>{solution.retransmit_share:.1%}</b> of slots"
        )
        for still in self._stills:
            still.update(self._still(), raw=True)

    def _tell(self, text: str, is_error: bool = False) -> None:
        escaped = html.escape(text).replace("$", "<span>$</span>")  # or MathJax would read a name as a formula
        self.message.value = f'<b role="alert" style="color: {RED}">{escaped}</b>' if is_error else escaped

    def _live(self) -> dict[str, Any]:
        return {WIDGET: {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id}}

    def _still(self) -> dict[str, Any]:
        png = base64.b64encode(self.picture.value).decode()
        page = (
            f'<div class="remest-still remest-still-{self.picture.model_id}">{_HIDE_DEAD}'
            f"<p>Run the notebook to get the controls. At the last setting: {self.numbers.value}.</p>"
            f'<img src="data:image/png;base64,{png}" alt="the explorer\'s picture" style="width: 62em"></div>'
        )
        return {"text/html": page, "image/png": png, "text/plain": f"explorer: {digest(self.plot.numbers)}"}

    def _ipython_display_(self) -> None:
        display(self._live() | {"text/plain": ""}, raw=True)
        self._stills.append(display(self._still(), raw=True, display_id=True))

    def _repr_mimebundle_(self, **_options: Any) -> dict[str, Any]:
        """The widget and its picture in one bundle, for a front end that asks for one."""
        return self._live() | self._still() | {"image/png": bytes(self.picture.value)}


def _slider(label: str, value: float, low: float, high: float) -> Any:
    """Its steps are fine enough for a small value to start from, and it shows a value with the digits that it has."""
    step = 10.0 ** math.floor(math.log10(min(abs(value) or 1, 0.001)))
    return widgets.FloatSlider(value, min=low, max=high, step=step, readout_format=".6", description=label, **_SLIDER)


def _whole_slider(label: str, value: int, low: int, high: int) -> Any:
    return widgets.IntSlider(value, min=low, max=max(high, value), description=label, **_SLIDER)
