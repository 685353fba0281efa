PYTHON ?= python3
# More than the cores, since a server test mostly waits.
JOBS ?= 4
VENV := .venv
BIN := $(VENV)/bin

.PHONY: demo test quick kernels lint soak bench clean

demo: $(VENV)/demo.installed ## The whole path on embedded servers; ARGS=--synthetic needs no download, ARGS=--console keeps it up
	@$(BIN)/assort-stream demo $(ARGS)

test: $(VENV)/dev.installed ## Lint, types and every test
	$(MAKE) --jobs 2 --no-print-directory lint kernels
	$(BIN)/pytest --numprocesses $(JOBS) --dist loadgroup $(ARGS)

quick: kernels ## The tests that need no server and no install
	$(BIN)/pytest --numprocesses auto -m 'not servers and not slow and not soak' $(ARGS)

# Compiled once here, or each test process would compile its own at the same time.
kernels: $(VENV)/dev.installed
	$(BIN)/python -m assort_stream.worker.warm

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

soak: $(VENV)/dev.installed ## The long fault and memory runs
	$(BIN)/pytest -m soak -s $(ARGS)

bench: $(VENV)/dev.installed ## Measure, and rewrite the tables and plots of docs/performance.md
	$(BIN)/python -m benchmarks $(ARGS)

clean:
	rm -rf $(VENV) build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/%.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing the '$*' extra into $(VENV); Annoy and pyfim compile, which takes a minute."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	@touch $@
