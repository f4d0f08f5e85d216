# Settings, e.g.  make paper SAMPLES=0,3 HORIZONS=2
CASE = A,B
SAMPLES =
METHODS = all
HORIZONS = all
SEED = 0
SOLVER = auto
WORKERS = 0
SCHEDULER =
OUT = outputs
PARTS =
PYTHON = python3

BIN = .venv/bin
READY = .venv/.ready
export OMP_NUM_THREADS = 1
export OPENBLAS_NUM_THREADS = 1
export PATH := $(CURDIR)/$(BIN):$(PATH)

# One shell word, whatever the setting holds.
quote = '$(subst ','\'',$(value $1))'
STUDY = --case=$(call quote,CASE) $(if $(value SAMPLES),--samples=$(call quote,SAMPLES)) --seed=$(call quote,SEED) \
	--solver=$(call quote,SOLVER) --workers=$(call quote,WORKERS) --scheduler=$(call quote,SCHEDULER) --out=$(call quote,OUT)

.DEFAULT_GOAL := paper
.NOTPARALLEL:
.PHONY: help setup all docs manual paper extensions weather weather-years in-a-row real-years departures day-ahead data lab test test-slow lint unit nbval test-arithmetic test-wheel test-oldest test-engines bench bench-speed publish check notebooks lock clean

help: ## List the targets and settings
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "  make %-15s %s\n", $$1, $$2}' Makefile
	@echo "Settings: CASE=A,B|my.toml  SAMPLES=0|0,3|all  METHODS=F1,P  HORIZONS=1,2  SEED=0  OUT=outputs"
	@echo "          SOLVER=auto|gurobi|highs  WORKERS=0 (all cores)  SCHEDULER=tcp://host:port  PYTHON=python3"
	@echo "Raw data is read from \$$BIOCHP_DATA, else data/raw. Without it, a synthetic stand-in is used."
	@echo "make paper runs all samples on the real data, and sample 0 on the stand-in."
	@echo "For make weather, SAMPLES names weather years, such as 1990-1999."
	@echo "For make all, PARTS names some of $(STUDIES), weather, bench and bench-NAME."

setup: $(READY) ## Build .venv from the pinned versions

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "biochp needs Python 3.11 or later: make PYTHON=python3.11 ...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-deps -r requirements.txt -e .
	@touch $@

paper: $(READY) ## Run notebooks 01-08 and write every table and figure of the paper
	$(BIN)/biochp paper $(STUDY) --methods=$(call quote,METHODS) --horizons=$(call quote,HORIZONS)

extensions: $(READY) ## Run notebooks 11-16 on the paper's open questions
	$(BIN)/biochp extensions $(STUDY)

weather: weather-years in-a-row ## Run notebooks 19, 20 and 22: seventy weather years, and five real years
	$(MAKE) --no-print-directory real-years SAMPLES=

departures: ## Run notebook 21: the paper as printed, a map of missed heat, and equal plans
day-ahead: ## Run notebook 23: each day is decided on the day before
weather-years in-a-row real-years departures day-ahead: $(READY)
	$(BIN)/biochp study $@ $(STUDY)

data: $(READY) ## Download the real data and check its hashes
	$(BIN)/python -m biochp.data.download

lab: $(READY) ## Open the notebooks in JupyterLab
	BIOCHP_DATA="$${BIOCHP_DATA:+$$(cd "$$BIOCHP_DATA" && pwd || echo "$$BIOCHP_DATA")}" \
		$(BIN)/jupyter lab --ServerApp.root_dir=. --LabApp.default_url=/lab/tree/notebooks \
		--LabApp.app_settings_dir=.jupyter

PYTEST = $(BIN)/pytest -q --numprocesses=auto --maxprocesses=4 --dist=worksteal
# The notebooks run without raw data and from an empty cache, as they did for their stored outputs.
NBVAL = $(BIN)/python tests/run_notebooks.py compare
QUICK_NOTEBOOKS = $(wildcard notebooks/0[467]_*.ipynb notebooks/24_*.ipynb)

test: lint ## Run ruff, mypy, import-linter, and the quick part of pytest and nbval
	$(PYTEST) -m "not slow"
	$(NBVAL) $(QUICK_NOTEBOOKS)

test-slow: $(READY) ## Run the rest of pytest and nbval, with the studies' notebooks on tiny settings
	$(PYTEST) -m slow
	$(NBVAL) $(filter-out $(QUICK_NOTEBOOKS),$(wildcard notebooks/*.ipynb))

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

unit: $(READY)
	$(PYTEST)

nbval: $(READY)
	$(NBVAL)

# The sums of an x86 processor without AVX. On other processors only numba's setting applies.
PLAIN_X86 = NPY_DISABLE_CPU_FEATURES="X86_V3 X86_V4 AVX512_ICL AVX512_SPR" OPENBLAS_CORETYPE=Nehalem
test-arithmetic: $(READY) ## Run nbval on notebooks 02-05 with another processor's rounding
	$(if $(filter x86_64 amd64,$(shell uname -m)),$(PLAIN_X86)) NUMBA_CPU_NAME=generic \
		$(NBVAL) notebooks/0[2-5]_*.ipynb

notebooks: $(READY) ## Refresh the outputs stored in notebooks/
	$(BIN)/python tests/run_notebooks.py refresh

test-wheel: $(READY) ## Build the wheel and use it in a clean environment outside the checkout
	$(BIN)/python tests/check_wheel.py

test-oldest: BIN = .venv-oldest/bin
test-oldest: ## Run the quick part of pytest on the oldest dependencies that pyproject.toml allows (needs uv)
	rm -rf .venv-oldest
	uv venv --quiet --python $(PYTHON) .venv-oldest
	uv pip install --quiet --python .venv-oldest --resolution lowest-direct -r pyproject.toml --extra dev -e .
	@# The licence within an old gurobipy has expired, so the pinned one takes its place.
	uv pip install --quiet --python .venv-oldest $$(grep ^gurobipy== requirements.txt)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(PYTEST) -m "not slow"

test-engines: $(READY) ## Show under NumPy 1 that kmedoids and scikit-learn-extra reach the same loss
	test -x .venv-extra/bin/pip || $(PYTHON) -m venv .venv-extra
	.venv-extra/bin/pip install --quiet -r requirements-sklearn-extra.txt
	$(BIN)/python benchmarks/compare_engines.py write .venv-extra/paths.npz
	PYTHONPATH=lib .venv-extra/bin/python benchmarks/compare_engines.py compare .venv-extra/paths.npz

BENCHMARKS = $(addprefix bench-,quality pypsa_week own_terms own_plants pypsa_plants several_units \
	flixopt_case pypsa_towns towns price_fading policies outlook many_units scaling limits)
.PHONY: $(BENCHMARKS)

bench: $(BENCHMARKS) ## Measure the fast route against the full MILP and PyPSA, and its growth with size

.venv-bench: | $(READY)
	$(BIN)/pip install --quiet --no-deps --target .venv-bench -r requirements-bench.txt

bench-pypsa_week bench-pypsa_plants bench-pypsa_towns: .venv-bench
bench-pypsa_week bench-pypsa_plants bench-pypsa_towns: export PYTHONPATH = .venv-bench
$(BENCHMARKS): bench-%: $(READY)
	$(BIN)/python benchmarks/$*.py $(call quote,OUT)

bench-speed: $(READY) ## Time the paper's grid from an empty cache, against the released commit
	$(BIN)/python benchmarks/speed.py $(call quote,OUT) $(if $(value SAMPLES),--samples=$(call quote,SAMPLES))

# Each part of make all runs into a folder of its own, is published, and leaves a stamp. The cache is shared.
STUDIES = paper weather-years in-a-row real-years day-ahead departures
parts.paper = extensions
parts.weather = weather-years in-a-row real-years
parts.bench = $(BENCHMARKS) bench-speed
comma = ,
ASKED = $(foreach name,$(or $(subst $(comma), ,$(PARTS)),$(STUDIES) bench),$(or $(parts.$(name)),$(name)))
FOLDER = OUT=outputs/all/$(*:extensions=paper)
WHOLE = CASE=A,B METHODS=all HORIZONS=all SEED=0 SOLVER=highs SAMPLES=$(if $(filter bench-speed,$*),0,all)

all: $(READY) ## Compute and publish every table, figure, notebook and benchmark; this takes hours, and resumes
	$(if $(filter-out outputs,$(value OUT)),$(error make all always works in outputs/all, so it takes no OUT))
	$(if $(filter-out $(STUDIES) extensions $(parts.bench),$(ASKED)),$(error PARTS: see make help))
	$(BIN)/python -m biochp.report.publish ready
	$(MAKE) --no-print-directory $(ASKED:%=outputs/all/%.done) notebooks

outputs/all/extensions.done: outputs/all/paper.done
outputs/all/%.done: requirements.txt $(wildcard */biochp/*.py */biochp/*/*.py)
	BIOCHP_CACHE="$${BIOCHP_CACHE:-outputs/cache}" $(MAKE) --no-print-directory $* $(FOLDER) $(WHOLE)
	$(if $(filter paper,$*),,$(MAKE) --no-print-directory publish $(FOLDER))
	mkdir -p outputs/all && touch $@

docs: $(READY) ## Build the manual with its API reference into outputs/docs
	$(BIN)/mkdocs build --strict --quiet

manual: docs ## Serve that manual at http://127.0.0.1:8000, since its search needs a server
	$(BIN)/python -m http.server --bind 127.0.0.1 --directory outputs/docs 8000

publish: $(READY) ## Copy a finished study and its executed notebooks to outputs/published
	$(BIN)/python -m biochp.report.publish publish $(call quote,OUT)

check: $(READY) ## Recompute a few published years and compare
	$(BIN)/python -m biochp.report.publish check outputs/published

lock: ## Pin the newest versions in requirements.txt (needs uv)
	(head -n 1 requirements.txt && uv pip compile --quiet pyproject.toml --extra dev --universal \
		--python-version 3.11 --no-header --no-annotate) > requirements.new && mv requirements.new requirements.txt

clean: ## Remove outputs and caches; keep outputs/published, data/raw and .venv
	find outputs -mindepth 1 -maxdepth 1 ! -name published -exec rm -rf {} +
	rm -rf build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache .import_linter_cache
