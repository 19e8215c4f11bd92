# The tasks are in tools/make.py, which also serves those who have no make.
PYTHON ?= python3
export VENV ?= .venv
TASKS := demo setup test lint wheel benchmark platforms

.PHONY: $(TASKS)
$(TASKS):
	$(PYTHON) -m tools.make $@ $(ARGS)
