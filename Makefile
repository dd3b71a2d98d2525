# Each target creates .venv and installs what it needs there. ARGS is passed on: make bench ARGS="kernels --dtype float32"
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

# Folders count too, so that removing a file is a change.
SOURCES := meson.build meson.options $(shell find src -name __pycache__ -prune -o -print)
CYTHON := $(filter %.pyx %.pxd %.pxi,$(SOURCES))

# The checked build. Without optimisation it compiles several times sooner, and no access is optimised away.
SANITIZED := build/sanitized
SANITIZE_OPTIONS := checks=true b_sanitize=address,undefined b_lundef=false b_ndebug=false optimization=0
SANITIZE_FLAGS := -g1 -fsanitize=float-cast-overflow -fno-sanitize-recover=all

# mypy reads the sources as they are installed, with the core inside the package.
TYPED := build/typed

.PHONY: bench test autodiff extras docs pictures lint stubtest sanitize peers tools clean
.PRECIOUS: $(VENV)/%.group

bench: $(VENV)/installed
	$(BIN)/python -m fastprox.bench $(ARGS)

test: $(VENV)/installed $(VENV)/test.group
	$(BIN)/python -m pytest $(ARGS)

autodiff: $(VENV)/installed $(VENV)/test.group $(VENV)/autodiff.group
	$(BIN)/python -m pytest tests/autodiff $(ARGS)
	$(BIN)/python -m pytest tests/runtime tests/compatibility/test_api.py -k "torch or jax or public or released" $(ARGS)

extras: $(VENV)/installed $(VENV)/test.group $(VENV)/autodiff.group
	$(BIN)/python .ci/extras.py $(ARGS)

# The manual and the reference, in build/docs. A warning or a broken link fails it.
docs: $(VENV)/installed $(VENV)/docs.group
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env docs build/docs

pictures: $(VENV)/installed $(VENV)/test.group $(VENV)/autodiff.group
	$(BIN)/python tools/pictures.py

lint: $(VENV)/lint.group
	$(BIN)/ruff check .
	@echo cython-lint; $(BIN)/cython-lint $(CYTHON)
	$(BIN)/python tools/layers.py
	@rm -rf $(TYPED) && mkdir -p $(TYPED) && cp -R src/fastprox $(TYPED) && cp -R src/_core $(TYPED)/fastprox
	$(BIN)/mypy $(TYPED)/fastprox

stubtest: $(VENV)/installed $(VENV)/lint.group
	$(BIN)/python -m mypy.stubtest --mypy-config-file pyproject.toml --ignore-missing-stub --ignore-disjoint-bases \
		fastprox._core

# Python is not linked to the sanitizer's runtime, which must load first and must find the C++ library to catch throws.
sanitize: $(VENV)/sanitized $(VENV)/test.group
	LD_PRELOAD="$$(gcc -print-file-name=libasan.so) libstdc++.so.6" PYTHONPATH=$(CURDIR)/$(SANITIZED) \
		ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1:malloc_context_size=0 UBSAN_OPTIONS=print_stacktrace=1 \
		$(BIN)/python -m pytest --capture=sys --ignore=tests/bench --ignore=tests/migrating $(ARGS)

peers: $(VENV)/installed $(VENV)/peers.group
	$(BIN)/python -m pip install --quiet --no-deps adelie qpth==0.0.18
	$(BIN)/python -m bench $(ARGS)

tools: $(VENV)/build.group $(VENV)/test.group $(VENV)/lint.group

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
# WHEEL names a wheel to install instead.
$(VENV)/installed: $(VENV)/build.group $(SOURCES) $(WHEEL)
ifdef WHEEL
	$(BIN)/python -m pip install --quiet --force-reinstall --no-deps $(WHEEL)
else
	@echo "Compiling fastprox; the first build takes a few minutes."
	$(BIN)/python -m pip install --quiet --no-build-isolation --config-settings=build-dir=build/make .
endif
	@touch $@

$(VENV)/sanitized: $(VENV)/build.group $(SOURCES)
	@echo "Compiling fastprox with sanitizers; the first build takes a few minutes."
	CC=gcc $(BIN)/python -m pip install --quiet --no-build-isolation --no-deps --upgrade --target $(SANITIZED) \
		-Cbuild-dir=build/sanitize $(SANITIZE_OPTIONS:%=-Csetup-args=-D%) -Csetup-args=-Dc_args="$(SANITIZE_FLAGS)" .
	@touch $@
