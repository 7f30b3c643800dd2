# shellcheck shell=bash
# Node.js, and the npm packages of the console and the examples.

readonly CONSOLE=node/gateway/console/web
# What Vite needs.
readonly MIN_NODE=20.19

ensure_node() {
    have node || install_packages nodejs
    local version
    version=$(node -p process.versions.node)
    printf '%s\n' "$MIN_NODE" "$version" | sort --check=quiet --version-sort ||
        die "this needs Node.js $MIN_NODE or newer, and there is $version. See https://nodejs.org/en/download"
    # Asked only now, because some builds of the nodejs package include npm and conflict with Debian's.
    have npm || install_packages npm
}

# ensure_npm_packages FOLDER...
ensure_npm_packages() {
    local folder installed
    for folder; do
        # npm writes this file last, so an interrupted installation is done again.
        installed=$REPO_ROOT/$folder/node_modules/.package-lock.json
        [[ -f $installed && ! $REPO_ROOT/$folder/package-lock.json -nt $installed ]] && continue
        say "Installing with npm: the packages of $folder"
        npm_in "$folder" ci --include=dev --no-audit --no-fund >&2
    done
}

# npm_in FOLDER ARGUMENT...
npm_in() (cd "$REPO_ROOT/$1" && npm "${@:2}")
