# Every target sets up the environment it needs. PYTHON=3.13, or the path of a Python, gives that one its own.
PYTHON =
PYTEST_ARGS =
SEED_SHIFT = 0
RUN = PYTHON='$(PYTHON)' sh scripts/run.sh
# The work is shared out by process, and BLAS threads on top of that only fight for the same cores.
ONE_THREAD = OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 MKL_NUM_THREADS=1 VECLIB_MAXIMUM_THREADS=1

.NOTPARALLEL:
.PHONY: help demo test quick lint docs bench notebooks release-check freeze

help:
	@echo "make demo           fit Usher's 30 masked failures"
	@echo "make test           run the tests; PYTHON=3.13 picks a Python, and PYTEST_ARGS='-k weibull' some tests"
	@echo "                    SEED_SHIFT=1 gives every sampler other draws, and PYTEST_ARGS=--cov measures coverage"
	@echo "make quick          run a part of the tests that touches every layer"
	@echo "make lint           check style, format, types and imports"
	@echo "make docs           build the manual, the notebooks and the reference into a site"
	@echo "make bench          measure speed"
	@echo "make notebooks      run the notebooks again, in place"
	@echo "make release-check  install a wheel and a git URL into clean environments, and fit with each"
	@echo "make freeze         record what a release offers, which the tests then hold every later one to"

demo:
	@$(RUN) bayes-masked fit bayes_masked/data/usher.csv --model models/usher.toml

test:
	@BAYES_MASKED_SEED_SHIFT=$(SEED_SHIFT) $(ONE_THREAD) $(RUN) pytest --numprocesses auto --dist loadfile $(PYTEST_ARGS)

quick:
	@$(MAKE) --no-print-directory test PYTEST_ARGS="@tests/quick.txt $(PYTEST_ARGS)"

lint:
	@$(RUN) ruff check
	@$(RUN) ruff format --check
	@$(RUN) mypy
	@$(RUN) lint-imports --no-cache

# From nothing each time, since Sphinx warns only of the pages that it reads again.
docs:
	@rm -rf build/docs docs/reference
	@$(RUN) sphinx-build -M html . build/docs --conf-dir docs --fail-on-warning --quiet
	@echo "Open build/docs/html/index.html"

bench:
	@$(RUN) python benchmarks/speed.py

notebooks:
	@$(ONE_THREAD) $(RUN) python scripts/run_notebooks.py

release-check:
	@$(RUN) sh scripts/release_check.sh

freeze:
	@PYTHONPATH=tests $(RUN) python -m release.freeze
