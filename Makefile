PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python

.PHONY: run test lint bench validate pictures

run: .venv/run.stamp
	$(BIN)/stefa $(ARGS)

# One BLAS thread each, or the two workers and their servers spend their time waiting for a core.
test: .venv/test.stamp
	$(BIN)/python -m tests.browser.find_browser
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

lint: .venv/test.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/test.stamp
	$(INSTALL) --editable ".[bench]"
	$(BIN)/python -m benchmarks.speed $(ARGS)

validate: .venv/run.stamp
	$(BIN)/python -m benchmarks.validation $(ARGS)

pictures: .venv/test.stamp
	$(BIN)/python -m tools.gallery
	$(BIN)/python -m tools.manual

$(BIN)/uv:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

.venv/run.stamp: pyproject.toml requirements.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/test.stamp: pyproject.toml requirements.txt | $(BIN)/uv
	$(INSTALL) --editable ".[test]"
	@touch $@ .venv/run.stamp
