PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint peers

demo: $(VENV)/.core
	$(BIN)/aklearn run cantilever-tube

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[gpytorch,dask,dev]"
	touch $@
