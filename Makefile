PYTHON ?= python3
VENV ?= .venv
SHARED ?= ../shared
# Public maps and latency traces. Without them, the few benchmarks that need them say that they were skipped.
export SVEP_DATA ?= $(SHARED)/data
BIN := $(VENV)/bin
# Without bytecode, each of the many processes that the tests start would compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE
# Every version comes from the lock file.
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --constraint constraints.txt

.PHONY: demo serve kernels sumo figures test full-tests drills lowest soak lint protocol adversary mutants accept prices people streets scenes mixed crossings against-release overload experiments bench failover corridor cluster-costs manual lock

demo: $(VENV)/.installed  ## a real RSU and four vehicle processes cross a junction
	$(BIN)/svep demo

serve: $(VENV)/.installed  ## the service, with its page at http://127.0.0.1:8000; it keeps its runs in svep-data
	$(BIN)/svep serve --data-dir svep-data

kernels: $(VENV)/.installed  ## compile them now, and not at first use
	$(BIN)/python -c "from svep_app.kernels import prepare_kernels; prepare_kernels()"

test: $(VENV)/.developing kernels
	$(BIN)/pytest -q --numprocesses 4 --dist loadfile

full-tests: $(VENV)/.developing kernels  ## the tests that take too long for every change
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -m full

drills: $(VENV)/.developing  ## every operator's action with no fault, with losses, with a restart, and with both
	ALL_FAULTS=1 $(BIN)/pytest -q tests/service/test_control.py tests/service/test_closures.py

lowest: $(VENV)/.developing  ## tests with the lowest version of every dependency that pyproject.toml allows
	PYTHON=$(BIN)/python .ci/lowest --all

soak: $(VENV)/.developing  ## resident memory over a simulated day
	$(BIN)/python -m tests.soak $(FLAGS)

lint: $(VENV)/.developing node_modules
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict
	$(BIN)/lint-imports
	npx --no-install eslint

protocol: $(VENV)/.developing  ## every delivery and crash of the commit protocol, for two vehicles
	$(BIN)/python -m benchmarks.protocol $(FLAGS)

adversary: $(VENV)/.developing  ## road users who try to be hit, with faults of sensors, links and the RSU
	$(BIN)/python -m benchmarks.adversary $(FLAGS)

mutants: $(VENV)/.developing  ## whether the tests notice each small change to svep_core/safety
	$(INSTALL) --editable '.[mutants]'
	$(BIN)/python -m benchmarks.mutants $(FLAGS)

figures: sumo  ## every figure of the README; FLAGS=--sample takes minutes
	$(BIN)/python -m benchmarks.figures $(FLAGS)

accept: $(VENV)/.developing  ## the referee and oracle; FLAGS=--sample for a little of each
	$(BIN)/python -m benchmarks.accept $(FLAGS)

prices: $(VENV)/.developing  ## the cost of a crossing with and without prices, priority, and what a liar gains
	$(BIN)/python -m benchmarks.prices $(FLAGS)

people: $(VENV)/.developing  ## people and human drivers through a faulty sensor; FLAGS=--sample for a little
	$(BIN)/python -m benchmarks.people $(FLAGS)

streets: $(VENV)/.developing  ## street scenes: cyclists, hidden people, queues, slopes and comfort
	$(BIN)/python -m benchmarks.streets $(FLAGS)

scenes: $(VENV)/.developing  ## 300 random scenes with people and drivers, in which there must be no danger
	$(BIN)/python -m benchmarks.scenes $(FLAGS)

mixed: sumo  ## connected vehicles among SUMO's drivers
	$(BIN)/python -m benchmarks.mixed $(FLAGS)

crossings: $(VENV)/.developing  ## 100,000 crossings on faulty links, a tenth with real cars and people
	$(BIN)/python -m benchmarks.crossings $(FLAGS)

against-release: $(VENV)/.developing  ## speed beside the last release, which it takes from git
	$(BIN)/python -m benchmarks.release $(FLAGS)

overload: $(VENV)/.developing  ## junction runs over WebSockets beside thirty busy processes
	$(BIN)/python -m benchmarks.overload $(FLAGS)

experiments: $(VENV)/.developing  ## the paper's Monte Carlo runs
	$(BIN)/svep experiments $(FLAGS)

bench: $(VENV)/.developing  ## every speed figure
	$(BIN)/python -m benchmarks.speed $(FLAGS)

failover: $(VENV)/.developing  ## 50 kills, 20 freezes and 5 drains of a zone's node, with cars crossing
	$(BIN)/python -m benchmarks.cluster failover $(FLAGS)

corridor: $(VENV)/.developing  ## 15 minutes of traffic along three zones on two nodes
	$(BIN)/python -m benchmarks.cluster corridor $(FLAGS)

cluster-costs: $(VENV)/.developing  ## relaying, a zone's processor time, and batches on two nodes
	$(BIN)/python -m benchmarks.cluster costs $(FLAGS)

manual: $(VENV)/.developing  ## the reference of commands, from their own help
	$(BIN)/python -m tests.manual.commands_page

lock:  ## needs uv
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file constraints.txt

sumo: $(VENV)/.developing  ## a large download, which only some benchmarks and tests need
	@$(BIN)/python -c "import sumo" 2>/dev/null || $(INSTALL) --editable '.[sumo]'

node_modules: package-lock.json
	npm ci --no-audit --no-fund
	touch $@

$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit('svep needs Python 3.11 or later' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) --editable .
	touch $@

$(VENV)/.developing: $(VENV)/.installed
	$(INSTALL) --editable '.[dev]'
	touch $@
