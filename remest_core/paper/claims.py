"""The claims of the paper's numerical section, each put to tests whose results decide the verdict."""

from collections.abc import Iterator

import pandas

from ..analysis.evaluation import evaluate
from ..scenario import Scenario
from ..solvers.solve import Solution, solve
from . import conventions, experiments, published

Test = tuple[bool, str]  # whether the claim passed, and the setting with its measurement
Claim = tuple[str, list[Test]]
MARGIN = 1e-6  # a difference between exact results counts from here


def verdict(tests: list[Test]) -> str:
    passed = [result for result, _ in tests]
    return "holds" if all(passed) else "holds with a condition" if any(passed) else "does not hold"


def claims(scenario: Scenario, runs: int, seed: int) -> pandas.DataFrame:
    """One row a claim. ✓ and ✗ mark the settings in which it passed and failed."""
    solved = {"HARQ": solve(scenario.replace(decay=0.5)), "ARQ": solve(scenario.replace(decay=1))}
    found = [
        *_on_the_model(scenario),
        *_on_fig2(solved, runs, seed),
        *_on_the_traces(scenario, solved),
        *_on_fig3(scenario),
    ]
    rows = [
        (claim, "<br>".join(f"{'✓' if passed else '✗'} {text}" for passed, text in tests), verdict(tests))
        for claim, tests in found
    ]
    return pandas.DataFrame(rows, columns=["claim", "our measurement", "verdict"]).set_index("claim")


def _on_the_model(scenario: Scenario) -> Iterator[Claim]:
    cases = {name: scenario.replace(transition=T) for name, T in experiments.two_channels(scenario).items()}
    stationary, updates = [], []
    for (name, case), stated in zip(cases.items(), (0.667, 0.5), strict=True):
        p = case.channel.stationary[0]
        stationary.append((abs(p - stated) < 5e-4, f"{name}: p(G) = {p:.3f}"))
        bayes = conventions.replay(case, conventions.AS_WRITTEN).belief_good
        distance = (conventions.replay(case).belief_good - bayes).abs().max()
        updates.append((distance < MARGIN, f"{name}: the two differ by up to {distance:.2f}"))
    yield "State G has the stationary probability 0.667 under T1 and 0.5 under T2", stationary
    yield "The τ tables, with their factor p, give the belief of Bayes' rule", updates


def _on_fig2(solved: dict[str, Solution], runs: int, seed: int) -> Iterator[Claim]:
    trades = []
    for name, solution in solved.items():
        free = evaluate(solution.scenario, solve(solution.scenario.replace(fresh=0, retransmit=0)).policy)
        saved, added = free.energy - solution.energy, solution.model_mse - free.model_mse
        text = f"{name}: counting energy saves {abs(saved):.5f} of it and adds {abs(added):.5f} to the MSE"
        trades.append((saved > MARGIN and added > MARGIN, text))
    yield "Under both protocols the sensor trades MSE against energy", trades

    seen = {n: experiments.observations(s.scenario, experiments.many_runs(s, runs, seed)) for n, s in solved.items()}
    harq, arq = seen["HARQ"], seen["ARQ"]
    ages = harq["mean true age"], arq["mean true age"]
    yield (
        "The protocols differ in how the age evolves",
        [(ages[0] < ages[1], "mean true age {:.2f} under HARQ, {:.2f} under ARQ".format(*ages))],
    )

    g, b = ([1 / each[f"transmissions delivered, in {state}"] for each in (harq, arq)] for state in "GB")
    per_delivery = f"for each delivery: {b[0]:.2f} against {b[1]:.2f} in B, {g[0]:.2f} against {g[1]:.2f} in G"
    again = [solution.retransmit_share for solution in solved.values()]
    yield "HARQ needs fewer transmissions than ARQ, above all in the bad state", [
        (b[1] - b[0] > g[1] - g[0] > 0, per_delivery),
        (again[0] < again[1], f"counting retransmissions: {again[0]:.0%} of slots against {again[1]:.0%}"),
    ]  # fmt: skip
    for claim, mean, share, least in (
        ("After an ACK the belief favours G", "π(G) after an ACK", "ACKs that leave π(G) above ½", 0.5),
        ("A NACK moves the belief towards B", "rise of π(B) after a NACK", "NACKs that raise π(B)", 0),
    ):
        text = "{}: the mean {} is {:.2f}; true of {:.0%} of cases"
        yield claim, [(o[mean] > least, text.format(name, mean, o[mean], o[share])) for name, o in seen.items()]


def _on_the_traces(scenario: Scenario, solved: dict[str, Solution]) -> Iterator[Claim]:
    written, actions = conventions.replay(scenario, conventions.AS_WRITTEN), []
    retransmit, fresh = conventions.AXIS_ENERGY
    for name, solution in solved.items():
        chances = written[(written.decay == solution.scenario.decay) & (written.counter > 0)]
        unscaled = solve(solution.scenario.replace(fresh=fresh, retransmit=retransmit))
        for energies, best in (("our", solution), ("the axis's", unscaled)):
            same = sum(
                best.value_function.action(c.k, c.counter, [c.belief_good, 1 - c.belief_good]) == c.action
                for c in chances.itertuples()
            )
            actions.append(
                (same == len(chances), f"{name}, {energies} energies: {same} of {len(chances)} choices agree")
            )
    yield "The actions in Fig. 2 minimise the stated cost", actions
    top, most = published.fig2().mse_axis.max(), written.mse_axis.max()
    text = f"the axis reaches {top:.1f}; Tr P on the same traces reaches {most:.2f}"
    yield "The last panel of Fig. 2 is the receiver's MSE", [(abs(top - most) < 0.01, text)]


def _on_fig3(scenario: Scenario) -> Iterator[Claim]:
    table = experiments.fig3(scenario, [i / 10 for i in range(1, 11)], runs=0, seed=0, points=64, progress=False)
    own, true = (table.pivot(index="decay", columns="channel", values=v) for v in ("model_mse", "true_mse"))
    measures = {"paper's measure": own, "true MSE": true}
    rises = []
    for measure, mse in measures.items():
        for name in mse:
            falls = int((mse[name].diff() < -MARGIN).sum())
            text = f"{measure}, {name}: from {mse[name][0.1]:.3f} to {mse[name][1]:.3f}, falling at {falls} of 9 steps"
            rises.append((falls == 0 and mse[name][1] > mse[name][0.1], text))
    yield "The MSE grows with λ", rises

    def worse(measure: str, decay: float, memoryless: float, bursty: float) -> Test:
        return memoryless > bursty + MARGIN, f"{measure}, λ = {decay:g}: {memoryless:.3f} against {bursty:.3f}"

    ranking = [worse(name, d, mse.T2[d], mse.T1[d]) for name, mse in measures.items() for d in (0.5, 1)]
    yield "The MSE is higher under T2 than under T1", ranking

    equal_loss = []
    for decay in (0.5, 1):
        bursty = scenario.replace(decay=decay, initial=scenario.channel.stationary)
        without, with_memory = solve(bursty.replace(channel=bursty.channel.with_burstiness(0))), solve(bursty)
        equal_loss.append(worse("paper's measure", decay, without.model_mse, with_memory.model_mse))
        equal_loss.append(worse("true MSE", decay, without.true_mse, with_memory.true_mse))
    yield "A memoryless channel is the worst case (tested against T1 at equal mean loss)", equal_loss
