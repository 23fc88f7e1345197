# Each target sets up what it needs, and can be run again. Python's packages go into .venv.
# PostgreSQL and Chromium, which only the tests need, come from apt-get. INSTALL_PROGRAMS=no forbids that.
PYTHON ?= python3
BIN := .venv/bin
INSTALL = $(BIN)/pip install --disable-pip-version-check

.PHONY: demo test lint bench install-dev programs

demo: .venv/with-web
	$(BIN)/ledger demo demo

# The tests run even if a program cannot be installed. They then end by saying what was left out.
test: .venv/with-test programs
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal $(OPTIONS)

lint: .venv/with-lint,bench,pdf
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/with-bench
	$(BIN)/python -m benchmarks $(OPTIONS)

install-dev: .venv/with-test .venv/with-lint,bench,pdf

programs:
	@bash .ci/apt-install $$($(PYTHON) -m tests.programs) || true

.venv/with-%: pyproject.toml | $(BIN)/pip
	$(INSTALL) --quiet --editable ".[$*]"
	touch $@

$(BIN)/uv: | $(BIN)/pip
	$(INSTALL) --quiet uv

# Debian's Python cannot make a virtual environment until python3-venv is installed.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "This needs Python 3.11 or later. Name one, as in: make demo PYTHON=python3.12" >&2; exit 1; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || bash .ci/apt-install python3-venv || true
	$(PYTHON) -m venv --clear .venv
