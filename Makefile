# Lower-case variables go to snoreml as they are: make export target=mcu run=latest
PYTHON ?= python3
VENV ?= .venv
PORT ?= 5000
BIN := $(VENV)/bin

given = $(sort $(foreach name,$(.VARIABLES),$(if $(filter command,$(origin $(name))),$(name))))
quoted = '$(subst ','\'',$(1))'
keys = $(filter-out PYTHON VENV PORT BENCH SNOREML_% MLFLOW_%,$(given))
OVERRIDES = $(foreach key,$(keys),$(call quoted,$(key)=$(value $(key))))

.PHONY: install train export ui pretrained bench lint test

install: $(VENV)/.installed

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --constraint constraints.txt --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --constraint constraints.txt --editable '.[dev]'
	@touch $@ $(VENV)/.installed

train export: $(VENV)/.installed
	@$(BIN)/python -m snoreml $@ $(OVERRIDES)

# MLflow's job runners would take 2 GB, and nothing here uses them.
ui: $(VENV)/.installed
	@echo "The runs are at http://127.0.0.1:$(PORT)/#/experiments, under 'Model training'."
	@MLFLOW_DISABLE_TELEMETRY=true DO_NOT_TRACK=true MLFLOW_SERVER_ENABLE_JOB_EXECUTION=false \
		$(BIN)/mlflow ui --port $(PORT) --workers 1 --uvicorn-opts=--no-access-log \
		--backend-store-uri "$${MLFLOW_TRACKING_URI:-sqlite:///mlflow.db}"

pretrained: $(VENV)/.installed
	@$(BIN)/python -m tools.pretrained

bench: $(VENV)/.installed-dev
	@$(BIN)/python -m benchmarks $(BENCH)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

test: lint
	$(BIN)/python -m pytest
