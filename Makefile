PYTHON ?= python3
BIN := .venv/bin
# Bytecode is written on first import, and only for what is used. That is quicker than pip's.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint bench figures

demo: .venv/installed
	$(BIN)/mcval validate "Cir/(2,2)/(10,10):F" --p 0.6:0.9:0.1 --seed 1 --plot check.png

test: lint
	$(BIN)/pytest -q -n 2

test-slow: .venv/installed
	$(BIN)/pytest -q -m slow

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed
	$(BIN)/pip install -q -e ".[bench]"
	$(BIN)/python -m benchmarks

figures: .venv/installed
	set -e; for study in studies/*.toml; do $(BIN)/mcval study $$study; done
	set -e; for study in studies/*.py; do $(BIN)/python $$study; done
	$(BIN)/mcval validate "Cir/(2,2)/(10,10):F" --p 0.6:0.9:0.1 --seed 1 --plot figures/validate.png
	$(BIN)/mcval occurrences 2160x3840 --pattern 2-connected-diagonally --q 200ppm --estimate \
		--of clusters --most 5 --seed 1 --plot figures/clusters.png

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q --no-compile -e ".[dev]"
	touch $@
