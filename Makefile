PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo quick test lint docs

demo: $(VENV)/.product
	mkdir -p out
	$(BIN)/planner solve examples/budget.toml
	$(BIN)/planner simulate examples/budget.toml --policy exact-ucb --policy greedy-ucb --policy auto --plot out/regret.png

# Tests start many interpreters, which would each parse the source where Python is told to keep no bytecode.
test: $(VENV)/.tools
	$(BIN)/python -m compileall -q planner solvers
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

quick: $(VENV)/.tools
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal -m "not slow"

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A broken link or anchor fails the build.
docs: $(VENV)/.docs
	$(BIN)/mkdocs build
	@echo "Open out/site/index.html."

$(VENV)/.product: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.tools: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

$(VENV)/.docs: $(VENV)/.product
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@
