PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
ENV := $(VENV)/.installed
PORT ?= 8000
# The versions for which every package of the lock has a wheel. .ci/run checks that.
PYTHONS := 3.11 3.12 3.13 3.14

.PHONY: book serve test lab figures pdf lint install-check wheels-check env notebooks lock clean

book: notebooks  ## the site, in _build/html; PYODIDE=FOLDER bundles the browser's Python
	$(BIN)/python _ext/build.py html "$(PYODIDE)"

serve:  ## the built site, to this machine only
	@test -f _build/html/index.html || { echo "There is no site yet: run make book"; exit 1; }
	@$(PYTHON) -m http.server --bind 127.0.0.1 --directory _build/html $(PORT) \
		|| { echo "The server has ended. If port $(PORT) was taken: make serve PORT=NUMBER"; exit 1; }

test: notebooks  ## the tests; those that need a browser also need `make book`
	$(BIN)/python -m compileall -q lib numerics tools  # once, and not in each of the processes that the tests start
	$(BIN)/python -m pytest --numprocesses auto --dist worksteal

lab: notebooks  ## the notebooks in JupyterLab; in a container the user is often root
	$(BIN)/jupyter lab chapters --KernelManager.transport_encryption=auto \
		$(if $(filter 0,$(shell id -u)),--allow-root) $(ARGS)

figures: $(ENV)  ## every figure and table, in out/figures
	$(BIN)/quasieq figures $(if $(PLAN),"$(PLAN)")

pdf: notebooks  ## the book as _build/latex/quasieq.pdf
	$(BIN)/python _ext/build.py pdf

lint: notebooks
	$(BIN)/ruff check . chapters/*.ipynb
	$(BIN)/ruff format --check lib numerics tools tests _ext benchmarks
	$(BIN)/mypy

install-check: $(ENV)  ## after `make book`: use a wheel and a git URL outside the checkout
	bash .ci/install-check

env: $(ENV)

notebooks: $(ENV)  ## a notebook beside each chapter
	$(BIN)/python _ext/handouts.py

# The environment is made anew, so that it holds the lock and nothing else.
$(ENV): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; v = "%d.%d" % sys.version_info[:2]; v in sys.argv or sys.exit(\
		"The lock installs on Python %s to %s, not %s. Choose one: make PYTHON=python%s" \
		% (sys.argv[1], sys.argv[-1], v, sys.argv[-1]))' $(PYTHONS)
	$(PYTHON) -m venv --clear $(VENV)
	$(BIN)/python -m pip install --quiet "$$(grep '^uv==' requirements.lock)"
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python -r requirements.lock -e .
	touch $@

chapters/%.ipynb: chapters/%.md notebooks ;

lock: | $(ENV)
	$(BIN)/uv pip compile --quiet --universal --python-version $(firstword $(PYTHONS)) --no-header --no-annotate \
		--all-extras --group book --group check pyproject.toml -o requirements.lock

wheels-check: $(ENV)  ## the lock needs no compiler on any of those versions
	for version in $(PYTHONS); do $(BIN)/uv pip install --quiet --dry-run --only-binary :all: \
		--python-version $$version --target _build/unused -r requirements.lock || exit; done

clean:
	rm -rf _build
