# Each target first installs what it needs into .venv.
PYTHON ?= python3
VENV ?= .venv
IMAGE ?= tfvol:$(shell cut -d'"' -f2 tfvol/version.py)
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

.PHONY: demo docs test test-system test-cluster lint bench soak image clean

demo: $(VENV)/.installed
	$(BIN)/tfvol demo

docs: $(VENV)/.installed-docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --doctree-dir build/doctrees docs build/docs

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m "not system" $(PYTEST_FLAGS)

test-system: $(VENV)/.installed-programs
	$(BIN)/python -m pytest -n 2 --dist loadgroup -m system $(PYTEST_FLAGS)

test-cluster: $(VENV)/.installed-programs
	$(BIN)/python -m tests.pods $(PYTEST_FLAGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

bench: $(VENV)/.installed-programs
	$(BIN)/python -m benchmarks

soak: $(VENV)/.installed-programs
	$(BIN)/python -m benchmarks.soak
	$(BIN)/python -m benchmarks.soak_hosts

image:
	deploy/image.sh $(IMAGE) $(BUILD_FLAGS)

clean:
	rm -rf $(VENV) tfvol-demo build/docs build/doctrees

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	touch $@

$(VENV)/.installed-docs: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[docs]'
	touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	touch $@ $(VENV)/.installed $(VENV)/.installed-docs

$(VENV)/.installed-programs: tests/support/programs.py | $(VENV)/.installed-dev
	$(BIN)/python -m tests.support.programs
	touch $@
