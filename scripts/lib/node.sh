# shellcheck shell=bash
# Node.js, and the npm packages of the examples.

readonly JS_EXAMPLES=(examples/polkadot-js examples/synapse)
readonly MIN_NODE_MAJOR=20

ensure_node() {
    have node || install_packages nodejs
    local major
    major=$(node -p 'parseInt(process.versions.node)')
    ((major >= MIN_NODE_MAJOR)) ||
        die "the tests need Node.js $MIN_NODE_MAJOR or newer, and this is $major. See https://nodejs.org/en/download"
    # Asked only now, because some builds of the nodejs package include npm and conflict with Debian's.
    have npm || install_packages npm
}

ensure_npm_packages() {
    local example installed
    for example in "${JS_EXAMPLES[@]}"; do
        # npm writes this file last, so an interrupted installation is done again.
        installed=$REPO_ROOT/$example/node_modules/.package-lock.json
        [[ -f $installed && ! $REPO_ROOT/$example/package-lock.json -nt $installed ]] && continue
        say "Installing with npm: the packages of $example"
        example_npm "$example" ci --include=dev --no-audit --no-fund >&2
    done
}

# example_npm EXAMPLE ARGUMENT...
example_npm() (cd "$REPO_ROOT/$1" && npm "${@:2}")

each_example_npm() {
    local example
    for example in "${JS_EXAMPLES[@]}"; do example_npm "$example" "$@"; done
}
