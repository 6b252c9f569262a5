PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --constraints constraints.txt --python $(BIN)/python
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: run test quick test-lowest constraints lint bench validate pictures

run: .venv/run.stamp
	$(BIN)/stefa $(ARGS)

# One BLAS thread each, or the two workers and their servers spend their time waiting for a core.
test: .venv/test.stamp
	$(BIN)/python -m tests.browser.find_browser
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

quick: .venv/test.stamp
	$(ONE_THREAD) $(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow" $(ARGS)

# The lowest version of each direct dependency that requirements.txt allows, in an environment of its own.
test-lowest: | $(BIN)/uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python .venv/lowest
	$(BIN)/uv pip install --quiet --python .venv/lowest --resolution lowest-direct -r requirements.txt "pytest>=8"
	$(ONE_THREAD) .venv/lowest/bin/python -m pytest -p no:cacheprovider --noconftest tests/test_smoke.py

# Moves every pin to its newest version. Run the tests before committing the result.
constraints: | $(BIN)/uv
	$(BIN)/uv pip compile --quiet --upgrade --universal --python-version 3.11 --no-annotate --no-header \
		--extra test pyproject.toml --output-file constraints.txt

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

.venv/run.stamp: pyproject.toml requirements.txt constraints.txt | $(BIN)/uv
	$(INSTALL) --editable .
	@touch $@

.venv/test.stamp: pyproject.toml requirements.txt constraints.txt | $(BIN)/uv
	$(INSTALL) --editable ".[test]"
	@touch $@ .venv/run.stamp
