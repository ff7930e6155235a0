"""Programs written against the first release keep working, and the files that it saved still open."""

import doctest
import json
import warnings

import pytest
from oracle import ROOT

import remest_core as rc

RELEASED = ROOT / "tests" / "released"
CELLS = json.loads((RELEASED / "notebook_cells.json").read_text(encoding="utf-8"))
RESULTS = json.loads((RELEASED / "results.json").read_text())


def test_the_api_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples = doctest.DocTestParser().get_doctest(
        (RELEASED / "python-api.txt").read_text("utf-8"), {}, "api", "api", 0
    )
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried > 30 and not failed


@pytest.mark.parametrize("name", CELLS)
def test_a_readers_copy_of_a_notebook(name, tmp_path, monkeypatch):
    monkeypatch.setattr("warnings.showwarning", warnings.showwarning)  # a notebook replaces it
    imports, defaults, *rest = CELLS[name]
    space = {}
    for cell in (imports, defaults, f"out = {str(tmp_path)!r}; runs = 50; decays = [0.5, 1]", *rest):
        exec(cell, space)
    assert list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("name", ["scenario.yaml", "scenario.json"])
def test_a_saved_scenario_opens_whole(name):
    assert rc.load_scenario(RELEASED / name).to_dict() == json.loads((RELEASED / "scenario.json").read_text())


def test_a_saved_policy_opens_whole_and_is_written_as_it_was(tmp_path):
    policy = rc.load_policy(RELEASED / "policy.json")
    assert rc.evaluate(policy.scenario, policy).to_dict() == pytest.approx(RESULTS["evaluation"], rel=1e-12)
    rc.save_policy(policy, tmp_path / "policy.json")
    assert (tmp_path / "policy.json").read_text() == (RELEASED / "policy.json").read_text()


def test_the_exported_names_keep_their_attributes(paper):
    solution, log = rc.solve(paper), rc.read_log("sigfox")
    run = rc.simulate(paper, solution.policy, seed=0)
    objects = [rc, paper, paper.plant, paper.channel, paper.filter, solution, solution.policy, solution.value_function]
    objects += [solution.policy.controller(), rc.evaluate(paper, "always_fresh"), rc.stability(paper), run, run.traces]
    objects += [log, rc.fit_channel(log, 1, seed=0)]
    for thing, names in zip(objects, RESULTS["attributes"], strict=True):
        assert [name for name in names if not hasattr(thing, name)] == []
