#!/bin/sh
# Run a command in the project's environment, which is first made or brought up to date if it has to be.
set -eu
cd "$(dirname "$0")/.."
wanted=${PYTHON:-}
unset PYTHON
environment=$PWD/.venv${wanted:+-$(printf %s "$wanted" | tr -c 'A-Za-z0-9.' _)}
# The folder is in the stamp because an environment stops working when it is moved.
stamp="$PWD $(cat pyproject.toml constraints.txt | cksum)"

create() {
    python=$(sh scripts/find_python.sh "$wanted")
    echo "Setting up ${environment##*/} with $("$python" --version). The first time takes a minute or two."
    if "$python" -m venv --clear "$environment" >/dev/null 2>&1; then
        "$environment/bin/python" -m pip install --quiet --constraint constraints.txt uv
    else # Debian leaves pip out of its Pythons, so borrow the machine's.
        "$python" -m venv --clear --without-pip "$environment"
        "$(command -v pip3 || echo pip)" --python "$environment/bin/python" install --quiet --constraint constraints.txt pip uv
    fi
}

install() {
    set -- install --quiet --constraint constraints.txt --editable '.[dev]'
    # Without bytecode, PyMC can take 10 s to import instead of 1. Only pip knows of a mirror in pip's settings.
    "$environment/bin/uv" pip "$@" --python "$environment/bin/python" --compile-bytecode ||
        { echo "Trying again with pip." && "$environment/bin/python" -m pip "$@"; }
    "$environment/bin/python" -m compileall -q bayes_masked
    echo "$stamp" >"$environment/stamp"
}

if [ ! -x "$environment/bin/python" ] || [ "$(cat "$environment/stamp" 2>/dev/null)" != "$stamp" ]; then
    { "$environment/bin/pip" --version && "$environment/bin/uv" --version; } >/dev/null 2>&1 || create >&2
    install >&2
fi
VIRTUAL_ENV=$environment PATH=$environment/bin:$PATH exec "$@"
