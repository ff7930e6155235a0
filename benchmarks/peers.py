"""The same work done by others: pomdp-solve on our export, and a plain loop over filterpy's filter."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
from filterpy.kalman import KalmanFilter

import remest_core as rc

POMDP_SOLVE = shutil.which("pomdp-solve")
# Its settings, from the cheapest to the dearest.
GRIDS = [f"-method grid -fg_type search -fg_points {n}" for n in (10, 20, 30, 40, 50, 70, 100, 200, 300, 400)]
PRUNINGS = [f"-method incprune -epsilon {epsilon:g}" for epsilon in (1e-4, 1e-5, 5e-6, 2e-6, 1e-6, 1e-9)]


class PomdpSolve:
    """pomdp-solve, with a scenario's export in a folder."""

    def __init__(self, scenario: rc.Scenario, folder: Path):
        self.scenario, self.folder = scenario, folder
        rc.save_pomdp(scenario, folder / "model.pomdp")

    def run(self, options: str) -> None:
        arguments = f"-pomdp model.pomdp -horizon {self.scenario.horizon} -o result {options}".split()
        subprocess.run([str(POMDP_SOLVE), *arguments], check=True, capture_output=True, cwd=self.folder)

    def cost(self) -> float:
        """The J that the last run found."""
        model, lines = (
            (self.folder / "model.pomdp").read_text(),
            (self.folder / "result.alpha").read_text().splitlines(),
        )
        start = np.array(re.findall(r"^start: (.*)", model, re.MULTILINE)[0].split(), dtype=float)
        vectors = np.array([line.split() for line in lines if len(line.split()) > 1], dtype=float)
        return float(self.scenario.filter.error(0, 0) - (vectors @ start).max())

    def cheapest(self, settings: list[str], optimum: float, accuracy: float) -> tuple[str, float]:
        """The first setting that is this accurate, or else the last, and its relative error."""
        for options in settings:
            self.run(options)
            if (error := abs(self.cost() / optimum - 1)) <= accuracy:
                break
        return options, error


def filterpy_run(scenario: rc.Scenario, policy: rc.Policy, rng: np.random.Generator) -> float:
    """One run as a plain loop, with the noise drawn beforehand. It returns the mean of ‖x − x̂‖²."""
    plant, channel, N, P = scenario.plant, scenario.channel, scenario.horizon, scenario.filter.covariances[0]
    sensor = KalmanFilter(len(plant.A), len(plant.C))
    sensor.F, sensor.H, sensor.Q, sensor.R, sensor.P = plant.A, plant.C, plant.Rw, plant.Rv, P.copy()
    sensor.x = packet = estimate = np.zeros(len(P))
    x, w, v = (
        rng.multivariate_normal(np.zeros(len(S)), S, size) for S, size in ((P, None), (plant.Rw, N), (plant.Rv, N))
    )
    luck, steps = rng.random((N, 2)), channel.transition.cumsum(axis=1)
    state, node, counter, total = rng.choice(channel.states, p=channel.start), 0, 0, 0.0
    for k, slot in enumerate(policy.slots):
        x = plant.A @ x + w[k]
        sensor.predict()
        sensor.update(plant.C @ x + v[k])
        packet, tries = (sensor.x.copy(), 0) if slot.action[node] else (plant.A @ packet, counter)
        ack = luck[k, 0] >= channel.loss[state] * scenario.decay**tries
        estimate = packet if ack else plant.A @ estimate
        counter = 0 if ack or tries == scenario.max_retransmissions else tries + 1
        state, node = steps[state].searchsorted(luck[k, 1]), slot.successor[int(ack), node]
        total += (x - estimate) @ (x - estimate)
    return total / N
