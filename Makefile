PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint bench prior clean

demo: $(VENV)/.trainer
	$(BIN)/pvtrainer demo --out demo-output

test: $(VENV)/.dev
	$(BIN)/pytest -n 3 -m "not heavy" $(PYTEST_ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Each prints its figures and fails on a missed target. The rest still run.
BENCH ?= $(patsubst tests/benchmarks/bench_%.py,%,$(wildcard tests/benchmarks/bench_*.py))
bench: $(VENV)/.dev
	@missed=; for name in $(BENCH); do \
		echo "== $$name"; $(BIN)/python -m tests.benchmarks.bench_$$name || missed="$$missed $$name"; \
	done; [ -z "$$missed" ] || { echo "Missed a target:$$missed"; exit 1; }

# docs/methods.md says what these stations are. Rows from a folder's test_from.txt on are left out.
DATA ?= ../shared/data
STATIONS ?= $(sort $(wildcard $(DATA)/pool/* $(DATA)/sites/surfrad-*)) $(addprefix $(DATA)/,fine/lyngby fine/ensdorf sites/lasvegas)
prior: $(VENV)/.trainer
	$(BIN)/python -m pvtrainer.prior edge/pvedge/model/prior.zip $(STATIONS) $(PRIOR_ARGS)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "pvedge needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.trainer $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@

clean:
	rm -rf $(VENV) demo-output build dist
