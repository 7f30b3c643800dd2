# shellcheck shell=bash
# Other projects' servers, which are put under the target directory and on the PATH.

# The package is only unpacked, since installing it would start a server on port 80.
ensure_nginx() {
    local unpacked=$CARGO_TARGET_DIR/nginx
    export PATH=$PATH:/usr/sbin:$unpacked/usr/sbin
    have nginx && return
    say "Unpacking Debian's nginx in $unpacked"
    mkdir -p "$unpacked"
    (cd "$unpacked" && { apt-get download nginx || { as_root apt-get update -qq && apt-get download nginx; }; } &&
        dpkg --extract nginx_*.deb .) >&2 || true
    nginx -v || die "this needs nginx. Install it, then run this again"
}

# ensure_conda_program PROGRAM PACKAGE: for what Debian lacks, or has in too old a version.
ensure_conda_program() {
    local name=${2%%[>=]*}
    local prefix=$CARGO_TARGET_DIR/$name
    export PATH=$PATH:$prefix/bin
    have "$1" && return
    have micromamba || die "this needs $name. Put its $1 on the PATH, or install micromamba, then run this again"
    say "Installing with micromamba, in $prefix: conda-forge's $name"
    micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge "$2" >&2 ||
        die "could not install $name. Put its $1 on the PATH, then run this again"
}

# The tests pass with Debian's older builds too.
ensure_s3_clients() {
    local program
    for program in restic rclone; do
        if have micromamba; then ensure_conda_program "$program" "$program"; else have "$program" || install_packages "$program"; fi
    done
}

ensure_restic() { ensure_conda_program restic 'restic>=0.17'; }
ensure_minio() { ensure_conda_program minio minio-server; }
ensure_kubo() { ensure_conda_program ipfs 'kubo>=0.40'; }
