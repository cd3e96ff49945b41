#!/bin/sh
# Run the tests with the oldest Python and the oldest release of each dependency that pyproject.toml
# allows. It needs uv, and takes DOLFINx from the wheel. Any arguments go to pytest.
set -eu
cd "$(dirname "$0")/.."

environment=build/lowest
uv venv --quiet --clear --python "${PYTHON:-3.12}" "$environment"
uv pip install --python "$environment" --only-binary :all: --no-binary cahnhilliard-fx \
    --resolution lowest-direct --editable '.[fenics,dev]'
"$environment/bin/pytest" "$@"
