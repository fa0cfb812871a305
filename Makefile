BIN := .venv/bin
READY := .venv/.ready
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable

# The install leaves bytecode to the first import. Unless it is kept, every process that a test starts
# compiles SciPy and ArviZ again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-slow lint notebooks docs

demo: $(READY)
	$(BIN)/bayescens fit fans --family weibull --method mle --interval profile --quantity B10 --side lower
	$(BIN)/bayescens fit mechanical_3 --family inverted_exponentiated_rayleigh --sampler mh \
		--loss "linex(0.5)" --loss "ge(0.5)" --quantity "R(1)" --seed 1

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup -m "not slow"

test-slow: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# SAVE=--save writes the new output back into the notebooks.
notebooks: $(READY)
	$(BIN)/python scripts/run_notebooks.py $(SAVE)

docs: $(READY)-docs
	rm -rf docs/reference/api build/manual
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --conf-dir docs . build/manual
	@echo "The manual is in build/manual/index.html"

$(READY): pyproject.toml
	@python=$$(sh scripts/find_python.sh) && "$$python" -m venv .venv
	$(INSTALL) ".[dev]"
	@touch $@

$(READY)-docs: $(READY)
	$(INSTALL) ".[docs]"
	@touch $@
