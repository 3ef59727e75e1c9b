PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

.PHONY: run test lint docs bench clean

run: $(VENV)/.run
	$(BIN)/wheelbench run slew

test: $(VENV)/.test
	$(BIN)/pytest -n 2

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.run
	$(BIN)/python -m hil.scenario.reference > docs/keys.md
	$(BIN)/python -m firmware_iface.protocols.native_dbc > docs/native.dbc

bench: $(VENV)/.run .venv-bsk/.ready .venv-hapsira/.ready
	$(BIN)/python -m benchmarks.simulation .venv-bsk/bin/python
	$(BIN)/python -m benchmarks.realtime
	$(BIN)/python -m benchmarks.orbit .venv-hapsira/bin/python
	$(BIN)/python -m benchmarks.console
	$(BIN)/python -m benchmarks.tools

clean:
	rm -rf .venv .venv-*

# A peer gets an environment of its own, as its pins need not agree with ours.
.venv-%/.ready:
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet $*
	touch $@

$(VENV)/.run: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.run
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
