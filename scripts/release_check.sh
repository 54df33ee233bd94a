#!/bin/sh
# Install the package as a user would, from a wheel and from the last commit's git URL, and fit with each.
set -eu
checkout=$PWD
python=$(command -v python)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
trap 'exit 130' INT TERM
# Nothing of the checkout may be within reach, and neither may machine code from earlier runs.
unset VIRTUAL_ENV PYTHONPATH PYTHONDONTWRITEBYTECODE
export BAYES_MASKED_CACHE="$scratch/cache"
cd "$scratch"
cp "$checkout/bayes_masked/data/usher.csv" "$checkout/constraints.txt" .

check() {
    echo "== Installing from $1"
    uv venv --quiet --python "$python" "$1"
    uv pip install --quiet --python "$1/bin/python" --constraint constraints.txt "$2"
    "$1/bin/bayes-masked" fit usher.csv --report "$1.html" --save "$1.nc"
    "$1/bin/bayes-masked" predict "$1.nc" --life 0.1
    "$1/bin/python" -c 'import bayes_masked as bm; assert bm.datasets.usher().failures == 30'
}

# The wheel is built from the source distribution, which checks that too.
uv build --quiet --python "$python" --out-dir dist "$checkout"
check wheel dist/*.whl
check git "bayes-masked @ git+$("$python" -c 'import pathlib, sys; print(pathlib.Path(sys.argv[1]).as_uri())' "$checkout")"
echo "Both installations work."
