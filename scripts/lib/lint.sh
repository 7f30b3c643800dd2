# shellcheck shell=bash
# The checks of scripts/test that run no test.

lint_shell() {
    local file scripts=(.ci/run packaging/debian/* testing/api-check/rustdoc-json)
    for file in scripts/*; do
        [[ -d $file ]] || scripts+=("$file")
    done
    # The libraries are checked as part of the scripts that source them, where their variables are used.
    shellcheck --external-sources --check-sourced "${scripts[@]}"
}

# They are a workspace of their own.
lint_fuzz_targets() {
    local manifest=testing/fuzz/.package/Cargo.toml
    cargo fmt --manifest-path "$manifest" --check
    cargo clippy --manifest-path "$manifest" --target-dir "$CARGO_TARGET_DIR/fuzz" --locked -- -D warnings
}

# Under clippy, cargo gives the workspace's own build scripts other output folders. The dummy
# runtime and the absent console that this leaves therefore never reach a build, nor make the real ones stale.
lint_rust() {
    SKIP_WASM_BUILD=1 HOLDFAST_CONSOLE=off \
        cargo clippy --workspace --all-targets --features holdfast/bench --locked -- -D warnings
}

# crates_and_features EDGES
crates_and_features() {
    cargo tree --workspace --locked --edges "$1" --prefix none --format '{p} {f}' | sed 's/ (\*)$//' | sort -u
}

# A feature that only a dev-dependency turns on makes the tests compile that crate, and all above it, a second time.
check_one_build() {
    local built tested changed
    built=$(crates_and_features normal,build)
    tested=$(crates_and_features normal,build,dev)
    changed=$(comm -23 <(echo "$built") <(echo "$tested"))
    [[ -z $changed ]] || die "the tests turn on more features of these crates than scripts/build does." \
        "Turn them on in [dependencies], or do without them:"$'\n'"$changed"
}
