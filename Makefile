PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint docs wheel-check

run: .venv/extra-sb3
	$(BIN)/bidding-env run

test: .venv/extra-dev
	OMP_NUM_THREADS=1 $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: .venv/extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/extra-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build
	@echo "The manual is build/site/index.html"

wheel-check: .venv/extra-dev
	PYTHON=$(PYTHON) scripts/check_wheel.sh

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/extra-%: pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
