PYTHON ?= python3
BIN := .venv/bin
# 0 keeps the demo running until Ctrl-C.
DEMO_SECONDS ?= 30

.PHONY: demo test lint docs bench bytecode deb clean test-releases test-installs test-brokers test-box test-power-cuts test-arm64

demo: .venv/.run
	$(BIN)/switchmon demo --seconds $(DEMO_SECONDS)

test: .venv/.dev bytecode
	$(BIN)/pytest -n 2

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Rewrites the generated pages: commands, configuration, messages, metrics, and the schemas.
docs: .venv/.dev
	$(BIN)/python docs/generate.py

# make bench NAME=speed; docs/benchmarks.md lists the names. aeon pins numpy, so the rivals get their own environment.
bench: $(if $(filter rivals waiting,$(NAME)),.venv-rivals/.ready,.venv/.dev) bytecode
	$(dir $<)bin/python -m benchmarks.$(or $(NAME),speed) $(ARGS)

# make deb ARCH=arm64 builds for a box; BOX_PYTHON=3.13 for one with Debian 13.
deb: | $(BIN)/python
	$(BIN)/python deploy/debian/build.py $(if $(ARCH),--arch $(ARCH)) $(if $(BOX_PYTHON),--python $(BOX_PYTHON))

# These are too slow for `make test`. docs/architecture.md says what each needs.
test-releases test-installs test-brokers: .venv/.dev
	$(BIN)/pytest -s acceptance/$(subst -,_,$@).py

test-box test-power-cuts: .venv/.dev deb
	$(BIN)/pytest -s acceptance/$(subst -,_,$@).py

test-arm64: .venv/.dev deb
	$(MAKE) deb ARCH=arm64
	$(BIN)/pytest -s acceptance/test_arm64.py

# As an installation has it. Where Python may not write bytecode, each process would else compile the package anew.
bytecode: | $(BIN)/python
	$(BIN)/python -m compileall -q switchmon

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
