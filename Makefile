# Every target sets up what it needs in .venv, from the locked versions.
PYTHON ?= python3
EXAMPLE ?= examples/footbridge.yaml
BIN := .venv/bin
UV := $(BIN)/uv --quiet
LOCK := $(UV) pip compile --universal --python-version 3.11 --no-header --no-annotate pyproject.toml

.PHONY: run test lint format stubs bench images lock

run: .venv/installed  ## Solve an example into out/
	$(BIN)/modtop run $(EXAMPLE)

test: .venv/installed  ## Run the tests; TESTS selects some
	$(BIN)/pytest -q -rsfE --durations=10 -n 2 --dist loadfile $(TESTS)

lint: .venv/installed  ## Check style, types, imports, contracts and stubs
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/python -m tools.protos check
	$(BIN)/python -m tools.client_stubs check

format: .venv/installed
	$(BIN)/ruff format
	$(BIN)/ruff check --fix

stubs: .venv/installed  ## Generate the stubs from protos/
	$(BIN)/python -m tools.protos generate
	$(BIN)/python -m tools.client_stubs generate

bench: .venv/installed  ## Run the benchmarks; BENCH selects some
	$(UV) pip install --python $(BIN)/python -r requirements/bench.txt
	env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m benchmarks $(BENCH)

images: .venv/installed  ## Build and run the container images; needs root, buildah and mmdebstrap
	$(BIN)/python deploy/check_images.py

lock: .venv/installed  ## Lock the dependencies after a change to pyproject.toml
	$(LOCK) --group dev -o requirements/dev.txt
	$(LOCK) --group bench -c requirements/dev.txt -o requirements/bench.txt

.venv/installed: pyproject.toml requirements/dev.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "modtop needs Python 3.11 or newer; try make PYTHON=python3.12")'
	@echo "Setting up .venv, which takes about a minute the first time."
	@test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/pip install --quiet -c requirements/dev.txt uv; }
	@$(UV) pip install --python $(BIN)/python --compile-bytecode -r requirements/dev.txt -e .
	@$(BIN)/python -m compileall -q clients/python services
	@touch $@
