# shellcheck shell=bash
# A compiler for the runtime's Wasm target: rustup's if it can be had, or else Debian's.

readonly WASM_TARGET=wasm32v1-none
readonly FALLBACK_TOOLCHAIN=debian
readonly DEBIAN_PREFIX=/usr

ensure_wasm_target() {
    if [[ -n ${WASM_BUILD_TOOLCHAIN:-} ]]; then
        toolchain_builds_wasm "$WASM_BUILD_TOOLCHAIN" && return
        say "Ignoring WASM_BUILD_TOOLCHAIN=$WASM_BUILD_TOOLCHAIN, which cannot build for $WASM_TARGET"
    fi
    unset WASM_BUILD_TOOLCHAIN

    links_wasm rustc && return
    have rustup || die "rustc cannot build for $WASM_TARGET, and there is no rustup to add it. See https://rustup.rs"
    if ! toolchain_builds_wasm "$FALLBACK_TOOLCHAIN"; then
        add_target_with_rustup && return
        say "rustup could not add $WASM_TARGET; falling back to Debian's Rust, for the runtime only"
        install_fallback_toolchain
    fi
    export WASM_BUILD_TOOLCHAIN=$FALLBACK_TOOLCHAIN
}

# Takes a rustc command. Linking for real catches what a look at the files would not: libraries
# that are half copied or were made by an older compiler, and a missing linker.
links_wasm() (
    scratch=$(mktemp -d) || exit
    trap 'rm -rf "$scratch"' EXIT
    "$@" --edition 2021 --target "$WASM_TARGET" --crate-type cdylib -o "$scratch/probe.wasm" \
        "$REPO_ROOT/scripts/lib/wasm_probe.rs" &>/dev/null
)

toolchain_builds_wasm() {
    rustup run "$1" cargo --version &>/dev/null && links_wasm rustup run "$1" rustc
}

add_target_with_rustup() {
    say "Installing with rustup: the $WASM_TARGET target and rust-src"
    rustup_download target add "$WASM_TARGET" || return
    # The Wasm builder reads the sources only under WASM_BUILD_STD=1.
    rustup_download component add rust-src || say "Going on without rust-src"
    links_wasm rustc
}

# Debian's Rust has no libraries for this target, but it has their sources.
install_fallback_toolchain() {
    local rustc=$DEBIAN_PREFIX/bin/rustc llvm host
    ensure_debian_packages rustc-web cargo-web rust-web-src
    llvm=$(rustc_field 'LLVM version' "$rustc")
    llvm=${llvm%%.*}
    host=$(rustc_field host "$rustc")
    ensure_debian_packages "lld-$llvm"
    can_be_root || die "adding $WASM_TARGET to $DEBIAN_PREFIX/lib/rustlib needs root, and there is no sudo"

    install_wasm_libraries
    as_root ln -sfn "$DEBIAN_PREFIX/lib/llvm-$llvm/bin/lld" "$DEBIAN_PREFIX/lib/rustlib/$host/bin/rust-lld"
    rustup toolchain link "$FALLBACK_TOOLCHAIN" "$DEBIAN_PREFIX" >&2
    toolchain_builds_wasm "$FALLBACK_TOOLCHAIN" || die "Debian's Rust still cannot build for $WASM_TARGET"
}

ensure_debian_packages() {
    local package missing=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]} == 0)) || install_packages "${missing[@]}"
}

install_wasm_libraries() (
    destination=$DEBIAN_PREFIX/lib/rustlib/$WASM_TARGET
    say "Building core and alloc for $WASM_TARGET, and installing them in $destination"
    scratch=$(mktemp -d)
    trap 'rm -rf "$scratch"' EXIT
    cd "$scratch" || exit
    mkdir src
    echo '#![no_std]' >src/lib.rs
    printf '%s\n' '[package]' 'name = "empty"' 'edition = "2021"' '[workspace]' >Cargo.toml
    # The runtime is linked with LTO, which needs the libraries' bitcode.
    RUSTC=$DEBIAN_PREFIX/bin/rustc RUSTC_BOOTSTRAP=1 RUSTFLAGS=-Cembed-bitcode=yes \
        "$DEBIAN_PREFIX/bin/cargo" build --release --target "$WASM_TARGET" --target-dir target \
        -Zbuild-std=core,alloc -Zbuild-std-features=compiler-builtins-mem >&2

    # The old folder goes whole, as rustc refuses two versions of core, and the new one comes whole.
    as_root rm -rf "$destination" "$destination.partial"
    as_root install -d -m 755 "$destination.partial" "$destination.partial/lib"
    as_root install -m 644 "target/$WASM_TARGET"/release/deps/lib{core,alloc,compiler_builtins}-*.{rlib,rmeta} \
        "$destination.partial/lib"
    as_root mv "$destination.partial" "$destination"
)
