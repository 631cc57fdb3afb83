PYTHON ?= python3
BIN := .venv/bin
# Bytecode is written on first import, and only for what is used. That is quicker than pip's.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint docs bench figures

demo: .venv/installed
	$(BIN)/mcval validate "Cir/(2,2)/(10,10):F" --p 0.6:0.9:0.1 --seed 1 --plot check.png

test: lint docs
	$(BIN)/pytest -q -n 2

test-slow: .venv/installed
	MCVAL_THOROUGH=1 $(BIN)/pytest -q -n 2 -m "slow or hypothesis" --ignore tests/generated
	MCVAL_THOROUGH=1 $(BIN)/pytest -q -n 2 -m "" tests/generated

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
	set -e; for study in studies/*.toml; do $(BIN)/mcval study $$study; done
	set -e; for study in studies/*.py; do $(BIN)/python $$study; done
	$(BIN)/mcval validate "Cir/(2,2)/(10,10):F" --p 0.6:0.9:0.1 --seed 1 --plot figures/validate.png
	$(BIN)/mcval validate 4x5 --rule examples/two_blocks.py:two_blocks --q 0.3:0.6:0.1 --seed 1 \
		--own examples/two_blocks.py:mended --own examples/two_blocks.py:pairs:lower --plot figures/own.png
	$(BIN)/mcval examine 2160x3840 --pattern 3-connected-diagonally --state examples/defects.csv \
		--seed 1 --plot figures/part.png || test $$? = 1
	$(BIN)/mcval occurrences 2160x3840 --pattern 2-connected-diagonally --q 200ppm --estimate \
		--of clusters --most 5 --seed 1 --plot figures/clusters.png

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@
