PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
DEMO := build/demo

.PHONY: demo test test-slow format lint bench docs

demo: $(VENV)/.base
	@mkdir -p $(DEMO)
	$(BIN)/lifeframe complete examples/partial.csv
	$(BIN)/lifeframe score cso2017 examples/extract.csv -o $(DEMO)/extract.csv --strict \
		--measure net_premium --measure reserve --rate 0.04 --valuation-date 2025-12-31 --age-basis nearest \
		--column birth_date=DOB --column issue_date=Start --column product=Plan \
		--column "term=Term (months)" --unit term=months --column "sum_insured=Sum Assured" \
		--recode sex:1=M --recode sex:2=F --recode product:LTA=term --recode product:WOL=whole_life
	@cat $(DEMO)/extract.csv
	$(BIN)/python examples/generate_policies.py $(DEMO)/policies.csv
	$(BIN)/lifeframe score datasets/tables/cso2017.parquet $(DEMO)/policies.csv -o $(DEMO)/scored.parquet --strict \
		--measure npx --measure reserve --rate 0.04
	@$(BIN)/python -c "import pandas; print(pandas.read_parquet('$(DEMO)/scored.parquet').head().to_string(index=False))"

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses auto -m "not slow" --hypothesis-profile quick

test-slow: $(VENV)/.test $(VENV)/.spark
	$(BIN)/python -m pytest --numprocesses auto -m "slow or hypothesis"

format: $(VENV)/.lint
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .
	$(BIN)/python .ci/make_stubs.py

# mypy reads a stub (.pyi) in place of its module, so those modules are checked in a second run.
lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy --strict src
	$(BIN)/mypy --strict $(wildcard $(patsubst %.pyi,%.py,$(shell find src -name '*.pyi')))

docs: $(VENV)/.docs
	rm -rf docs/reference build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/docs
	cp build/docs/README.html build/docs/index.html

bench: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py

$(VENV)/.base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet "pip>=25.1"
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.test $(VENV)/.spark $(VENV)/.lint $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --editable ".[all]" --group $*
	@touch $@
