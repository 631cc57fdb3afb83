PYTHON ?= python3
BIN := .venv/bin
# Bytecode is written on first import, and only for what is used. That is quicker than pip's.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow test-gpu test-cuda lint docs bench figures papers

demo: .venv/installed
	$(BIN)/mcval validate "Cir/(2,2)/(10,10):F" --p 0.6:0.9:0.1 --seed 1 --plot check.png

test: .venv/installed
	$(MAKE) -j2 lint docs
	$(BIN)/pytest -q -n 2

test-slow: .venv/installed
	MCVAL_THOROUGH=1 $(BIN)/pytest -q -n 2 -m "slow or hypothesis" --ignore tests/generated
	MCVAL_THOROUGH=1 $(BIN)/pytest -q -n 2 -m "" tests/generated

# With the Python that is given, as in `make test-gpu PYTHON=python3.12`. It installs nothing.
test-gpu:
	$(PYTHON) -c "import jax; jax.devices('gpu')"
	$(PYTHON) -m pytest -q -o addopts=--import-mode=importlib tests/sampling
	$(PYTHON) -m mcval devices
	$(PYTHON) -m benchmarks.rates
	$(PYTHON) -m benchmarks.card

# The plugin goes in a folder of its own, so that nothing else looks for a card.
test-cuda: .venv/installed
	version=$$($(BIN)/python -c "import jaxlib; print(jaxlib.__version__)"); \
	test -d build/cuda-$$version || $(BIN)/pip install -q --target build/cuda-$$version \
		jax-cuda13-pjrt==$$version jax-cuda13-plugin==$$version nvidia-cuda-nvcc; \
	PYTHONPATH=build/cuda-$$version JAX_PLATFORMS=cpu $(BIN)/pytest -q -s -m cuda tests/cuda

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/sphinx-build -q -W --keep-going docs build/site

bench: .venv/installed
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks

figures: .venv/installed
	set -e; for study in studies/*.toml; do $(BIN)/mcval study $$study --into figures; done
	set -e; for study in studies/*.py; do $(BIN)/python $$study; done
	$(BIN)/mcval validate "Cir/(2,2)/(10,10):F" --p 0.6:0.9:0.1 --seed 1 --plot figures/validate.png
	$(BIN)/mcval validate 4x5 --rule examples/two_blocks.py:two_blocks --q 0.3:0.6:0.1 --seed 1 \
		--own examples/two_blocks.py:mended --own examples/two_blocks.py:pairs:lower --plot figures/own.png
	$(BIN)/mcval examine 2160x3840 --pattern 3-connected-diagonally --state examples/defects.csv \
		--samples 9999 --seed 1 --plot figures/part.png || test $$? = 1
	$(BIN)/mcval occurrences 2160x3840 --pattern 2-connected-diagonally --q 200ppm --estimate \
		--of clusters --most 5 --seed 1 --plot figures/clusters.png

# A paper with a misprint gives status 1.
papers: .venv/installed
	for study in studies/papers/*.toml; do \
		$(BIN)/mcval study $$study --report $${study%.toml}.html || test $$? = 1 || exit; \
	done

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@
