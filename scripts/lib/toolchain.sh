# shellcheck shell=bash
# Everything that a build needs, in the order in which the parts need each other.

source "$REPO_ROOT/scripts/lib/packages.sh"
source "$REPO_ROOT/scripts/lib/rust.sh"
source "$REPO_ROOT/scripts/lib/wasm.sh"

ensure_toolchain() {
    ensure_build_packages
    ensure_rust
    ensure_wasm_target
}
