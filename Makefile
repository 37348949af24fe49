PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile
# pip compiles nothing, so Python must be allowed to keep what it compiles on first use.
unexport PYTHONDONTWRITEBYTECODE
MANAGE := $(BIN)/python manage.py
CHECK_PYTHON := $(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Headroom needs Python 3.11 or later; set PYTHON.")'

# What `make quick` runs: the pure rules and charges, the reader, and one file for each main workflow.
QUICK := tests/market/rules tests/settlement/charges \
	$(addprefix tests/portal/files/test_,times.py units.py other_operators.py questions.py uploads.py) \
	tests/market/test_bidding.py tests/market/test_calls.py tests/settlement/test_days.py tests/settlement/test_disputes.py

.PHONY: demo serve quick test lint install

demo: .venv/runs
	@exec $(MANAGE) demo

serve: .venv/runs
	@exec $(MANAGE) serve

quick: install
	$(BIN)/pytest --quiet --exitfirst --numprocesses=auto --maxprocesses=4 $(QUICK)

test: install
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4

lint: install
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python manage.py makemigrations --check --dry-run

install: .venv/installed

# Only what Headroom runs on.
.venv/runs: deploy/requirements.txt
	@$(CHECK_PYTHON)
	@echo "Installing what Headroom runs on ..."
	@test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@$(PIP) --no-deps --requirement $<
	@touch $@

# That, and the development tools.
.venv/installed: requirements.txt
	@$(CHECK_PYTHON)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(PIP) --requirement $<
	touch $@ .venv/runs
