PYTHON ?= python3
BOARD ?= icebreaker
BIN := .venv/bin

.PHONY: setup demo test test-slow lint bitstream

setup: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/nanobeat replay --report build/demo.html

test: setup
	$(BIN)/pytest -n auto --dist worksteal -m 'not slow' $(PYTEST_FLAGS)

test-slow: setup
	$(BIN)/pytest -n auto --dist worksteal -m slow $(PYTEST_FLAGS)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bitstream: setup
	$(BIN)/nanobeat build $(BOARD)
