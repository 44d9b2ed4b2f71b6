PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
READY := $(VENV)/.ready
LOWEST := $(VENV)-lowest

.PHONY: run test quick test-lowest combinations results lint setup openapi lock

run: $(INSTALLED)
	$(BIN)/beamsplit serve $(ARGS)

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

# For use while editing.
quick: $(READY)
	$(BIN)/ruff check .
	$(BIN)/pytest --quiet --numprocesses 2 tests/requests tests/parametric tests/tracking tests/beams \
		--ignore tests/parametric/test_validation.py $(ARGS)

# Needs uv. The product's own dependencies are at their lower bounds, and the test tools at their latest.
# The OpenAPI document is left out, since its wording follows FastAPI's version.
test-lowest:
	uv venv --quiet --clear --seed --python $(PYTHON) $(LOWEST)
	uv pip compile --quiet --python $(LOWEST) --resolution lowest-direct --no-deps --no-header --no-annotate \
		pyproject.toml clients/python/pyproject.toml --output-file $(LOWEST)/lowest.txt
	uv pip install --quiet --python $(LOWEST) --constraint $(LOWEST)/lowest.txt -e ".[dev]" -e clients/python
	$(LOWEST)/bin/pytest --numprocesses 2 --dist loadfile \
		--deselect tests/http/test_openapi.py::test_the_committed_document_is_current $(ARGS)

# Thousands of random draws of features, where `make test` has a few dozen. ARGS="--draws 200 --seed 5000" picks others.
combinations: $(READY)
	$(BIN)/python -m tests.combinations $(ARGS)

# Rewrites the tables of docs/results.md, which says what DATA and OTHER are. ARGS="speed tails" picks benchmarks.
results: $(READY)
	DATA="$(DATA)" OTHER="$(OTHER)" $(BIN)/python -m benchmarks.results $(ARGS)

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

# The product alone.
$(INSTALLED): pyproject.toml clients/python/pyproject.toml clients/python/beamsplit_client/version.py constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: set PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --constraint constraints.txt -e . -e clients/python
	touch $@

# With the test tools.
$(READY): $(INSTALLED)
	$(BIN)/pip install --quiet --constraint constraints.txt -e ".[dev]"
	touch $@
