PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test test-numba lint benchmark

install: .venv/installed

demo: .venv/installed
	$(BIN)/wsp run experiments/demo.toml --out results/demo

test: .venv/installed-dev
	$(BIN)/python -m wsp.native
	$(BIN)/pytest -q -n 2

# The native tests on the oldest and the newest Numba that pyproject.toml allows. Each compiles everything afresh.
OLDEST_NUMBA := $(shell sed -n 's/.*"numba>=\(.*\)".*/\1/p' pyproject.toml)
NATIVE_TESTS ?= tests/kernels tests/published tests/solving tests/adaptive tests/optimising

test-numba:
	@set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	for numba in 'numba==$(OLDEST_NUMBA)' numba; do \
		$(PYTHON) -m venv --clear "$$scratch"; \
		"$$scratch/bin/pip" install -q "$$numba" -e '.[sat]' hypothesis pytest; \
		"$$scratch/bin/python" -c 'import numba; print("Numba", numba.__version__)'; \
		NUMBA_CACHE_DIR="$$scratch/kernels" "$$scratch/bin/pytest" -q $(NATIVE_TESTS); \
	done

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/installed
	$(BIN)/python -m benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "wsp needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[sat,asp,mip]'
	@touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@ .venv/installed
