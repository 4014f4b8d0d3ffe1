PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo demo-cloud test test-slow test-gis lint docs table terraform

demo: .venv/.installed
	$(BIN)/waterfuse demo --out out/demo

demo-cloud: .venv/.installed-dev demo
	$(BIN)/python -m tests.runtime.cloud.demo

test: .venv/.installed-dev .venv-functions/.installed
	$(BIN)/pytest -n auto -m "not slow"

# Also the variants marked `slow`, and with pyflwdir compiled.
test-slow: .venv/.installed-dev .venv-functions/.installed
	NUMBA_DISABLE_JIT=0 $(BIN)/pytest -n auto

# Opens the exports in real QGIS and stackstac. It needs micromamba and 3 GB, so CI leaves it out.
GIS_ENV ?= $(CURDIR)/.venv-gis
test-gis: .venv/.installed-dev | $(GIS_ENV)/bin/qgis
	GIS_ENV=$(GIS_ENV) $(BIN)/pytest tests/desktop/check_clients.py

$(GIS_ENV)/bin/qgis:
	micromamba create --yes --quiet --prefix $(GIS_ENV) --channel conda-forge qgis stackstac

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

docs: .venv/.installed-dev
	$(BIN)/python docs/tools/generate.py
	$(BIN)/mkdocs build --quiet --config-file docs/tools/mkdocs.yml

table: .venv/.installed
	$(BIN)/python -m waterfuse.runtime.cloud.table > terraform/table.new
	mv terraform/table.new terraform/table.json

# The providers and tflint come from conda-forge. The check works on a copy, away from an operator's state and variables.
TERRAFORM_TOOLS ?= build/terraform-tools
CHECK := build/check
terraform: export CHECKPOINT_DISABLE = 1
terraform: $(TERRAFORM_TOOLS)/bin/tflint
	terraform fmt -check -diff -recursive terraform
	rm -rf $(CHECK) && mkdir -p $(CHECK)/terraform
	cp -R functions shared $(CHECK)
	cp -R $(filter-out %/backend.tf,$(wildcard terraform/*.tf)) $(addprefix terraform/,table.json source tests) $(CHECK)/terraform
	terraform -chdir=$(CHECK)/terraform init -backend=false -plugin-dir=$(abspath $(TERRAFORM_TOOLS))/plugins > /dev/null
	terraform -chdir=$(CHECK)/terraform validate
	$(TERRAFORM_TOOLS)/bin/tflint --chdir=$(CHECK)/terraform
	terraform -chdir=$(CHECK)/terraform test
	$(PYTHON) -m zipfile --extract $(CHECK)/build/functions.zip $(CHECK)/archive
	diff -r -x __pycache__ -x waterfuse $(CHECK)/functions $(CHECK)/archive
	diff -r -x __pycache__ $(CHECK)/shared/waterfuse $(CHECK)/archive/waterfuse

$(TERRAFORM_TOOLS)/bin/tflint:
	micromamba create --quiet --yes --prefix $(abspath $(TERRAFORM_TOOLS)) --channel conda-forge \
		'terraform-provider-google>=7.33,<9' 'terraform-provider-archive>=2.8,<3' tflint

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable .
	touch $@

# uv installs several times as fast as pip.
$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet uv

.venv/.installed-dev: pyproject.toml | $(BIN)/uv
	$(BIN)/uv pip install --quiet --python $(BIN)/python --editable '.[dev]'
	touch $@ .venv/.installed

# What a deployed function has, and nothing more: tests/deploy serves the source archive from it.
.venv-functions/.installed: functions/requirements.txt | $(BIN)/uv
	$(PYTHON) -m venv --clear --without-pip .venv-functions
	$(BIN)/uv pip install --quiet --python .venv-functions/bin/python --requirement $<
	touch $@
