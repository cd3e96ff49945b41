BIN := $(CURDIR)/.venv/bin
READY := .venv/.ready
export PATH := $(BIN):$(PATH)
export OMP_NUM_THREADS ?= 1

.PHONY: demo setup test test-generic test-slow test-lowest lint docs paper validation bench docker lock

demo: $(READY)  ## the paper's Example IV with G and adaptive steps, and its pictures
	$(BIN)/cahnhilliard-fx run demos/example4.toml --set time.tolerance=1e-3 --output results/demo --overwrite
	$(BIN)/cahnhilliard-fx plot results/demo --movie
	@echo "The results are in results/demo. Open phi_0005.png there for the separated phases."
	@echo "G lets phi pass 0 and 1 by a little, which shrinks with scheme.epsilon. For exact bounds, use the scheme U."

setup:  ## make .venv, from conda-forge if a conda is on the PATH; DOLFINX_FROM=wheel or conda chooses
	@scripts/setup.sh

$(READY): environment.yml environment.lock requirements.lock wheel.lock pyproject.toml
	@scripts/setup.sh

test: $(READY)
	$(BIN)/pytest -n 2 --dist worksteal

test-generic: $(READY)  ## the solver's tests, compiled for a processor that rounds differently
	NUMBA_CPU_NAME=generic $(BIN)/pytest -n 2 --dist worksteal tests/solvers

test-slow: $(READY)  ## the random sweeps, full-size cases, a million steps, installing
	$(BIN)/pytest -m slow

test-lowest:  ## the tests, with the oldest dependencies that pyproject.toml allows; needs uv
	scripts/test-lowest.sh -n 2 --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(READY)  ## the manual as a site, into build/site; a broken link or anchor fails it
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r docs/requirements.lock
	$(BIN)/mkdocs build --strict
	@echo "Open build/site/index.html. For the search box, run instead: .venv/bin/mkdocs serve"

paper: $(READY)  ## every table and figure of the paper, into results/paper
	$(BIN)/python -m demos.paper results/paper

validation: $(READY)  ## PFHub, coarsening, materials, mixtures, fields, noise, walls and flows, into results/validation
	$(BIN)/python -m demos.pfhub results/validation
	$(BIN)/python -m demos.coarsening results/validation
	$(BIN)/python -m demos.formulas results/validation
	$(BIN)/python -m demos.alloy results/validation
	$(BIN)/python -m demos.films results/validation
	$(BIN)/python -m demos.surface_diffusion results/validation
	$(BIN)/python -m demos.wetting results/validation
	$(BIN)/python -m demos.particle results/validation
	$(BIN)/python -m demos.mixtures results/validation
	$(BIN)/python -m demos.fields results/validation
	$(BIN)/python -m demos.eshelby results/validation
	$(BIN)/python -m demos.noise results/validation
	$(BIN)/python -m demos.battery results/validation
	$(BIN)/python -m demos.flows results/validation
	$(BIN)/mpirun -n 2 $(BIN)/python -m demos.rising_bubble results/validation

bench: $(READY)  ## speed and memory beside the peers, into results/bench
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r benchmarks/peers.lock
	$(BIN)/python -m benchmarks results/bench

docker:  ## build the image, and run the starter on 2 ranks and a plot in it
	scripts/check-image.sh

lock:  ## needs uv, and micromamba, mamba or conda
	scripts/lock.sh
