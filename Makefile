PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
BIN := .venv/bin
INSTALLED := .venv/.installed
PEERS := .venv/.peers

FIRST ?= 0
SEEDS ?= 10000
KILLS ?= 200
SCALE ?= 1

.PHONY: demo test test-slow test-browser soak bench lint install compiled constraints

demo: $(INSTALLED)
	$(BIN)/syncd demo --once

test: compiled
	$(BIN)/pytest -n 3 -m "not slow and not browser"

test-slow: compiled
	$(BIN)/pytest -n 3 -m slow

# Needs Chromium on PATH.
test-browser: compiled
	$(BIN)/pytest -m browser tests/browser

soak: $(INSTALLED)
ifneq ($(SEEDS),0)
	$(BIN)/python -m tests.simulation.soak $(FIRST) $(SEEDS)
endif
ifneq ($(KILLS),0)
	$(BIN)/python -m tests.daemon.soak $(KILLS)
endif

# Some of them, smaller: make bench ONLY="reading polling" SCALE=0.1
bench: $(PEERS) compiled
	$(BIN)/python -m benchmarks $(ONLY) --scale $(SCALE)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED)

# Where Python may not write its bytecode, each of the many processes would compile syncd anew.
compiled: $(INSTALLED)
	$(BIN)/python -m compileall -q syncd

# Keeps the present pins where it can. To move them: make constraints UPGRADE=--upgrade
constraints: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command "make constraints" --output-file constraints.txt $(UPGRADE)

$(INSTALLED): pyproject.toml constraints.txt | $(BIN)/pip
	@echo "Installing syncd and its dependencies into .venv"
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[dev]"
	@touch $@

$(PEERS): $(INSTALLED)
	@echo "Installing dlt and diffsync into .venv"
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e ".[bench]"
	@touch $@

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "syncd needs Python 3.11 or later. Name one: make PYTHON=/path/to/python"; exit 1; }
	$(PYTHON) -m venv .venv
