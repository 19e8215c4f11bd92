PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmark

demo: $(VENV)/.has-web
	$(BIN)/rtfreq demo $(ARGS)

test: $(VENV)/.has-test
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.has-test $(VENV)/.has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: $(VENV)/.has-peers
	$(BIN)/python -m tools.benchmark $(ARGS)

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

# Installs rtfreq with the extra that the stamp is named after.
$(VENV)/.has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
