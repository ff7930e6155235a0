"""What the paper has beyond the notebooks: its abstract, and the record of what made it."""

from typing import Any

from ...checks import collect_notices, counted
from ...solvers.solve import solve
from ..conversion import to_scenario
from ..parameters import finite_stand_in
from ..report import format_number
from .markup import Markdown, Piece, call
from .run import Run, parameters_of

POINTS = 64  # as in the notebook that solves the problem


def abstract(run: Run) -> list[Piece]:
    with collect_notices():  # the notebooks have given them
        scenario = finite_stand_in("scenario", to_scenario("scenario", run.scenario), None)
        counter, age = (solve(scenario.replace(model=model), points=POINTS) for model in ("counter", "age"))
    subject = "the paper's example" if run.is_paper else "the scenario of this copy, with a packet in every slot"
    text = (
        "A sensor runs a Kalman filter and reports to a remote receiver over a channel whose state is hidden. It sees "
        "only which of its packets are acknowledged, and in each slot it sends a fresh estimate or repeats one that "
        "was lost. Tzortzis et al.\xa0\\[1\\] pose this choice as a partially observable Markov decision process. We "
        "derive their model with proofs, solve it with a bound on the distance from the optimum, and compare our "
        "results with their published figures. We then go beyond the paper, to the error that the receiver really "
        f"suffers, a measured link, and the long run on a battery. On {subject}, over "
        f"{counted(scenario.horizon, 'slot')}, the policy for the paper's cost has a mean squared error of "
        f"{format_number(counter.model_mse)} by the paper's measure and {format_number(counter.true_mse)} at the "
        f"receiver. The policy for the true age of the estimate has {format_number(age.true_mse)}."
    )
    return [Markdown(text)]


def colophon(run: Run) -> list[Piece]:
    with collect_notices():
        values = to_scenario("scenario", run.scenario).to_dict()
    fields = []
    for name, value in values.items():
        entries = {f"{name}.{key}": v for key, v in value.items()} if isinstance(value, dict) else {name: value}
        fields += [(key, _written(entry)) for key, entry in entries.items()]
    settings = []
    for name, notebook in run.notebooks.items():
        own = parameters_of(notebook) | {"scenario": notebook.metadata.remest.scenario, "out": None}
        settings.append((name, "; ".join(f"{key} = {_written(v)}" for key, v in own.items() if v is not None)))
    return [call("colophon", run.version, run.scenario_name, fields, settings)]


def _written(value: Any) -> str:
    """In a scenario file's notation, with every digit. A large matrix is given by its size."""
    if isinstance(value, list) and value and isinstance(value[0], list) and len(value) * len(value[0]) > 100:
        return f"a {len(value)}×{len(value[0])} matrix"
    if isinstance(value, list):
        return f"[{', '.join(map(_written, value))}]"
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)
