# Every target sets up the environment that it needs. `make help` lists them.
PYTHON ?= python3
# For `make benchmark`: edges-analysis needs Python 3.12 or later.
PEER_PYTHON ?= python3.12
VENV ?= .venv
# Extra arguments for pip, such as "numpy==1.26.*" or "-c constraints.txt".
PIP_ARGS ?=
BIN := $(abspath $(VENV))/bin
export PATH := $(BIN):$(PATH)

.PHONY: help demo test test-minimum lint export check-export run figures figures-numpy1 docs lab benchmark trust data edges-reference

help: ## list the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "%-16s %s\n", $$1, $$2}' Makefile

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.has-core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e . $(PIP_ARGS)
	@touch $@

$(VENV)/.has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]" $(PIP_ARGS)
	@touch $@

demo: $(VENV)/.has-core ## simulate a night with a trough, calibrate it and find the trough, in demo/
	$(BIN)/nwcal mock demo/observation --sky realistic --trough-k 0.5 --noise 2e-5 \
		--drift 0.02 --thermometer-error 0.3 --s11-error 1e-3
	$(BIN)/nwcal calibrate demo/observation --out demo/result

test: $(VENV)/.has-dev ## pytest, then every notebook's own tests
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2
	OPENBLAS_NUM_THREADS=1 MPLBACKEND=agg $(BIN)/nbdev-test --n-workers 2 --skip-file-re '$(SLOW)'

# Each "name>=version" of the package's dependencies, pinned. All else, such as click, is the newest that fits.
MINIMUM = $(shell sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml)

test-minimum: ## the same, with the oldest versions that pyproject.toml allows; needs Python 3.11
	$(MAKE) test VENV=.venv-minimum PIP_ARGS="--prefer-binary $(MINIMUM)"

# pytest runs these notebooks, with a few seeds in place of hundreds.
SLOW := ^((09|11|13|14|17)_|diagnose)

figures: $(VENV)/.has-notebooks ## every figure and table, into paper_figures/: make figures ARGS="-p seed 3"
	$(BIN)/nwcal figures $(ARGS)

.venv-numpy1/bin/python:
	$(PYTHON) -m venv .venv-numpy1
	$@ -m pip install -q --only-binary :all: "numpy==1.26.*" scipy threadpoolctl || \
	{ rm -rf .venv-numpy1; echo "NumPy 1.26 needs Python 3.11 or 3.12: set PYTHON"; exit 1; }

figures-numpy1: $(VENV)/.has-notebooks .venv-numpy1/bin/python ## the same, comparing NumPy 1.26 with 2
	$(BIN)/nwcal figures -p python .venv-numpy1/bin/python $(ARGS)

docs: $(VENV)/.has-docs ## the notebooks, manual and API reference as a site, in build/site/
	$(BIN)/sphinx-build -q -W -c docs -d build/doctrees . build/site
	@echo "Open build/site/index.html"

lab: $(VENV)/.has-lab ## open the notebooks in JupyterLab
	$(BIN)/jupyter lab nbs/index.ipynb

.venv-peer/bin/python:
	$(PEER_PYTHON) -m venv .venv-peer
	$@ -m pip install -q "edges-analysis==8.5.*" || { rm -rf .venv-peer; exit 1; }

data: $(VENV)/.has-core ## download all the real data (60 MB), into NWCAL_DATA or your cache
	$(BIN)/nwcal data --all

# The folder that holds the sets, once they are there.
DATA = $$($(BIN)/python -c 'import nwcal; print(nwcal.data("edges-samples").parent)')

edges-reference: data .venv-peer/bin/python ## what edges-analysis makes of the raw files, for the tests
	.venv-peer/bin/python -W ignore tests/write_edges_reference.py "$(DATA)"

trust: $(VENV)/.has-core ## the stated errors against the true ones, on the second simulator
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/trust.py --workers 2
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/search_skies.py
	OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests $(BIN)/python benchmarks/season_pulls.py

benchmark: data $(VENV)/.has-dev .venv-peer/bin/python ## speed and memory
	$(BIN)/python benchmarks/peer.py "$(DATA)/edges3-2022-316" .venv-peer/bin/python
	$(BIN)/python benchmarks/busy_machine.py "$(DATA)/reach-2023-11"
	$(BIN)/python benchmarks/bad_scans.py "$(DATA)"
	$(BIN)/python benchmarks/plan.py "$(DATA)"
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/likelihood.py
	$(BIN)/python benchmarks/long_tables.py
	$(BIN)/python benchmarks/raw_files.py "$(DATA)/edges3-2023-070-raw" .venv-peer/bin/python
	$(BIN)/python benchmarks/night.py "$(DATA)/edges3-2023-070-raw" .venv-peer/bin/python
	PYTHONPATH=tests $(BIN)/python benchmarks/search_samplers.py "$(DATA)/reach-2023-11"
	PYTHONPATH=tests $(BIN)/python benchmarks/season.py --peer .venv-peer/bin/python
	PYTHONPATH=tests $(BIN)/python benchmarks/commands.py "$(DATA)/reach-2023-11" .venv-peer/bin/python

lint: $(VENV)/.has-dev ## ruff and mypy
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

export: $(VENV)/.has-dev ## sync twins/ with nbs/, format, clean, and export to nwcal/
	@$(BIN)/jupytext -q --sync $$(find twins -name '*.py' 2>/dev/null) $(NOTEBOOKS)
	@$(BIN)/ruff check -q --select I --fix nbs
	@$(BIN)/ruff format -q nbs
	@$(BIN)/python docs/folding.py nbs/*.ipynb
	@$(BIN)/nbdev-clean
	@$(BIN)/jupytext -q --sync $(NOTEBOOKS)
	@$(BIN)/nbdev-export
	@$(BIN)/python docs/write_warnings.py

NOTEBOOKS = $$(find nbs -name '*.ipynb' -not -path '*/.*')

check-export: $(VENV)/.has-dev ## fail if nwcal/ is not what nbs/ exports
	@fresh=$$(mktemp -d) && trap 'rm -rf "$$fresh"' EXIT && \
	cp -r nbs pyproject.toml "$$fresh" && (cd "$$fresh" && $(BIN)/nbdev-export) && \
	diff -r -x __pycache__ -x _modidx.py nwcal "$$fresh/nwcal" || { echo "nwcal/ is stale: run make export"; exit 1; }

run: $(VENV)/.has-dev ## refresh stored outputs: make run NB=nbs/07_hot_load.ipynb
	$(BIN)/jupyter execute --inplace $(NB)
	@$(MAKE) -s export
