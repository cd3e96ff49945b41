#!/bin/sh
# Make .venv with the locked dependencies and this package. Set PYTHON to choose the interpreter.
set -eu
cd "$(dirname "$0")/.."

fail() { echo "error: $*" >&2; exit 2; }

suitable() {
    "$1" -c 'import sys, venv, ensurepip; sys.exit(not (3, 12) <= sys.version_info < (3, 15))' 2>/dev/null
}

find_python() {
    pyenv_root=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME:-}/.pyenv")}
    for candidate in ${PYTHON:-} python3.12 python3.13 python3 python3.14 \
        "$pyenv_root"/versions/3.1[2-4]*/bin/python \
        "$(uv python find '>=3.12' 2>/dev/null || true)"; do
        if suitable "$candidate"; then echo "$candidate"; return; fi
    done
    fail "found no Python 3.12 to 3.14 with venv on PATH, in pyenv or in uv. Install one, or set PYTHON."
}

[ "$(uname -sm)" = "Linux x86_64" ] ||
    fail "the DOLFINx wheel is for Linux x86_64. Use conda or Docker: see docs/installing.md."
command -v gcc >/dev/null ||
    fail "DOLFINx compiles its forms with gcc. On Debian or Ubuntu: apt-get install gcc libc6-dev python3-dev."

if ! suitable .venv/bin/python; then
    python=$(find_python)
    "$python" -m venv --clear .venv
fi
echo "Installing into .venv ..."
.venv/bin/python -m pip install --quiet --disable-pip-version-check -r requirements.lock
.venv/bin/python -m pip install --quiet --disable-pip-version-check --no-deps -e .
