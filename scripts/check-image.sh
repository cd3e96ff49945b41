#!/bin/sh
# Build the image, then run the starter on 2 ranks and a plot in it, as its own user. A short run
# with Picard's iteration shows that forms compile.
# With no Docker engine it uses buildah, which needs root but no registry: the base image is then
# imitated by Debian, from debootstrap, with a copy of this machine's micromamba.
set -eu
cd "$(dirname "$0")/.."

check='set -e
    test "$(id -u)" != 0
    cahnhilliard-fx init
    mpirun -n 2 cahnhilliard-fx run case.toml
    PYTHONWARNINGS="error:pyvista found no OpenGL" cahnhilliard-fx plot results/case
    test -s results/case/phi_0005.png
    cahnhilliard-fx run case.toml --quiet --output picard --set scheme.name=G solver.method=picard \
        time.tolerance= time.dt=1e-9 time.end=2e-9 output.every=
    jupyter lab --version'

if docker info >/dev/null 2>&1; then
    docker build -t cahnhilliard_fx .
    exec docker run --rm --shm-size 1g cahnhilliard_fx sh -c "$check"
fi
if ! command -v buildah >/dev/null || ! command -v debootstrap >/dev/null || ! command -v micromamba >/dev/null; then
    echo "error: this needs a running Docker engine, or micromamba and: apt-get install buildah debootstrap" >&2
    exit 2
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
build() { buildah --root "$scratch/store" --runroot "$scratch/run" --storage-driver vfs "$@"; }

debootstrap --variant=minbase trixie "$scratch/debian" ${DEBIAN_MIRROR:-} >/dev/null
cp "$(command -v micromamba)" "$scratch/debian/usr/bin/"
base=$(build from scratch)
build add --quiet "$base" "$scratch/debian" /
build commit --quiet --rm "$base" localhost/trixie

set -- --build-arg BASE=localhost/trixie
[ -z "${PIP_CERT:-}" ] || set -- "$@" --volume "$PIP_CERT:/run/ca.pem:ro" \
    --build-arg PIP_CERT=/run/ca.pem --build-arg MAMBA_SSL_VERIFY=/run/ca.pem
[ -z "${PIP_INDEX_URL:-}" ] || set -- "$@" --build-arg PIP_INDEX_URL="$PIP_INDEX_URL"
build bud --isolation chroot --pull-never "$@" -t localhost/cahnhilliard_fx .
build run --isolation chroot "$(build from --pull-never localhost/cahnhilliard_fx)" sh -c "$check"
echo "The image works."
