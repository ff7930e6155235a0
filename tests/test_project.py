"""The project's own files agree with each other, and the examples in the docs run."""

import ast
import doctest
import re
import tomllib

import pytest
import yaml
from oracle import ROOT
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name

import remest_core as rc
from remest_core import cli

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
NEEDED = [
    Requirement(r) for group in (PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()) for r in group
]


def test_the_conda_environment_agrees_with_pyproject():
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python.removeprefix("python=") in SpecifierSet(PROJECT["requires-python"])
    assert sorted(pip["pip"]) == sorted(["-c requirements.txt", "-e .", *(r.name for r in NEEDED)])


def test_every_dependency_is_pinned_within_its_range():
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.txt").read_text(), re.M)
    for requirement in NEEDED:
        versions = [version for name, version in pins if name == canonicalize_name(requirement.name)]
        assert versions and all(version in requirement.specifier for version in versions), requirement


def test_the_mathematics_imports_no_files_plots_or_commands():
    for path in (ROOT / "remest_core").glob("*.py"):
        if path.stem not in ("__init__", "__main__", "cli", "sweeps"):
            imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
            assert not {(node.module or "").split(".")[0] for node in imports} & {"io", "paper", "cli"}, path.name


@pytest.mark.parametrize("page", ["README.md", "docs/python-api.md"])
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / page).read_text().replace("```", "")
    failed, tried = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(text, {}, page, page, 0))
    assert tried and not failed


def test_the_example_scenario_is_the_papers(write, paper):
    example = re.search(r"```yaml\n(.*?)```", (ROOT / "docs/scenario-format.md").read_text(), re.S)[1]
    assert rc.load_scenario(write(example)) == paper


def test_the_docs_name_every_export_and_flag():
    api, commands = ((ROOT / f"docs/{page}.md").read_text() for page in ("python-api", "command-line"))
    assert [name for name in rc.__all__ if name not in api] == []
    flags = re.findall(r'add_argument\(\s*"(--[\w-]+)"', (ROOT / cli.__file__).read_text())
    assert flags and [flag for flag in flags if flag not in commands] == []
