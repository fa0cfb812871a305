BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test test-slow lint notebooks

demo: $(READY)
	$(BIN)/bayescens fit mechanical_3 --family inverted_exponentiated_rayleigh --time 1 --seed 1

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

$(READY): pyproject.toml
	@python=$$(sh scripts/find_python.sh) && "$$python" -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check --editable ".[dev]"
	@touch $@
