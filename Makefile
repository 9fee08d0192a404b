PYTHON ?= python3
BIN := .venv/bin
DEMO := build/demo

.PHONY: demo test lint bench

demo: .venv/.base
	@mkdir -p $(DEMO)
	$(BIN)/lifeframe complete examples/partial.csv
	$(BIN)/lifeframe score cso2017 examples/extract.csv -o $(DEMO)/extract.csv --strict \
		--measure net_premium --measure reserve --rate 0.04 --valuation-date 2025-12-31 --age-basis nearest \
		--column birth_date=DOB --column issue_date=Start --column product=Plan \
		--column "term=Term (months)" --unit term=months --column "sum_insured=Sum Assured" \
		--recode sex:1=M --recode sex:2=F --recode product:LTA=term --recode product:WOL=whole_life
	@cat $(DEMO)/extract.csv
	$(BIN)/python examples/generate_policies.py $(DEMO)/policies.parquet
	$(BIN)/lifeframe score datasets/tables/cso2017.parquet $(DEMO)/policies.parquet -o $(DEMO)/scored.parquet \
		--measure npx --measure reserve --product term --rate 0.04
	@$(BIN)/python -c "import pandas; print(pandas.read_parquet('$(DEMO)/scored.parquet').head().to_string(index=False))"

test: .venv/.test
	$(BIN)/python -m pytest

# mypy reads measures.pyi in place of measures.py, so that file is checked by itself.
lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/mypy --strict src/lifeframe/measures.py

bench: .venv/.bench
	$(BIN)/python benchmarks/run.py

.venv/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

.venv/.test .venv/.lint .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/python -m pip install --quiet --editable ".[all]" --group $*
	@touch $@
