# shellcheck shell=bash
# The host's Rust toolchain.

ensure_rust() {
    local rustup_bin=${CARGO_HOME:-$HOME/.cargo}/bin
    # The shell that ran an earlier installation still lacks this folder in its PATH.
    have rustup || export PATH=$rustup_bin:$PATH
    have cargo || install_rustup

    local needed found
    needed=$(sed -n 's/^rust-version = "\(.*\)"$/\1/p' "$REPO_ROOT/Cargo.toml")
    [[ -n $needed ]] || die "Cargo.toml names no rust-version"
    found=$(rustc_field release rustc) || die "rustc does not run. With rustup, run: rustup default stable"
    printf '%s\n' "$needed" "$found" | sort -C -V ||
        die "Holdfast needs Rust $needed or newer, and this is $found. Run 'rustup update stable', or see https://rustup.rs"
}

# rustc_field NAME RUSTC: one line of the compiler's verbose version.
rustc_field() { "$2" -vV | sed -n "s/^$1: //p"; }

install_rustup() {
    have curl || install_packages curl ca-certificates
    say "Installing Rust with rustup, in ${CARGO_HOME:-$HOME/.cargo} (shell profiles are left alone)"
    curl --proto '=https' --tlsv1.2 --connect-timeout 30 -fsS https://sh.rustup.rs | sh -s -- -y --no-modify-path >&2 ||
        die "could not install Rust. Install it as https://rustup.rs describes, then run this again"
}

# ensure_rust_component COMPONENT CARGO_SUBCOMMAND
ensure_rust_component() {
    cargo "$2" --version &>/dev/null && return
    have rustup || die "$1 is missing. Install it from where your Rust came from"
    say "Installing with rustup: $1"
    rustup_download component add "$1" || die "could not install $1. Run: rustup component add $1"
}

# Behind a firewall that drops packets, rustup hangs instead of failing.
rustup_download() {
    if have timeout; then
        timeout --foreground --kill-after 5 "${HOLDFAST_RUSTUP_TIMEOUT:-90}" rustup "$@" >&2
    else
        rustup "$@" >&2
    fi
}
