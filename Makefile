# Each target makes the virtual environment and installs what it needs.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install --quiet --constraint constraints.txt

.PHONY: compare test lint wheel-check benchmark

compare: $(VENV)/.base
	$(BIN)/aoi-gym compare paper-linear

test: $(VENV)/.everything
	$(BIN)/pytest --numprocesses 2 --dist loadfile

lint: $(VENV)/.everything
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: $(VENV)/.everything
	.ci/check-wheel $(VENV)

benchmark: $(VENV)/.base
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/pip
	$(INSTALL) --editable .
	touch $@

$(VENV)/.everything: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) --editable ".[train,multiagent,tracking,cluster,dev]"
	touch $@ $(VENV)/.base
