# Each target creates .venv and installs what it needs there. ARGS is passed on: make bench ARGS="kernels --dtype float32"
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

# Folders count too, so that removing a file is a change.
SOURCES := meson.build meson.options $(shell find src -name __pycache__ -prune -o -print)
CYTHON := $(filter %.pyx %.pxd %.pxi,$(SOURCES))

.PHONY: bench test lint peers clean
.PRECIOUS: $(VENV)/%.group

bench: $(VENV)/installed
	$(BIN)/python -m fastprox.bench $(ARGS)

test: $(VENV)/installed $(VENV)/test.group
	$(BIN)/python -m pytest $(ARGS)

lint: $(VENV)/lint.group
	$(BIN)/ruff check .
	@echo cython-lint; $(BIN)/cython-lint $(CYTHON)
	$(BIN)/mypy

peers: $(VENV)/installed $(VENV)/peers.group
	$(BIN)/python -m bench $(ARGS)

clean:
	rm -rf build $(VENV)

# pip reads dependency groups from 25.1 on.
$(VENV)/created:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	@touch $@

$(VENV)/%.group: pyproject.toml $(VENV)/created
	$(BIN)/python -m pip install --quiet --group $*
	@touch $@

# A real install, as users get, from a build folder that is kept: only what changed is compiled again.
$(VENV)/installed: $(VENV)/build.group $(SOURCES)
	@echo "Compiling fastprox; the first build takes a few minutes."
	$(BIN)/python -m pip install --quiet --no-build-isolation --config-settings=build-dir=build/make .
	@touch $@
