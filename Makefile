PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Most of PyTorch is never imported, and compiling it all would take a minute.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt
# What is imported must then be compiled once, and not again by every process that a test starts.
unexport PYTHONDONTWRITEBYTECODE
LOWEST ?= build/lowest
# Between them these use every dependency.
LOWEST_TESTS := tests/release tests/test_packaging.py \
	$(addprefix tests/metamodels_tests/, reading test_every_model.py test_pspline.py) \
	$(addprefix tests/mfopt_tests/, cli lattice study targets report/test_page.py running/test_workers.py running/test_dask.py)

.PHONY: demo install test test-slow lint docs lowest quality benchmarks tables

demo: $(VENV)/.installed
	$(BIN)/mfopt run housing

# One resolution for all three is quicker than one each.
install: | $(BIN)/python
	$(INSTALL) --editable ".[test,lint,docs]"
	touch $(addprefix $(VENV)/.installed-,test lint docs)

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -q -m "not slow"

test-slow: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -q -m slow

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Open build/site/index.html. The site needs no server and no network.
docs: $(VENV)/.installed-docs
	PATH="$(abspath $(BIN)):$$PATH" NO_MKDOCS_2_WARNING=1 mkdocs build

# Each `name>=version` in pyproject.toml is pinned to that version. SimOpt is left out, as it asks for later ones.
lowest:
	$(PYTHON) -m venv $(LOWEST)
	grep -oE '"[][a-z0-9-]+>=[0-9.]+' pyproject.toml | sed -E '/setuptools/d; s/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[dask]" hypothesis pytest
	$(LOWEST)/bin/python -m pytest -q $(LOWEST_TESTS)

# The default solver in this tree against the saved baseline. ARGS=--help lists the options.
quality: $(VENV)/.installed-test
	PYTHONPATH="$(CURDIR)" $(BIN)/python benchmarks/quality.py $(ARGS)

benchmarks: $(VENV)/.installed-benchmarks
	$(BIN)/python benchmarks/solvers.py --workers 2

# The kept runs of each benchmark, as Markdown. Nothing is simulated.
TABLES := call_centre cheap_verdicts composed frontier inputs kinds models parts quality simopt_suite stopping targets testbed waves what_if
composed_ARGS := --first-seed 4000
quality_ARGS := --reporting
simopt_suite_ARGS := --problems reporting integer
stopping_ARGS := --first-seed 2000 --seeds 10
waves_ARGS := --seeds 3
tables: $(VENV)/.installed-test
	mkdir -p benchmarks/tables
	$(foreach name,$(TABLES),$(BIN)/python benchmarks/$(name).py --tables $($(name)_ARGS) > benchmarks/tables/$(name).md &&) true

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[$*]"
	touch $@
