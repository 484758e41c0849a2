PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# Exact versions, so that a dependency's new release breaks nothing here. `make test PINS=` takes the newest.
PINS ?= constraints.txt
INSTALL := $(BIN)/python -m pip install --quiet $(addprefix --constraint ,$(PINS))
# Four processes keep two cores busy, since many tests wait for a solver or a queue.
PYTEST := $(BIN)/python -m pytest -n 4 --dist worksteal

# The tests start hundreds of processes, and without bytecode each would compile what it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test lint docs pins

demo: $(VENV)/installed demo/study.toml
	$(BIN)/crumple run demo/study.toml

quick: $(VENV)/installed-dev
	$(PYTEST) -m "not slow"

test: $(VENV)/installed-dev
	$(PYTEST)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/installed-dev
	$(BIN)/mkdocs build --strict --quiet
	@echo "The manual is in site/index.html"

pins:
	$(MAKE) VENV=.venv-newest PINS= .venv-newest/installed-dev
	.venv-newest/bin/python -m pip freeze --all --exclude-editable > constraints.txt
	rm -r .venv-newest

demo/study.toml: | $(VENV)/installed
	$(BIN)/crumple init side-impact demo

# The build tools are installed here too, since an isolated build would fetch their newest releases.
$(VENV)/build-tools: $(PINS)
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --upgrade pip hatchling editables
	@echo done > $@

$(VENV)/installed: pyproject.toml $(VENV)/build-tools
	$(INSTALL) --no-build-isolation -e .
	@echo done > $@

$(VENV)/installed-dev: pyproject.toml $(VENV)/build-tools
	$(INSTALL) --no-build-isolation --no-compile -e ".[dev]"
	@echo done > $@
