PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint docs reference results

demo: .venv/installed
	$(BIN)/surfflow run -m surfactant=clean,insoluble,soluble capillary=0.06,0.1,0.14,0.18 viscosity_ratio=0.1 \
		surfactant.elasticity=0.3 surfactant.equation_of_state=langmuir method=adaptive t_end=20 output=results/demo
	$(BIN)/surfflow plot results/demo

# A file's tests stay in one process, so that the studies which they share are run once.
test: .venv/installed-dev
	$(BIN)/pytest -n 2 -q --dist loadfile -m "not slow"

test-slow: .venv/installed-dev
	$(BIN)/pytest -n 2 -q --dist worksteal -m slow

# Cog rewrites the parts of the pages that come from docstrings, from the keys' definitions and from benchmarks.
COG := $(BIN)/cog -I . -P -p "from workflows.manual.generated import *" --verbosity=1
PAGES := docs/*.md docs/*/*.md

reference: .venv/installed-dev
	$(COG) -r $(PAGES)

docs: reference
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --builder html docs build/docs
	@echo "Open build/docs/index.html"

lint: .venv/installed-dev
	$(COG) --check --check-fail-msg "Run make reference." $(PAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Everything in results/, one workflow after another, and then the pages that quote it.
STUDIES := paper steady axisymmetric shear protocols rheology tensiometer drops
VALIDATIONS := planar axisymmetric spatial laboratory viscous fits estimates random_cases random_3d default_method

results: .venv/installed-dev
	$(BIN)/pip install --quiet --editable '.[benchmark]'
	for name in $(STUDIES:%=studies.%) $(VALIDATIONS:%=validation.%) manual.figures benchmarks; do \
		$(BIN)/python -m workflows.$$name || exit; \
	done
	$(COG) -r $(PAGES)

# Debian and Ubuntu ship venv without pip's bootstrap; a pip outside the environment can stand in.
$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "surfflow needs Python 3.11 or newer: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv || ($(PYTHON) -m venv --without-pip .venv && $(PYTHON) -m pip --python $(BIN)/python install pip)

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
