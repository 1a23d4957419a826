PYTHON ?= python3
BIN := .venv/bin
# 0 keeps the demo running until Ctrl-C.
DEMO_SECONDS ?= 30

.PHONY: demo test lint docs bench clean

demo: .venv/.run
	$(BIN)/switchmon demo --seconds $(DEMO_SECONDS)

test: .venv/.dev
	$(BIN)/pytest -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rewrites the generated pages: docs/commands.md, docs/openapi.json and docs/schemas/.
docs: .venv/.dev
	$(BIN)/python docs/generate.py

# make bench NAME=speed; docs/benchmarks.md lists the names. aeon pins numpy, so the rivals get their own environment.
bench: $(if $(filter rivals waiting,$(NAME)),.venv-rivals/.ready,.venv/.dev)
	$(dir $<)bin/python -m benchmarks.$(or $(NAME),speed) $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@ .venv/.run

.venv-rivals/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-rivals
	.venv-rivals/bin/pip install --quiet --editable . aeon
	touch $@

clean:
	rm -rf .venv .venv-rivals dist
