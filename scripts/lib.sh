# shellcheck shell=bash
# Sourced by the other scripts: where things are, and how to report.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Downloads are shared by every checkout of the user.
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/vhost-kms
TARGET=${CARGO_TARGET_DIR:-$ROOT/target}
DEFAULT_KERNEL=6.12
MIN_RUST=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml")
# depmod and modinfo are not on an ordinary user's path.
PATH=$PATH:$HOME/.cargo/bin:/usr/sbin:/sbin
export ROOT CACHE TARGET DEFAULT_KERNEL MIN_RUST PATH

say() { printf '%s\n' "$*" >&2; }

die() {
    say "${0##*/}: $*"
    exit 1
}

# Prints the lines of list files, without comments and blank lines.
entries() { sed -e 's/[[:space:]]*#.*//' -e '/^$/d' "$@"; }

# Whether version $1 is at least $2.
at_least() { printf '%s\n%s\n' "$2" "$1" | sort --check=quiet --version-sort; }

# Waits until no other script works on $1, and keeps it so until this one exits.
lock() {
    mkdir -p "$(dirname "$1")"
    exec {lock_fd}>"$1.lock"
    flock "$lock_fd"
}
