#!/bin/sh
# Print the path of a working Python 3.12 or later. An argument (3.13, python3.13 or a path) asks for that one.
set -u
wanted=${1:-}

accept() {
    # Running it is the only proof: pyenv has shims for versions that it then refuses to start.
    "$1" -c 'import sys, venv; sys.exit(1) if sys.version_info < (3, 12) else print(sys.executable)' 2>/dev/null && exit 0
}

look_for() {
    accept "$1"
    for path in "$(pyenv root 2>/dev/null || echo "${PYENV_ROOT:-${HOME:-}/.pyenv}")"/versions/*/bin/"$1"; do
        accept "$path"
    done
    accept "$(uv python find --system "$1" 2>/dev/null)"
}

case $wanted in
    "") for name in python3.12 python3.13 python3 python python3.14 python3.15; do look_for "$name"; done ;;
    */*) accept "$wanted" ;;
    [0-9]*) look_for "python$wanted" ;;
    *) look_for "$wanted" ;;
esac

if [ -n "$wanted" ]; then fault="PYTHON=$wanted does not lead to one"; else fault="none was found"; fi
cat >&2 <<END
bayes-masked needs Python 3.12 or later, and $fault.
Install one from https://www.python.org/downloads/, with your system's package manager, or with
\`pyenv install 3.12\` or \`uv python install 3.12\`. If it is not on PATH, add PYTHON=/path/to/python3.12 to make.
END
exit 1
