# Every target sets up what it needs in .venv, from a bare Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: run papers test test-slow lint bench docs

run: .venv/.core
	$(BIN)/snakemake --cores all

papers: .venv/.core
	$(BIN)/snakemake --cores all --configfile config/papers.yaml

test: .venv/.dev
	$(BIN)/pytest -n auto --dist worksteal -m "not slow"

test-slow: .venv/.dev
	$(BIN)/pytest -n auto --dist worksteal -m slow

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/snakefmt --check Snakefile workflow

docs: .venv/.dev
	$(BIN)/python -m tests.manual
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site
	@echo "Open site/index.html"

bench: .venv/.bench
	$(BIN)/python -m benchmarks $(ONLY)

.venv/.core: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.dev .venv/.bench: .venv/.%: .venv/.core
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$*]'
	touch $@
