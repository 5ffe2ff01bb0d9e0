PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LAYERS := dsp models daemon tools
PLATFORMS ?= linux win32 darwin

# Compiling the libraries anew in each process that a test starts would double the time.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick test test-windows test-lowest lint bench screenshots models npm-packages

demo: $(VENV)/.installed
	@$(BIN)/eegscreen demo $(ARGS)

# Everything that is not marked slow. These tests compute and seldom wait, so there is one worker for each of two cores.
quick: $(VENV)/.installed-test
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder -m "not slow" $(ARGS)

# One worker more than two cores, since the live tests mostly wait.
test: $(VENV)/.installed-test npm-packages
	$(BIN)/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# The Windows build of the working tree, under Wine. Its set-up is kept in .wine/.
test-windows: $(VENV)/.installed-test
	$(BIN)/python -m tests.windows $(ARGS)

# All tests, on the lowest version of each package that a user's install may have. The test tools are current.
LOWEST := .venv-lowest
test-lowest: $(LOWEST)/.installed-lowest npm-packages
	$(LOWEST)/bin/pytest -n 3 --dist loadfile --no-loadscope-reorder $(ARGS)

# mypy and import-linter cannot follow setuptools' package-dir mapping, so they are shown the source as it is installed.
lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@rm -rf build/typing && mkdir -p build/typing/eegscreen
	@for part in $(LAYERS) package/*.py package/_moved; do ln -s ../../../$$part build/typing/eegscreen/; done
	for platform in $(PLATFORMS); do \
		MYPYPATH=build/typing $(BIN)/mypy --platform $$platform --cache-dir .mypy_cache/$$platform -p eegscreen || exit; done
	PYTHONPATH=build/typing $(BIN)/lint-imports

COHORTS ?= $(or $(EEGSCREEN_SHARED),../shared)/data
models: $(VENV)/.installed
	$(BIN)/eegscreen train $(COHORTS)/adhd/manifest.csv --condition counting \
		--about models/recipes/cohorts/adhd.md --out models/bundles/adhd
	$(BIN)/eegscreen train $(COHORTS)/depression/manifest.csv --condition eyes_closed \
		--about models/recipes/cohorts/depression.md --out models/bundles/depression

# Needs Mosquitto, and a machine with nothing else to do.
bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks.nonlinear
	$(BIN)/python -m benchmarks.people
	$(BIN)/python -m benchmarks.study time
	$(BIN)/python -m benchmarks.stages
	$(BIN)/python -m benchmarks.targets

# Needs Chromium.
screenshots: $(VENV)/.installed-test
	$(BIN)/python -m benchmarks.screenshots

# Node-RED, the AsyncAPI parser and MQTT.js. Without npm, their tests are skipped.
npm-packages: $(if $(shell command -v npm),tests/node/node_modules/.installed examples/node_modules/.installed)

# No install script is run, since one of them reports the installation to its makers.
%/node_modules/.installed: %/package.json
	npm install --prefix $* --ignore-scripts --no-audit --no-fund --no-package-lock --no-update-notifier --loglevel error
	@touch $@

$(BIN)/python:
	$(PYTHON) -m venv --without-pip $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	@echo "Installing eegscreen into $(VENV). Its first start also compiles for a while." >&2
	@$(PYTHON) .ci/install.py $(VENV) --editable . >&2
	@touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(PYTHON) .ci/install.py $(VENV) --editable '.[$*]'
	@touch $@ $(VENV)/.installed

$(LOWEST)/.installed-lowest: pyproject.toml
	$(PYTHON) -m venv --clear --without-pip $(LOWEST)
	$(PYTHON) .ci/install.py $(LOWEST) uv
	$(LOWEST)/bin/uv pip compile --quiet --python $(LOWEST)/bin/python --resolution lowest-direct pyproject.toml \
		$(addprefix --extra ,brainflow dask formats iclabel) --output-file $(LOWEST)/lowest.txt
	$(PYTHON) .ci/install.py $(LOWEST) --constraint $(LOWEST)/lowest.txt --editable '.[test]'
	@touch $@
