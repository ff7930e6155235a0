"""`sweep`: solve and evaluate a grid of scenarios, in parallel and resumably, into one tidy table."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.evaluation import evaluate
from ..analysis.progress import working
from ..analysis.rules import BASELINES
from ..analysis.simulation import MAX_RUNS, simulate
from ..checks import InputError, choice, collect_notices, notify, random_seed, whole
from ..scenario import FIELDS, Scenario, require
from ..solvers.solve import solve
from .cache import Cache

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_SWEEP_POINTS = 100_000
BAR = "{desc}{percentage:3.0f}%|{bar:20}| {n}/{total}, {remaining} left"


def sweep(
    scenario: Scenario,
    axes: Mapping[str, Iterable[Any] | Mapping[str, Any]],
    *,
    method: str = "pbvi",
    points: int | None = None,
    gap: float | None = None,
    bound: bool = True,
    runs: int = 0,
    seed: int | None = None,
    n_jobs: int | None = None,
    cache: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> "DataFrame":
    """One row for each combination of the axes' values, the last axis changing fastest.

    An axis is a scenario field, or `policy` ("optimal" or a baseline). Give its values as a list, or as a
    dictionary whose keys label them in the table. With `runs`, every point is also simulated with the same
    `seed`. The work goes through joblib, so `joblib.parallel_config(backend="dask")` spreads it over a cluster.
    Finished points are kept in the `cache` folder, and a later call computes only the others.
    """
    import joblib  # these three are slow to import, and only sweeps need them
    import pandas
    from tqdm import tqdm

    require("scenario", scenario, Scenario)
    runs = whole("runs", runs, 0, MAX_RUNS)
    if runs and seed is None:
        raise InputError("seed: is needed when runs are simulated")
    if n_jobs is not None and whole("n_jobs", n_jobs, -1024, 1024) == 0:
        raise InputError("n_jobs: must be a number of workers, or -1 for all cores; got 0")
    options = {"method": method, "points": points, "gap": gap, "bound": bound, "runs": runs}
    options["seed"] = random_seed(seed) if runs and seed is not None else None
    labels, tasks = _grid(scenario, axes)

    store = Cache(cache)
    keys = [store.key([changed.to_dict(), policy, options]) for changed, policy in tasks]
    results: list[Any] = [store.read(key) for key in keys]
    missing = [i for i, result in enumerate(results) if result is None]
    with tqdm(total=len(tasks), initial=len(tasks) - len(missing), disable=not progress, bar_format=BAR) as bar:
        jobs = (joblib.delayed(_point)(i, *tasks[i], **options) for i in missing)
        for i, result in joblib.Parallel(n_jobs, return_as=_return_as(joblib))(jobs):
            results[i] = result
            store.write(keys[i], result)
            bar.update()
    for label, result in zip(labels, results, strict=True):
        for message in result["notices"]:
            notify(f"at {label}: {message}")
    return pandas.DataFrame([label | result["row"] for label, result in zip(labels, results, strict=True)])


def _return_as(joblib: Any) -> str:
    """Results as they finish, where the backend can do that."""
    return "generator_unordered" if joblib.parallel.get_active_backend()[0].supports_return_generator else "list"


def _grid(scenario: Scenario, axes: Mapping[str, Any]) -> tuple[list[dict[str, Any]], list[tuple[Scenario, str]]]:
    """The labels and the (scenario, policy) of every point. All are checked before any is solved."""
    if not isinstance(axes, Mapping):
        raise InputError('axes: expected a dictionary such as {"decay": [0.1, 0.5]}')
    columns = {}
    for name, values in axes.items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"axes: '{name}' needs a list or a dictionary of values")
        pairs = values.items() if isinstance(values, Mapping) else ((_label(value), value) for value in values)
        column = list(itertools.islice(pairs, MAX_SWEEP_POINTS + 1))
        if not column:
            raise InputError(f"axes: '{name}' has no values")
        columns[choice("axes", name, [*FIELDS, "policy"])] = column
    if math.prod(map(len, columns.values())) > MAX_SWEEP_POINTS:
        raise InputError(f"axes: the grid has more than the limit of {MAX_SWEEP_POINTS:,} points")
    labels, tasks = [], []
    for point in itertools.product(*columns.values()):
        changes = {name: value for name, (_, value) in zip(columns, point, strict=True)}
        policy = choice("policy", changes.pop("policy", "optimal"), ["optimal", *BASELINES])
        labels.append({name: label for name, (label, _) in zip(columns, point, strict=True)})
        tasks.append((scenario.replace(**changes), policy))
    return labels, tasks


def _label(value: Any) -> Any:
    """A number or word labels itself; a matrix is written out, so that the column can be grouped by."""
    plain = np.asarray(value, dtype=object).tolist()
    return plain if isinstance(plain, int | float | str) else " ".join(str(plain).split())


def _point(
    index: int, scenario: Scenario, name: str, *, bound: bool, runs: int, seed: int, **solver: Any
) -> tuple[int, dict[str, Any]]:
    """One row of the table, and the notices that a worker could not show."""
    with collect_notices() as notices, working(show=False):  # the sweep has a bar of its own
        solution = solve(scenario, **solver) if name == "optimal" else None
        row = (solution or evaluate(scenario, name)).to_dict()
        if bound:  # on the optimum, so a baseline's row has it too
            row["lower_bound"] = (solution or solve(scenario, **solver)).lower_bound
        if runs:
            simulated = simulate(scenario, solution.policy if solution else name, seed=seed, runs=runs, keep=0)
            for measure, mean in simulated.mean.items():
                row |= {f"sim_{measure}": mean, f"sim_{measure}_se": simulated.standard_error[measure]}
    return index, {"row": row, "notices": list(dict.fromkeys(notices))}
