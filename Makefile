PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lab docs speed export lint lowest

demo: .venv/.base
	$(BIN)/gabriel-kcv demo

# pytest runs the chapters, in tests/test_demos.py.
test: .venv/.dev
	$(BIN)/nbdev-test nbs/library --n-workers 2
	$(BIN)/pytest -n 2

# The root is the repository, so that a chapter can link to docs/.
lab: .venv/.lab
	$(BIN)/jupyter lab --ServerApp.root_dir=. nbs/index.ipynb

# The variable silences the theme's notice about its successor, which is not about this site.
docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open site/index.html"

# With DATA=FOLDER, also on that folder's labelled tables.
speed: .venv/.speed
	$(BIN)/python -m tools.speed $(if $(DATA),--data '$(DATA)')

# From nothing, so that a deleted notebook takes its module with it.
export: .venv/.dev
	find gabriel_kcv -name '*.py' -delete
	$(BIN)/nbdev-export

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict

# The quick tests, with each requirement and the parquet, h5ad and dask extras at the lowest version that settings.ini allows.
LOWEST := .venv/lowest
lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/python -m pytest -n 2 $(QUICK_TESTS)

QUICK_TESTS := tests/tables $(patsubst %,tests/test_%.py,cli cluster compiling contract criteria datasets distances engine \
	estimator explorer faults parallel range sampling)
$(LOWEST)/.installed: settings.ini setup.py
	$(PYTHON) -m venv --clear $(LOWEST)
	awk '/^[^ ]/ { wanted = /^(requirements|parquet|h5ad|dask) =/ } wanted && sub(/>=/, "==")' settings.ini > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/pins.txt --editable . \
		pytest pytest-xdist hypothesis polars openpyxl
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv .venv

# One stamp for each set of extras, renewed when the requirements change.
extras_lab := [lab]
extras_docs := [docs]
extras_speed := [speed,parquet]
extras_dev := [dev,lab,parquet,h5ad,dask,docs,speed]
.venv/.%: settings.ini setup.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.$(extras_$*)'
	touch $@
