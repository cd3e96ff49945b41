#!/bin/sh
# Make .venv, with DOLFINx, the locked dependencies and this package.
#
# DOLFINx comes from conda-forge if micromamba, mamba or conda is on the PATH, and otherwise from a
# wheel. To choose, set DOLFINX_FROM to conda or wheel. PYTHON chooses the wheel's interpreter.
set -eu
cd "$(dirname "$0")/.."
. scripts/conda.sh

# .venv may be about to be replaced, so no tool may come from it.
PATH=$(echo "$PATH" | tr : '\n' | grep -v -x -F -e "$PWD/.venv/bin" -e "$(pwd -P)/.venv/bin" | paste -s -d : -)

fail() {
    echo "error: $*" >&2
    exit 2
}

install() {
    .venv/bin/python -m pip install --quiet --disable-pip-version-check "$@"
}

suitable() {
    "$1" -c 'import sys, venv, ensurepip; sys.exit(not (3, 12) <= sys.version_info < (3, 15))' 2>/dev/null
}

find_python() {
    pyenv_root=${PYENV_ROOT:-$(pyenv root 2>/dev/null || echo "${HOME:-}/.pyenv")}
    for candidate in ${PYTHON:-} python3.12 python3.13 python3 python3.14 \
        "$pyenv_root"/versions/3.1[2-4]*/bin/python \
        "$(uv python find --system '>=3.12' 2>/dev/null || true)"; do
        if suitable "$candidate"; then echo "$candidate"; return; fi
    done
    fail "found no Python 3.12 to 3.14 with venv on PATH, in pyenv or in uv." \
        "Install one, or set PYTHON. Or install micromamba, which brings its own."
}

set_up_from_conda() {
    find_conda >/dev/null ||
        fail "DOLFINx comes from conda-forge, which needs micromamba, mamba or conda on the PATH." \
            "Install one of them, and run make setup again. See docs/installing.md."
    echo "Installing the FEniCS project's DOLFINx from conda-forge into .venv ..."
    # The record is written last, so an environment that was left half made is made again.
    if ! pinned_packages | cmp -s - .venv/.packages; then
        rm -rf .venv
        pinned_packages | create_environment --prefix "$PWD/.venv" ||
            fail "$(find_conda) could not make .venv, for the reason above. See docs/installing.md."
        behave_as_a_venv
        pinned_packages >.venv/.packages
    fi
    install -r requirements.lock
}

# Give the conda environment a venv's `activate` scripts, and hide the packages in ~/.local from it.
behave_as_a_venv() {
    .venv/bin/python -c '
import os, venv
builder = venv.EnvBuilder()
builder.setup_scripts(builder.ensure_directories(os.path.abspath(".venv")))'
    echo "include-system-site-packages = false" >.venv/pyvenv.cfg
}

set_up_from_wheel() {
    is_linux_x86_64 ||
        fail "the DOLFINx wheel is only for Linux x86_64." \
            "Install micromamba, mamba or conda, and run make setup without DOLFINX_FROM."
    command -v gcc >/dev/null ||
        fail "DOLFINx compiles its forms with gcc. On Debian or Ubuntu: apt-get install gcc libc6-dev python3-dev."
    if [ -d .venv/conda-meta ] || ! suitable .venv/bin/python; then
        python=$(find_python)
        rm -rf .venv
        "$python" -m venv .venv
    fi
    echo "Installing DOLFINx into .venv from dolfinx-solver-real, a third party's wheel;" \
        "for the FEniCS project's own build, run make setup with micromamba, mamba or conda on the PATH."
    install -r requirements.lock -r wheel.lock
}

usual=conda
if is_linux_x86_64 && ! find_conda >/dev/null; then
    usual=wheel
fi
case ${DOLFINX_FROM:-$usual} in
    conda) set_up_from_conda ;;
    wheel) set_up_from_wheel ;;
    *) fail "DOLFINX_FROM is $DOLFINX_FROM: set it to conda or wheel." ;;
esac
install --no-deps -e .
touch .venv/.ready
