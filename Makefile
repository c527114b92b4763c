PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
LOWEST_TESTS := tests/preprocessing/reading/sources/test_lakes.py tests/flows/alerts/test_delivery.py

# The tests start hundreds of processes, each of which would compile what it imports again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint test-slow test-lowest bench constraints

demo: $(VENV)/.product
	$(BIN)/fungp demo

test: lint
	$(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-slow: $(VENV)/.dev
	$(PYTEST) -m slow --durations 10

# The demo, Delta tables, buckets and the delivery of alerts, with each dependency at its lower bound.
test-lowest:
	rm -rf build/lowest && $(PYTHON) -m venv build/lowest
	grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | tr -d '"' | sed 's/>=/==/' > build/lowest/pins.txt
	build/lowest/bin/python -m pip install --quiet --disable-pip-version-check --no-compile \
		--constraint build/lowest/pins.txt '.[delta,s3]' pytest
	cd build/lowest && PREFECT_HOME=prefect bin/fungp demo
	build/lowest/bin/pytest --override-ini filterwarnings= $(LOWEST_TESTS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks.solver
	$(BIN)/python -m benchmarks.reading
	$(BIN)/python -m benchmarks.sources
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.morning
	$(BIN)/python -m benchmarks.explorer

# Pins the newest versions that pyproject.toml allows.
constraints:
	rm -rf build/pins && $(PYTHON) -m venv build/pins
	build/pins/bin/python -m pip install --quiet --editable '.[dev]'
	build/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.product
