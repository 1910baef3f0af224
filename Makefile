PYTHON ?= python3
BIN := .venv/bin
SERIES := --series inflation=PCECTPI:dlog400 --series UNRATE --series FEDFUNDS

.PHONY: demo test lint pytest benchmark install tools

$(BIN)/pip:
	$(PYTHON) -m venv --upgrade-deps .venv

# Strict mode links each file into one tree, which is the layout that mypy needs.
INSTALL := PYTHONWARNINGS=ignore $(BIN)/pip install --quiet --no-compile \
	--config-settings editable_mode=strict --editable
# Most installed modules are never imported. The others are compiled at first use, and kept.
unexport PYTHONDONTWRITEBYTECODE

install: $(BIN)/pip
	$(INSTALL) .

demo: install
	$(BIN)/manychain fit tvp-var us_quarterly $(SERIES) --end 2019Q4 \
		--sweep k_q=0.01,0.05 --sweep k_w=0.01,0.1 --seed 1 --out demo/tvp-var.h5 --overwrite
	$(BIN)/manychain report demo/tvp-var.h5
	$(BIN)/manychain fit panel-volatility oecd_panel --series growth=rgdp_pwt81:dlog100 \
		--covariates age --start 1960 --end 2007 --thin 10 --seed 1 \
		--out demo/countries.h5 --overwrite
	$(BIN)/manychain report demo/countries.h5

tools: $(BIN)/pip
	$(INSTALL) '.[test]'

lint: tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p manychain

pytest: tools
	$(BIN)/pytest -n auto --dist worksteal --durations 10

test: lint pytest

benchmark: install
	$(BIN)/python benchmarks/run.py
