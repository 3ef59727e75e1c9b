PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
BIOME_VERSION := 2.6.12
BIOME := .biome/$(BIOME_VERSION)/node_modules/.bin/biome

# The tools are installed uncompiled, so without bytecode each process that a test starts would compile them again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run tools warm-up test lowest lint lint-scripts mutate docs bench clean

run: $(VENV)/.run
	$(BIN)/wheelbench run slew

tools: $(VENV)/.tools

warm-up: tools
	$(BIN)/python -m tests.warm_up

# More workers than cores, as many tests only wait for a clock.
test: warm-up
	$(BIN)/pytest -n 3 --dist worksteal

# Use the oldest Python that we allow, as old releases have no wheels for a newer one.
lowest: .venv-lowest/.ready
	.venv-lowest/bin/wheelbench run slew

lint: tools lint-scripts
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The one target that needs Node.
lint-scripts: $(BIOME)
	$(BIOME) lint --error-on-warnings

# ONLY names a group of guards, or part of a path.
mutate: tools
	$(BIN)/python -m mutation $(ONLY)

docs: $(VENV)/.run
	$(BIN)/python -m hil.scenario.reference > docs/keys.md
	$(BIN)/python -m hil.recording.reference > docs/fields.md
	$(BIN)/python -m firmware_iface.protocols.native_dbc > docs/native.dbc
	$(BIN)/python -m hil.software.header docs/software-protocol.md

bench: tools .venv-bsk/.ready .venv-hapsira/.ready .venv-release/.ready
	$(BIN)/python -m benchmarks.simulation .venv-bsk/bin/python
	$(BIN)/python -m benchmarks.software .venv-bsk/bin/python
	$(BIN)/python -m benchmarks.indices
	$(BIN)/python -m benchmarks.sensors
	$(BIN)/python -m benchmarks.release .venv-release/bin/python
	$(BIN)/python -m benchmarks.realtime
	$(BIN)/python -m benchmarks.guard
	$(BIN)/python -m benchmarks.orbit .venv-hapsira/bin/python
	$(BIN)/python -m benchmarks.console
	$(BIN)/python -m benchmarks.tools

clean:
	rm -rf .venv .venv-* .biome

# Biome depends only on its own binary of the same version, so it needs no lock file.
$(BIOME):
	npm install --prefix .biome/$(BIOME_VERSION) --loglevel error --ignore-scripts @biomejs/biome@$(BIOME_VERSION)

# A peer gets an environment of its own, as its pins need not agree with ours.
.venv-%/.ready:
	$(PYTHON) -m venv .venv-$*
	.venv-$*/bin/pip install --quiet $*
	touch $@

.venv-release/.ready:
	$(PYTHON) -m venv .venv-release
	.venv-release/bin/pip install --quiet "git+file://$(CURDIR)@30eb7cb"
	touch $@

# Each lower bound becomes a pin, so one that names no release, or that another rules out, fails here.
.venv-lowest/.ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-lowest
	$(PYTHON) -c 'import tomllib; print(*tomllib.load(open("$<", "rb"))["project"]["dependencies"], sep="\n")' \
		| sed 's/>=/==/' > .venv-lowest/pins.txt
	.venv-lowest/bin/pip install --quiet --only-binary :all: --constraint .venv-lowest/pins.txt --editable .
	touch $@

$(VENV)/.run: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable ".[test,lint]"
	touch $@ $(VENV)/.run
