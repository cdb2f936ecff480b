# Every target sets up what it needs in .venv. Only Python 3.11 or later and make are assumed.

IS_RECENT := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in python3.11 python3 python; do $$p $(IS_RECENT) 2>/dev/null && echo $$p && break; done)
PYTEST_FLAGS ?= -n auto --maxprocesses 4
BIN := .venv/bin
PEERS := .venv-peers
PIP ?= -m pip --disable-pip-version-check install --quiet
DOCUMENTED := stablehinf $(addprefix stablehinf.,identify simulate export report sweep plugins testing) \
	stablehinf_client stablehinf_server

.PHONY: help demo test test-interop lint lint-image format docs bench clean

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1:/p' Makefile | awk -F: '{ printf "make %-13s %s\n", $$1, $$2 }'

demo: .venv/has-base ## Design the paper's two examples through a server
	$(BIN)/python examples/demo.py

test: .venv/has-test ## Run the tests, the doctests and the examples in the docs
	$(BIN)/pytest $(PYTEST_FLAGS)

test-interop: .venv/has-test ## Run the tests that need Chromium, Octave, gcc and Node
	$(BIN)/pytest $(PYTEST_FLAGS) -m interop tests/interop

lint: .venv/has-dev ## Check the style, the types, the import arrows and the protocol
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	$(BIN)/python proto/generate.py --check

lint-image: ## Lint the Dockerfile, which needs Node
	npx --yes dockerfile-utils@0.16.3 lint Dockerfile

format: .venv/has-dev ## Format the code and the protocol
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .
	$(BIN)/buf format --write

# Any warning fails it, but the one that pdoc gives for the fields of a NamedTuple.
docs: .venv/has-dev ## Write the API reference, from the docstrings, to build/api
	$(BIN)/python -W error::UserWarning -W 'ignore:Error parsing type annotation ForwardRef' -m pdoc \
		--docformat google --no-show-source --output-directory build/api $(DOCUMENTED)

bench: $(PEERS)/has-peers ## Time stablehinf beside its peers and its goals
	$(PEERS)/bin/python benchmarks/run.py
	$(PEERS)/bin/python benchmarks/load_speed.py
	$(PEERS)/bin/python benchmarks/sets_and_loops.py
	$(PEERS)/bin/python benchmarks/pade_matrix.py
	$(PEERS)/bin/python benchmarks/drawn_logs.py million

clean: ## Remove the environments and the caches
	rm -rf .venv $(PEERS) build .hypothesis .mypy_cache .pytest_cache .ruff_cache

.venv/has-pip $(PEERS)/has-pip:
	@"$(PYTHON)" $(IS_RECENT) 2>/dev/null || \
		{ echo "Python 3.11 or later is needed: make PYTHON=/path/to/python" >&2; exit 1; }
	@echo "Setting up $(@D), which takes a minute or two the first time."
	"$(PYTHON)" -m venv $(@D)
	@touch $@

# CI installs with uv, which is quicker. It is not the default, since it does not read pip's settings.
.venv/has-uv: .venv/has-pip
	$(BIN)/python -m pip --disable-pip-version-check install --quiet uv
	@touch $@

.venv/has-base: pyproject.toml .venv/has-pip
	$(BIN)/python $(PIP) --editable .
	@touch $@

.venv/has-test: pyproject.toml .venv/has-pip
	$(BIN)/python $(PIP) --editable '.[test]'
	@touch .venv/has-base $@

.venv/has-dev: pyproject.toml .venv/has-pip
	$(BIN)/python $(PIP) --editable '.[dev]'
	@touch .venv/has-base .venv/has-test $@

# Some of the peers are under the GPL, so they never enter the environment that the product is tested in.
$(PEERS)/has-peers: pyproject.toml benchmarks/peers.txt $(PEERS)/has-pip
	$(PEERS)/bin/python $(PIP) --editable . --requirement benchmarks/peers.txt
	@touch $@
