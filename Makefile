PYTHON ?= python3
BIN := .venv/bin
# Each target installs the extras that it needs into .venv, at the versions in requirements.txt.
# If Python may keep the bytecode of what it imports, pip need not compile the rest.
COMPILE := $(if $(PYTHONDONTWRITEBYTECODE),--compile,--no-compile)
INSTALL := $(BIN)/python -m pip install --quiet $(COMPILE) --constraint requirements.txt --editable

.PHONY: figures pdf test test-browser lab bench notebooks

figures: .venv/.base
	$(BIN)/remest figures --out figures

pdf: .venv/.with-pdf
	$(BIN)/remest pdf --out docs/remest.pdf

test: .venv/.with-test .venv/.with-dask .venv/.with-pdf
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --nbval --nbval-current-env -n 2 --dist loadfile

test-browser: .venv/.with-test .venv/.with-lab
	$(BIN)/pytest -m browser tests/test_browser.py

lab: .venv/.with-lab
	$(BIN)/jupyter lab notebooks

bench: .venv/.with-test
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py

# Refresh all that is committed from one run: the figures, the notebooks' outputs and the PDF.
notebooks: .venv/.with-pdf
	rm -rf figures/executed
	$(BIN)/remest figures --out figures
	cp figures/executed/*.ipynb notebooks/
	$(BIN)/remest pdf --from figures --out docs/remest.pdf

.NOTPARALLEL:

.venv/.base: pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "remest needs Python 3.11 or later; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	touch $@

.venv/.with-%: .venv/.base
	$(INSTALL) ".[$*]"
	touch $@
