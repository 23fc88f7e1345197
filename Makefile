# Each target sets up what it needs in .venv, and can be run again.
PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/pip install --disable-pip-version-check

.PHONY: demo test lint bench install-dev

demo: .venv/with-web
	$(BIN)/ledger demo demo

test: .venv/with-test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: .venv/with-lint,bench,pdf
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(OPTIONS)

install-dev: .venv/with-test .venv/with-lint,bench,pdf

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable ".[$*]"
	touch $@

$(BIN)/uv: | $(BIN)/pip
	$(INSTALL) --quiet uv

$(BIN)/pip:
	$(PYTHON) -m venv --clear .venv
