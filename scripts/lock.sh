#!/bin/sh
# Pin every dependency: conda-forge's, the wheel's, and those for development, for the benchmark's
# peers, for the manual and for the image. It needs uv, and micromamba, mamba or conda.
set -eu
cd "$(dirname "$0")/.."
. scripts/conda.sh

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Solve for the oldest system that is served, so that the lock does not depend on this machine.
export CONDA_SUBDIR=linux-64 CONDA_OVERRIDE_GLIBC=2.28 CONDA_OVERRIDE_ARCHSPEC=x86_64
wanted_packages | create_environment --dry-run --json --prefix "$scratch/conda" >"$scratch/plan.json"
python3 -c '
import json, sys
packages = json.load(sys.stdin)["actions"]["LINK"]
print(*sorted("{name}=={version}".format(**package) for package in packages), sep="\n")
' <"$scratch/plan.json" >"$scratch/environment.lock"
mv "$scratch/environment.lock" environment.lock

# These come with DOLFINx by either route. Only wheel.lock may name them, or pip would install
# them over conda-forge's.
with_dolfinx='^(dolfinx-solver-real|fenics-[a-z]+|mpi4py|mpich|numpy|h5py|cffi|pycparser|setuptools)=='

# uv keeps the versions that its output file already holds, as far as it can.
pin() {
    lock=$1
    shift
    cat "$lock" wheel.lock >"$scratch/all.lock"
    uv pip compile pyproject.toml --quiet --no-header --no-annotate --python-version 3.12 \
        --python-platform x86_64-manylinux_2_36 --output-file "$scratch/all.lock" --extra fenics "$@"
    grep -E -v "$with_dolfinx" "$scratch/all.lock" >"$lock"
}

pin requirements.lock --extra dev
grep -E "$with_dolfinx" "$scratch/all.lock" >wheel.lock
set -- --constraint requirements.lock --constraint wheel.lock
pin benchmarks/peers.lock --extra peers "$@"
pin docs/requirements.lock --extra docs "$@"
pin docker/requirements.lock --extra jupyter "$@"
