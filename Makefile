PYTHON ?= python3
VENV ?= .venv
RANKS ?= 2
export PATH := $(abspath $(VENV))/bin:$(PATH)

.PHONY: setup run test test-slurm test-slow lint benchmark

setup: $(VENV)/installed

$(VENV)/installed: setup.cfg
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/python -m pip install --quiet --editable ".[mpich,test]"
	touch $@

run: setup
	$(VENV)/bin/mpirun -n $(RANKS) $(VENV)/bin/python -m riskscuc_hpc

test: setup
	$(VENV)/bin/pytest --numprocesses 2 -m "not slow and not slurm"

test-slurm: setup
	$(VENV)/bin/pytest -m "slurm and not slow" tests/slurm

test-slow: setup
	$(VENV)/bin/pytest -m slow

lint: setup
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/mypy

benchmark: setup
	$(VENV)/bin/python -m benchmarks
