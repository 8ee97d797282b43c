# Each target sets up what it needs in .venv. All they ask for is Python 3.10+ and a C compiler.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CORE := setup.py $(wildcard engine/dftree_engine/*.pyx engine/dftree_engine/core/*/*)
CYTHON = $(shell git ls-files '*.pyx' '*.pxi')

.PHONY: serve demo test test-checked lint extras generate bench clean

serve: $(VENV)/.product
	$(BIN)/dftree-server $(ARGS)

demo: $(VENV)/.product
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	$(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

# The engine's suite, in a build with bounds checks and sanitizers.
test-checked: $(VENV)/.test
	tools/test-checked $(BIN) $(ARGS)

lint: $(VENV)/.test $(VENV)/.lint $(VENV)/.extras .venv-generate/.generate
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32 --package dftree --package dftree_client
	$(BIN)/lint-imports --no-logo
	npx --yes @biomejs/biome@2.6.9 check --error-on-warnings
	$(BIN)/buf lint protos
	for commit in $$(cat tests/released/commits); do \
		git archive $$commit:protos | $(BIN)/buf breaking protos --against -#format=tar || exit; done
	.venv-generate/bin/python tools/generate.py --check

# What the tests of Ray, PostgreSQL, the manifests and the Node.js example need, beyond .ci/install.
extras: $(VENV)/.extras
	npm install --no-package-lock --no-audit --no-fund --prefix examples/node

generate: .venv-generate/.generate
	.venv-generate/bin/python tools/generate.py

bench: $(VENV)/.test $(VENV)/.bench
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) .venv-generate build dist engine/dftree_engine/*.so

# The protobuf generator has no wheel for Python 3.13 or newer, so it takes an older one if it can.
.venv-generate/bin/pip: override PYTHON := $(firstword $(shell for p in $(PYTHON) python3.12 python3.11 python3.10; \
	do $$p -c 'import sys; assert sys.version_info < (3, 13)' 2>/dev/null && echo $$p && break; done) $(PYTHON))

%/bin/pip:
	$(PYTHON) -m venv $*
	$@ install --quiet --upgrade 'pip>=25.1'

$(VENV)/.product: pyproject.toml client/dftree_client/_version.py $(CORE) | $(BIN)/pip
	@echo "Installing dftree and compiling its engine, which takes a minute or two."
	@PYTHONWARNINGS='ignore:Editable installation' $(BIN)/pip install --quiet --editable .
	@touch $@

# A dependency group of pyproject.toml.
$(VENV)/.test $(VENV)/.lint $(VENV)/.bench $(VENV)/.extras: $(VENV)/.%: $(VENV)/.product
	$(BIN)/pip install --quiet --group $*
	@touch $@

.venv-generate/.generate: pyproject.toml | .venv-generate/bin/pip
	.venv-generate/bin/pip install --quiet --group generate
	@touch $@
