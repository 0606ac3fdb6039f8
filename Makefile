PYTHON ?= python3
BIN := .venv/bin
OLD := .venv-spark35/bin
export SPARK_LOCAL_IP := 127.0.0.1
# Two test processes share the cores, so BLAS must not claim them all.
PYTEST := OMP_NUM_THREADS=1 $(BIN)/pytest

.PHONY: demo test test-platforms test-slow stubs bench papers guide noise java

demo: java .venv/.run
	$(BIN)/python jobs/demo.py

test: java .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy
	$(PYTEST) -n 2 --dist loadfile -m "not slow"

test-platforms: java .venv/.dev .venv-spark35/.test
	SPARKSEL_TEST_PLATFORM=connect $(PYTEST) -m platform
	SPARKSEL_TEST_PLATFORM=connect-restricted $(PYTEST) -m platform
	SPARKSEL_TEST_PLATFORM=cluster $(PYTEST) -m platform
	$(OLD)/pytest -m platform

test-slow: java .venv/.dev
	$(PYTEST) -n 2 -m slow

stubs: .venv/.dev
	$(BIN)/python -m tools.stubs

bench: java .venv/.bench
	$(BIN)/python -m benchmarks.speed $(ONLY)

papers: .venv/.bench
	$(BIN)/python -m benchmarks.papers $(DATA)

guide: java .venv/.bench
	$(BIN)/python -m benchmarks.choosing $(DATA)

noise: java .venv/.bench
	$(BIN)/python -m benchmarks.noise

java:
	@"$${JAVA_HOME:+$$JAVA_HOME/bin/}java" -version >/dev/null 2>&1 || { \
	  echo "Spark needs Java 17, and none was found. Install it (apt install openjdk-17-jre-headless," \
	    "or brew install openjdk@17) and put it on PATH or in JAVA_HOME." >&2; exit 1; }

.venv/.run: setup.cfg
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[spark]" scikit-learn
	touch $@

.venv/.dev: setup.cfg
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

.venv/.bench: .venv/.dev
	$(BIN)/pip install --quiet --editable ".[dev,bench]"
	touch $@

.venv-spark35/.test: setup.cfg
	$(PYTHON) -m venv .venv-spark35
	$(OLD)/pip install --quiet --editable ".[test]" "pyspark==3.5.*" "numpy<2" "pyarrow<18" setuptools
	touch $@
