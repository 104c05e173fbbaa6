#!/usr/bin/env bash
# Run the quick tests in two throwaway environments: Python 3.13 with the newest dependencies, and
# Python 3.12 with the lowest that pyproject.toml allows. Arguments go to pytest.
#   scripts/other_versions.sh -n 2
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# From outside the checkout, so that .python-version cannot hide the machine's python3.
(cd "$scratch" && python3 -m venv tools && tools/bin/pip install --quiet uv)
uv=$scratch/tools/bin/uv

find_python() {
    local candidate
    for candidate in "python$1" "${PYENV_ROOT:-$HOME/.pyenv}/versions/$1".*/bin/python; do
        "$candidate" -c 'import sys; print(sys.executable)' 2>/dev/null && return
    done
    echo "$1" # None here: given a bare version, uv downloads it.
}

test_on() {
    local version=$1 resolution=$2 venv=$scratch/$1
    shift 2
    echo "Python $version, $resolution dependencies"
    "$uv" venv --quiet --python "$(find_python "$version")" "$venv" &&
        "$uv" pip install --quiet --python "$venv" --resolution "$resolution" \
            --editable "$root[dev]" &&
        PATH=$venv/bin:$PATH "$venv/bin/pytest" -m "not slow" "$@"
}

status=0
test_on 3.13 highest "$@" || status=1
test_on 3.12 lowest-direct "$@" || status=1
exit $status
