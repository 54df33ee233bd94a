"""`python -m bayes_masked` is the `bayes-masked` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
