# Lower-case variables go to snoreml as they are: make export target=mcu run=latest
PYTHON ?= python3
VENV ?= .venv
PORT ?= 5000
BIN := $(VENV)/bin
IS_SUPPORTED := import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, 13))

given = $(sort $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name))))
quoted = '$(subst ','\'',$(1))'
keys = $(filter-out PYTHON VENV PORT BENCH SNOREML_% MLFLOW_%,$(given))
OVERRIDES = $(foreach key,$(keys),$(call quoted,$(key)=$(value $(key))))

.PHONY: install slim train export ui pretrained bench lint test

install: $(VENV)/.installed

# Keeps an environment that works. One left by an unsupported Python or a failed try is made anew.
define environment
@if ! $(BIN)/python -c 'import pip; $(IS_SUPPORTED)' 2>/dev/null; then \
  if ! $(PYTHON) -c '$(IS_SUPPORTED)' 2>/dev/null; then \
    echo "error: snoreml needs Python 3.11 to 3.13, and $(PYTHON) is" \
      "$$($(PYTHON) --version 2>/dev/null || echo not found)." \
      "Name another: make $(MAKECMDGOALS) PYTHON=python3.12" >&2; \
    exit 2; \
  fi; \
  $(PYTHON) -m venv $$(test -f $(VENV)/pyvenv.cfg && echo --clear) $(VENV); \
fi
endef

$(VENV)/.installed: pyproject.toml constraints.txt
	$(environment)
	$(BIN)/python -m pip install --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt
	$(environment)
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(VENV)/.installed

# Only what detect, listen and history need. Any other target then installs the rest.
slim:
	$(environment)
	@rm -f $(VENV)/.installed $(VENV)/.installed-dev
	$(BIN)/python -m pip install --constraint constraints.txt ./slim

train export: $(VENV)/.installed
	@$(BIN)/python -m snoreml $@ $(OVERRIDES)

ui: $(VENV)/.installed
	@$(BIN)/python -m snoreml ui port=$(PORT) $(OVERRIDES)

pretrained: $(VENV)/.installed-dev
	@$(BIN)/python -m tools.pretrained

bench: $(VENV)/.installed-dev
	@$(BIN)/python -m benchmarks $(BENCH)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test: lint
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile
