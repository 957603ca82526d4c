# A thin front to CMake. Pass it options with CMAKE_FLAGS, as in: make CMAKE_FLAGS=-DAPFLUX_CUDA=OFF
JOBS ?= $(shell getconf _NPROCESSORS_ONLN)
CMAKE_FLAGS ?=
PYTHON := .venv/bin/python
MAKEFLAGS += --no-print-directory

.PHONY: all run mpi test checked python lint fuzz format gpu ptx traps paper clean

all:
	@scripts/packages build
	@cmake -S . -B build $(CMAKE_FLAGS) --log-level=WARNING
	@cmake --build build -j $(JOBS)

run: all
	build/apflux run cases/lattice.yaml --output results/lattice
	@echo "The picture is results/lattice/density.png"

# The build, for several ranks too.
mpi:
	@scripts/packages mpi
	@$(MAKE) all

test: mpi checked python
	ctest --test-dir build/checked -j $(JOBS) --output-on-failure
	scripts/test-install
	$(PYTHON) -m pytest -n $(JOBS)

# The whole project under sanitizers, with the CUDA sources on their stand-in.
checked:
	@scripts/packages build mpi test
	@cmake -S . -B build/checked $(CMAKE_FLAGS) --log-level=WARNING -DAPFLUX_STANDIN=ON -DAPFLUX_TESTS=ON \
	    -DCMAKE_BUILD_TYPE=Checked -DCMAKE_C_FLAGS_CHECKED=-O1 -DCMAKE_CXX_FLAGS_CHECKED=-O1
	@cmake --build build/checked -j $(JOBS)

python:
	@scripts/packages test
	@cmp -s tests/requirements.txt .venv/requirements.txt || { python3 -m venv .venv && \
	    $(PYTHON) -m pip install -q -r tests/requirements.txt && cp tests/requirements.txt .venv/; }

lint: checked python
	@scripts/packages lint
	scripts/lint

fuzz:
	@scripts/packages build fuzz
	scripts/fuzz $(RUNS)

format: python
	scripts/lint --fix

# For a machine with a card: checks and measures it, and writes build/gpu-report.txt.
gpu: mpi checked python
	scripts/gpu

# Runs the kernels' PTX on a model of a card, and prints what they move and execute.
ptx: all checked python
	$(PYTHON) bench/ptx.py

paper: all python
	$(PYTHON) bench/paper.py $(PAPER_FLAGS)

# Removes each cure of docs/method.md in turn, and checks that its test then fails.
traps: python
	@scripts/packages build
	$(PYTHON) tests/remove_cures.py

clean:
	rm -rf build
