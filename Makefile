PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: figures test test-browser lab bench notebooks

figures: $(READY)
	$(BIN)/remest figures --out figures

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadfile

test-browser: $(READY)
	$(BIN)/pytest -m browser tests

lab: $(READY)
	$(BIN)/jupyter lab notebooks

bench: $(READY)
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py

# Refresh the outputs that are committed in the notebooks.
notebooks: figures
	cp figures/executed/*.ipynb notebooks/

$(READY): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "remest needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt -e .
	touch $@
