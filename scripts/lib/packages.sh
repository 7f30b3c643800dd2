# shellcheck shell=bash
# System packages. Each need is probed for, since it may have been met without apt.

can_be_root() { ((EUID == 0)) || have sudo; }

as_root() {
    if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

apt_lists_updated=false

install_packages() {
    have apt-get || die "this system has no apt-get. Install its equivalents of these Debian packages, then run this again: $*"
    local by_hand="As root, run: apt-get update && apt-get install $*"
    can_be_root || die "packages are missing, and there is no sudo. $by_hand"

    say "Installing with apt-get: $*"
    if ! $apt_lists_updated; then
        # One unreachable source fails the update, yet the others may have all that is needed.
        as_root apt-get update -qq >&2 || say "apt-get update failed; trying the package lists as they are"
        apt_lists_updated=true
    fi
    # --no-remove: a conflict must not cost the user a package that they chose.
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends --no-remove "$@" >&2 ||
        die "could not install the packages. $by_hand"
}

# Debian ships the well-known types apart from the compiler.
protoc_has_includes() (
    scratch=$(mktemp -d) || exit
    trap 'rm -rf "$scratch"' EXIT
    echo 'syntax = "proto3"; import "google/protobuf/descriptor.proto";' >"$scratch/probe.proto"
    "${PROTOC:-protoc}" -I "$scratch" -o /dev/null "$scratch/probe.proto" &>/dev/null
)

ensure_build_packages() {
    local missing=()
    { have "${CC:-cc}" && have "${CXX:-c++}" && have make; } || missing+=(build-essential)
    have pkg-config || missing+=(pkg-config)
    have "${PROTOC:-protoc}" || missing+=(protobuf-compiler)
    protoc_has_includes || missing+=(libprotobuf-dev)
    [[ -n ${OPENSSL_DIR:-} ]] || pkg-config --exists openssl 2>/dev/null || missing+=(libssl-dev)
    ((${#missing[@]} == 0)) || install_packages "${missing[@]}"
}

ensure_chromium() {
    have "${CHROMIUM:-chromium}" || install_packages chromium fonts-dejavu-core
}
