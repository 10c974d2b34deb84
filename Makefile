PYTHON ?= python3
BIN := .venv/bin
UV := $(BIN)/uv

.PHONY: run test test-slow lint docs benchmark compare setup lock

run: setup
	$(BIN)/snakemake --cores all

test: setup
	$(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder -m "not slow"

test-slow: setup
	$(BIN)/pytest --numprocesses auto --dist loadfile --no-loadscope-reorder -m slow

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/lint-imports
	PATH="$(CURDIR)/$(BIN):$$PATH" snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint
	$(BIN)/mkdocs build --strict

docs: setup
	$(BIN)/python -m hhproj.study.schema > docs/reference/keys.md
	$(BIN)/python docs/reference/list_views.py > docs/reference/views.md
	$(BIN)/mkdocs build --strict

benchmark: setup
	$(BIN)/python benchmarks/run.py

compare: setup
	@$(BIN)/python validation/compare_with_book.py

setup: .venv/.installed

# Imports are three times slower without bytecode.
.venv/.installed: pyproject.toml requirements.lock | $(UV)
	$(UV) pip install --quiet --python $(BIN)/python --compile-bytecode --require-hashes -r requirements.lock
	$(UV) pip install --quiet --python $(BIN)/python --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@

$(UV):
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet uv

lock: | $(UV)
	$(UV) pip compile --quiet --universal --python-version 3.11 --generate-hashes --no-header --no-annotate \
		pyproject.toml --group dev --output-file requirements.lock
