PYTHON ?= python3
BIN := .venv/bin
SERIES := --series inflation=PCECTPI:dlog400 --series UNRATE --series FEDFUNDS

.PHONY: demo test lint benchmark install

$(BIN)/pip:
	$(PYTHON) -m venv .venv

# Strict mode links each file into one tree, which is the layout that mypy needs.
INSTALL := $(BIN)/pip install --quiet --config-settings editable_mode=strict --editable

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

lint: $(BIN)/pip
	$(INSTALL) '.[test]'
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p manychain

test: lint
	$(BIN)/pytest -n auto --dist worksteal --durations 10

benchmark: install
	$(BIN)/python benchmarks/run.py
