PYTHON ?= python3
VENV ?= .venv
EXTRAS ?= test
BIN := $(VENV)/bin
STAMP := $(VENV)/installed-$(EXTRAS)

.PHONY: run test test-slow lint docs figures install

run: $(STAMP)
	$(BIN)/cyclecap run $(ARGS)

test: $(STAMP)
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test-slow: $(STAMP)
	$(BIN)/pytest -n 2 --dist worksteal -m slow $(ARGS)

lint:
	$(MAKE) install EXTRAS=dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs:
	$(MAKE) install EXTRAS=$(if $(wildcard $(VENV)/installed-dev),dev,docs)
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir scripts/manual --doctree-dir build/doctrees . build/manual
	@echo "The manual is at build/manual/index.html"

figures:
	$(MAKE) install EXTRAS=dev
	$(BIN)/python scripts/manual/refresh.py $(ARGS)

install: $(STAMP)

$(STAMP): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cyclecap needs Python 3.11 or later; name one with make PYTHON=...")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	@echo "Installing; the first time this takes a minute or two."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[$(EXTRAS)]'
	$(BIN)/python -m compileall -q cyclecap cli config flows storage tasks  # pip skips an editable package
	touch $@
