PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -n auto --dist worksteal

.PHONY: demo test test-all test-windows lint docs peers

demo: $(VENV)/.core
	$(BIN)/aklearn run cantilever-tube

test: $(VENV)/.dev
	$(PYTEST) -m "not slow" $(ARGS)

test-all: $(VENV)/.dev
	$(PYTEST) $(ARGS)

# Under Wine. It installs that and Python for Windows, and needs micromamba.
test-windows:
	.ci/windows -m pytest -n 2 --dist worksteal -p no:cacheprovider $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# A warning fails it, and a link that leads nowhere is one.
docs: $(VENV)/.dev
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs --doctree-dir build/doctrees . build/site
	@echo "Open build/site/index.html."

# The peers go into a folder of their own: they are never dependencies. Pystra asks for Python 3.12 but runs on 3.11.
peers: $(VENV)/.core
	$(BIN)/pip install --quiet --upgrade --no-deps --ignore-requires-python --target build/peers pystra==2.0.0
	$(BIN)/pip install --quiet --upgrade --no-deps --target build/peers openturns dill pandas
	PYTHONPATH=build/peers $(BIN)/python -m benchmarks.peers $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[gpytorch,dask,docs,dev]" botorch
	touch $@
