# Each target sets up what it needs, in .venv. It takes Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL ?= $(BIN)/python -m pip install
# The test processes already fill the cores, so linear algebra gets one thread each.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto

.PHONY: demo test test-slow test-versions lint benchmark reference docs

demo: .venv/.base
	$(BIN)/rhinosim compare ujung-kulon --option "second site" --replicates 500 --out results/demo --overwrite

test: .venv/.test compiled
	$(PYTEST) --dist loadfile

# Long statistical checks, the docs' examples, the notebooks, a Dask cluster, and the live view in Chromium.
test-slow: .venv/.dev compiled
	$(PYTEST) --dist worksteal -m slow

# Every command, with the lowest versions that pyproject.toml allows, and with the latest on the newest Python.
# That has a later Mesa, so the Mesa engine's quick tests run there too.
NEWEST_PYTHON ?= 3.15
test-versions: .venv/.dev
	$(call every_command,lowest,$(BIN)/python,lowest-direct)
	$(call every_command,newest,$(NEWEST_PYTHON),highest)
	RHINOSIM_CACHE=$(CURDIR)/.venv/newest/compiled .venv/newest/bin/python -m pytest -q -k 'mesa or subclasses or both_engines'

define every_command
	$(BIN)/uv venv --quiet --clear --python $(2) .venv/$(1)
	$(BIN)/uv pip install --quiet --python .venv/$(1) --resolution $(3) --editable '.[view,test]'
	RHINOSIM_CACHE=$(CURDIR)/.venv/$(1)/compiled .venv/$(1)/bin/python tests/every_command.py
endef

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmark: .venv/.benchmark
	$(BIN)/python benchmarks/speed.py

# The manual as a site, in site/index.html. A broken link is an error.
docs: .venv/.docs
	$(BIN)/mkdocs build

reference: .venv/.base
	$(BIN)/python docs/reference/generate.py

# Compiled once here, so that the test processes do not each do it.
.PHONY: compiled
compiled: .venv/.base
	$(BIN)/python -m compileall -q abm deterministic experiments
	$(BIN)/rhinosim run chitwan --replicates 1 > /dev/null

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable .
	touch $@

.venv/.test .venv/.docs .venv/.dev .venv/.benchmark: .venv/.%: pyproject.toml | $(BIN)/python
	$(INSTALL) --quiet --editable '.[$*]'
	touch $@ .venv/.base
