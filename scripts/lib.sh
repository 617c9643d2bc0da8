# shellcheck shell=bash
# Sourced by the other scripts: where things are, and how to report.

ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
# Downloads are shared by every checkout of the user.
CACHE=${XDG_CACHE_HOME:-$HOME/.cache}/vhost-kms
TARGET=${CARGO_TARGET_DIR:-$ROOT/target}
DEFAULT_KERNEL=6.12
# The oldest kernel that the guest driver is tested on, and the last Debian that has it.
OLDEST_KERNEL=6.1
OLDEST_KERNEL_RELEASE=bookworm
MIN_RUST=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' "$ROOT/Cargo.toml")
# depmod and modinfo are not on an ordinary user's path.
PATH=$PATH:$HOME/.cargo/bin:/usr/sbin:/sbin
export ROOT CACHE TARGET DEFAULT_KERNEL OLDEST_KERNEL OLDEST_KERNEL_RELEASE MIN_RUST PATH

say() { printf '%s\n' "$*" >&2; }

die() {
    say "${0##*/}: $*"
    exit 1
}

# Prints the lines of list files, without comments and blank lines.
entries() { sed -e 's/[[:space:]]*#.*//' -e '/^$/d' "$@"; }

# Whether version $1 is at least $2.
at_least() { printf '%s\n%s\n' "$2" "$1" | sort --check=quiet --version-sort; }

# shellcheck source=/dev/null
host_release() (. /etc/os-release && echo "${VERSION_CODENAME:-}")

# The address of suite $1, if apt is configured with it.
mirror_of() {
    # shellcheck disable=SC2016 # these are apt's own variables
    apt-get indextargets --no-release-info --format '$(RELEASE) $(REPO_URI)' |
        awk -v suite="$1" '$1 == suite && !found++ { print $2 }'
}

# Waits until no other script works on $1, and keeps it so until this one exits.
lock() {
    mkdir -p "$(dirname "$1")"
    exec {lock_fd}>"$1.lock"
    flock "$lock_fd"
}

# Points this script's apt at another release of the same mirror, with its state in the working
# directory. The host's sources stay as they are.
borrow_release() {
    mkdir -p apt/lists/partial apt/none
    echo "deb $(mirror_of "$(host_release)") $1 main" >apt/sources.list
    printf '%s "%s";\n' Dir::State "$PWD/apt" Dir::State::status /dev/null Dir::Cache "$PWD/apt" \
        Dir::Etc::SourceList "$PWD/apt/sources.list" Dir::Etc::SourceParts "$PWD/apt/none" \
        APT::Sandbox::User "$(id -un)" >apt/config
    export APT_CONFIG=$PWD/apt/config
    apt-get -qq update >&2
}
