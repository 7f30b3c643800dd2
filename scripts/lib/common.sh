# shellcheck shell=bash
# Where things are, and how to talk to the user. Every script sources this first.

REPO_ROOT=$(CDPATH='' cd -- "$(dirname -- "${BASH_SOURCE[0]}")/../.." && pwd)
readonly REPO_ROOT

# Standard output is kept for results, so that callers can capture it.
say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf 'error: %s\n' "$*" >&2
    exit 1
}

wrong_usage() {
    printf 'usage: %s\n' "$*" >&2
    exit 2
}

have() { command -v "$1" >/dev/null; }

absolute_path() {
    case $1 in
    /*) printf '%s\n' "$1" ;;
    *) printf '%s\n' "$PWD/$1" ;;
    esac
}

# Cargo finds its configuration, and rustup its overrides, from the working directory.
enter_workspace() {
    # Outside the checkout, so that a fresh clone does not cost another half-hour build.
    CARGO_TARGET_DIR=$(absolute_path "${CARGO_TARGET_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/holdfast/target}")
    export CARGO_TARGET_DIR
    cd "$REPO_ROOT" || exit
}
