PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-board fuzz-board jsbsim lint clean

demo: .venv/product
	$(BIN)/l1rg demo

test: .venv/dev
	$(BIN)/pytest -q -n 2 --dist loadfile --ignore tests/board

# These need a C compiler, gcc-arm-none-eabi and qemu-system-arm.
test-board: .venv/dev
	$(BIN)/pytest -q -rs -n 2 tests/board

# This needs clang with libFuzzer.
fuzz-board: .venv/dev
	PYTHONPATH=tests $(BIN)/python tests/board/fuzz.py

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# With this extra installed, `make test` flies the JSBSim aircraft too.
jsbsim: .venv/dev
	$(BIN)/pip install -q -e '.[dev,jsbsim]'

clean:
	rm -rf .venv build dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "l1rg needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@ .venv/product
