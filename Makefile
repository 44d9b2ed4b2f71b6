PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready

.PHONY: run test lint setup openapi lock

run: $(READY)
	$(BIN)/beamsplit serve $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

setup: $(READY)

openapi: $(READY)
	$(BIN)/python openapi/generate.py

# Needs uv. Add ARGS=--upgrade to move the pins.
lock:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate --extra dev $(ARGS) \
		pyproject.toml --output-file constraints.txt

$(READY): pyproject.toml clients/python/pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt -e ".[dev]" -e clients/python
	touch $@
