# Each target creates the environment first, if need be.
# It needs Python 3.11 to 3.14, on Linux (x86-64 or ARM64) or on macOS 15 or later with Apple silicon.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e
BENCHMARKS ?= everyday cluster daily_file scan scan_s3 chunk_table classic_netcdf day rmin flows idle point dashboard validation merge accuracy methods ablation sampling clear_sky filling places large_array limits stations
# An environment is made again if it is absent, was left half made, or has lost its Python.
UNUSABLE := $(shell $(BIN)/python -c 'import pip' 2>/dev/null || echo environment)

.PHONY: install demo test test-fast test-long lint bench constraints environment

install: $(VENV)/.all

demo: install
	$(BIN)/sdu demo

# xdist would run files with few tests last, and the slowest test is alone in its file.
test: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Tests that start no server, browser or flow. tests/conftest.py chooses and guards them.
test-fast: $(VENV)/.dev
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile -m 'not slow and not long'

test-long: $(VENV)/.dev
	$(BIN)/python -m pytest -m long

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.dev
	@for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || exit 1; done

# Pins what the environment holds. Upgrade it and pass the tests first.
constraints: $(VENV)/.dev
	$(BIN)/python -m pip list --format freeze --exclude-editable --exclude pip --exclude setuptools > constraints.txt

# Only the interpreter's links and the marks of finished installs are removed, in case VENV holds more.
environment:
	@$(if $(ANY_PLATFORM),true,$(PYTHON) deploy/check_platform.py)
	@if [ -f $(VENV)/pyvenv.cfg ]; then rm -f $(BIN)/python $(BIN)/python3* $(VENV)/.all $(VENV)/.dev; fi
	$(PYTHON) -m venv $(VENV) || { echo "On Debian or Ubuntu, install python3-venv, then run make again." >&2; exit 1; }

$(VENV)/.all $(VENV)/.dev: $(VENV)/.%: pyproject.toml constraints.txt $(UNUSABLE)
	@echo "Installing sdu[$*] into $(VENV). This takes a few minutes, once."
	$(INSTALL) '.[$*]'
	@touch $@
