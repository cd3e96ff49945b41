# Functions for the scripts that make a conda environment. Source this file from the project's root.

# Print the first of micromamba, mamba and conda that is on the PATH, or fail if none is.
find_conda() {
    command -v micromamba || command -v mamba || command -v conda
}

# The locks are made for this platform alone, and the wheel exists for no other.
is_linux_x86_64() {
    [ "$(uname -sm)" = "Linux x86_64" ]
}

# Print the packages that environment.yml asks for, one a line.
wanted_packages() {
    sed -n '/^dependencies:/,$ s/^  - //p' environment.yml
}

# Print the same, followed by the locked versions if this platform has them.
pinned_packages() {
    wanted_packages
    if is_linux_x86_64; then
        cat environment.lock
    fi
}

# Make an environment from the packages on standard input. The arguments go to `conda create`.
create_environment() (
    set -f # A package's build may hold a *, which must not match file names.
    packages=$(cat)
    "$(find_conda)" create --yes --quiet --override-channels --channel conda-forge "$@" $packages
)
