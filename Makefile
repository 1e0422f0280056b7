PYTHON ?= python3
BIN := .venv/bin
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4

.PHONY: demo test test-slow lint kernels docs parity wheel-check lowest-check venv

demo:
	@$(PYTHON) scripts/make_venv.py
	$(BIN)/python examples/demo.py

# With empty caches mypy and numba each keep one core busy for a minute, so they run side by side.
test: venv
	@$(MAKE) --no-print-directory -j2 lint kernels
	$(PYTEST) -m "not slow"

test-slow: kernels
	$(PYTEST) -m slow

# Otherwise every process of the tests would compile them for itself.
kernels: venv
	$(BIN)/python -m pyqrsel compile

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

docs:
	@$(PYTHON) scripts/make_venv.py docs
	$(BIN)/mkdocs build --strict

parity: venv
	$(BIN)/python -m parity

# WHEEL_SOURCE=git+file:///... installs from that URL in place of a wheel built here.
wheel-check:
	$(PYTHON) scripts/check_wheel.py $(WHEEL_SOURCE)

lowest-check:
	$(PYTHON) scripts/check_lowest.py

# Always run: the script returns at once unless pyproject.toml or the installed R has changed.
venv:
	@$(PYTHON) scripts/make_venv.py dev
