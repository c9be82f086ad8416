PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PYTEST := $(BIN)/pytest -n 2 --no-migrations

.PHONY: benchmarks demo test test-services lint messages

demo: $(INSTALLED)
	$(BIN)/yakkan demo $(ARGS)

test: $(INSTALLED)
	env -u YAKKAN_TEST_POSTGRES $(PYTEST) -m "not services and not exhaustive and not end_to_end" $(ARGS)

# Needs YAKKAN_TEST_POSTGRES and redis-server; see docs/development.md.
test-services: $(INSTALLED)
	@test -n "$$YAKKAN_TEST_POSTGRES" || { echo "Set YAKKAN_TEST_POSTGRES to a postgresql:// URL."; exit 1; }
	$(PYTEST) -m "services or both_databases" $(ARGS)

benchmarks: $(INSTALLED)
	$(BIN)/python -m benchmarks $(ARGS)

lint: export YAKKAN_HOME := $(CURDIR)/.venv/home
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/yakkan makemigrations --check --dry-run

# Needs GNU gettext.
messages: export YAKKAN_HOME := $(CURDIR)/.venv/home
messages: $(INSTALLED)
	$(BIN)/yakkan makemessages --locale ja --ignore tests --ignore benchmarks --no-location --no-obsolete --no-wrap

# Installing also compiles the translations.
$(INSTALLED): pyproject.toml requirements.txt $(wildcard config/locale/*/LC_MESSAGES/*.po)
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint requirements.txt --editable '.[dev]'
	touch $@
