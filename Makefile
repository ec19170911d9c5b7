# Each target makes the virtual environment and installs what it needs.
VENV ?= .venv
ifeq ($(OS),Windows_NT)
PYTHON ?= python
BIN := $(VENV)/Scripts
else
PYTHON ?= python3
BIN := $(VENV)/bin
endif
INSTALL := $(BIN)/python -m pip install --constraint constraints.txt

.PHONY: compare test lint docs manual-check wheel-check benchmark

compare: $(VENV)/.base
	$(BIN)/aoi-gym compare paper-linear --policy max-weight --policy max-reduction \
		--policy price-index --policy pretrained

test: $(VENV)/.everything
	$(BIN)/pytest --numprocesses 2 --dist worksteal

lint: $(VENV)/.everything
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs
	$(BIN)/mkdocs build --strict

manual-check: $(VENV)/.everything
	$(BIN)/python -m tests.manual

wheel-check: $(VENV)/.everything
	bash .ci/check-wheel $(BIN)/python

benchmark: $(VENV)/.base
	$(BIN)/python benchmarks/speed.py
	$(BIN)/python benchmarks/scale.py
	$(BIN)/python benchmarks/reading.py
	$(BIN)/python benchmarks/replay.py
	$(BIN)/python benchmarks/models.py

$(VENV)/pyvenv.cfg:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

$(VENV)/.docs: pyproject.toml | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[docs]"
	touch $@

$(VENV)/.everything: pyproject.toml constraints.txt | $(VENV)/pyvenv.cfg
	$(INSTALL) --editable ".[train,multiagent,tracking,cluster,dev]"
	touch $@ $(VENV)/.base
