PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed

.PHONY: run test lint bench docs pictures notebooks clean

run: $(INSTALLED)
	@mkdir -p results
	$(BIN)/sweep example sweep > results/sweep.toml
	$(BIN)/sweep run results/sweep.toml --store results/sweep.zarr
	$(BIN)/sweep example us_wealth > results/us_wealth.toml
	$(BIN)/sweep calibrate results/us_wealth.toml --store results/us_wealth.zarr
	$(BIN)/sweep report results/us_wealth.zarr results/us_wealth.html

# Four processes for two cores, since many tests wait for a batch system, a disk or another's compiling; and one thread
# in each, since BLAS's idle ones spin. A file stays in one process, so that what its tests share is made once.
# Hundreds of processes import the source, and may not be allowed to save its bytecode. zarr has a plugin, for whose
# sake pytest would compile all of zarr anew in each process.
test: $(INSTALLED)-dev
	$(BIN)/python -m compileall -q solver sweep
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 \
		$(BIN)/pytest -p xdist -n 4 --dist loadfile --no-loadscope-reorder

lint: $(INSTALLED)-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: $(INSTALLED)-peers
	$(BIN)/python -m benchmarks.speed
	$(BIN)/python -m benchmarks.choices
	$(BIN)/python -m benchmarks.taxes

docs: $(INSTALLED)-docs
	$(BIN)/python -m docs.generator
	$(BIN)/zensical build --clean --strict
	@echo "Open build/site/index.html"

pictures: $(INSTALLED)-peers
	$(BIN)/python -m benchmarks.pictures

notebooks: $(INSTALLED)-dev
	$(BIN)/python notebooks/save.py

clean:
	rm -rf $(VENV) build dist .cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(INSTALLED): pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV); this takes about a minute."
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(INSTALLED)-%: $(INSTALLED)
	$(BIN)/pip install --quiet --editable '.[$*]'
	@touch $@
