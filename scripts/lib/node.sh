# shellcheck shell=bash
# Node.js, and the npm packages of the polkadot-js example.

readonly JS_EXAMPLE=$REPO_ROOT/examples/polkadot-js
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
    # npm writes this file last, so an interrupted installation is done again.
    local installed=$JS_EXAMPLE/node_modules/.package-lock.json
    [[ -f $installed && ! $JS_EXAMPLE/package-lock.json -nt $installed ]] && return
    say "Installing with npm: the packages of examples/polkadot-js"
    example_npm ci --include=dev --no-audit --no-fund >&2
}

example_npm() (cd "$JS_EXAMPLE" && npm "$@")
