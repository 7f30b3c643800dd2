# shellcheck shell=bash
# Python, and the packages of testing/clients/requirements.txt in a virtual environment of their own.

# The last release before 1.0, which many programs still pin. The tests run it beside the current one.
readonly OLD_HUB_CLIENT=huggingface_hub==0.36.2
readonly MIN_PYTHON=3.11

ensure_python() {
    have python3 || install_packages python3
    local found
    found=$(python3 -c 'import platform; print(platform.python_version())')
    printf '%s\n' "$MIN_PYTHON" "$found" | sort -C -V ||
        die "the tests need Python $MIN_PYTHON or newer, and this is $found. See https://www.python.org/downloads"
    # Debian ships this part of venv apart.
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
}

ensure_python_packages() {
    # The copy is made last, so an interrupted installation is done again.
    local venv=$CARGO_TARGET_DIR/venv wanted=$REPO_ROOT/testing/clients/requirements.txt
    cmp -s "$wanted" "$venv/requirements.txt" && venv_python -c 'import pytest' 2>/dev/null && return
    say "Installing with pip, in $venv: the packages of testing/clients/requirements.txt"
    python3 -m venv --clear "$venv"
    venv_python -m pip install --quiet --disable-pip-version-check --requirement "$wanted" >&2
    venv_python -m pip install --quiet --disable-pip-version-check --no-deps --target "$venv/old-hub" "$OLD_HUB_CLIENT" >&2
    cp "$wanted" "$venv/requirements.txt"
}

venv_python() { "$CARGO_TARGET_DIR/venv/bin/python" "$@"; }

lint_python() {
    venv_python -m ruff check --no-cache "$REPO_ROOT"
    venv_python -m ruff format --no-cache --check --exclude '*.md' "$REPO_ROOT"
    venv_python -m mypy --strict --ignore-missing-imports --cache-dir /dev/null \
        "$REPO_ROOT/examples/xet" "$REPO_ROOT"/testing/{api-check,chaos,proxy}
}
