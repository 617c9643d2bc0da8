#!/usr/bin/env bash
# Tests that a guest handles a second monitor, with no sleep and no agent in the guest.
#
#   examples/hotplug.sh [qemu-system-x86_64 ARGUMENTS…]
#
# `vhost-kms` must be on PATH. With no arguments, the guest is the project's own small one.
set -euo pipefail

qemu=("$@")
if ((${#qemu[@]} == 0)); then
    words=$("$(dirname "$0")/small-guest")
    mapfile -t qemu <<<"$words"
fi

results=${RESULTS:-$(mktemp -d)}
echo "Pictures and logs go to $results"
# With a socket of its own, the job can share a machine with others.
export VHOST_KMS_CONTROL=$results/control

vhost-kms run --monitor 1280x720 -- "${qemu[@]}" 2>"$results/daemon.log" &
vm=$!
finish() {
    vhost-kms events --no-follow >"$results/events.log" || cat "$results/daemon.log" >&2
    kill "$vm" && wait
}
trap finish EXIT

vhost-kms wait 1 --active --timeout 180

echo "A new monitor is lit in its preferred mode"
vhost-kms edid --generate 1366x768 --name "Customer 22" -o "$results/monitor.bin"
vhost-kms plug 2 --edid "$results/monitor.bin" --wait
vhost-kms wait 2 --mode 1366x768 --timeout 120
vhost-kms wait 2 --still 1
vhost-kms screenshot 2 -o "$results/expected.png"

echo "Its output goes off when it is unplugged"
vhost-kms unplug 2 --wait
vhost-kms wait 2 --off --timeout 120

echo "The picture comes back, even through a loose cable"
vhost-kms plug 2 --edid "$results/monitor.bin"
vhost-kms fault bounce 2 --wait
vhost-kms wait 2 --matches "$results/expected.png" --timeout 120

echo "Passed"
