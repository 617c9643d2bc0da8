# Each target first installs what it needs (scripts/setup). SETUP=true leaves that to you.
SETUP ?= scripts/setup
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: build demo test test-demo test-aarch64 test-cloud-hypervisor test-desktops test-page test-tools soak lint bench igt fuzz deb test-packages clean

build:
	@$(SETUP) build
	cargo build --release --locked

# scripts/demo lists its variables, such as ACCEL=tcg, DRIVER=stock and DESKTOP=gnome.
demo:
	@$(SETUP) $(if $(DESKTOP),demo-desktop,demo)
	cargo build --release --locked
	@scripts/demo

lint:
	@$(SETUP) test
	scripts/lint

test: lint
	scripts/guest-image stock
	scripts/guest-image kms
	scripts/guest-image kms 6.1
	scripts/guest-firmware bookworm
	scripts/guest-firmware trixie
	cargo test --workspace --locked --no-fail-fast

# Chromium watches the demo's guest and types on it. `make test` does so for a few seconds.
test-demo:
	@$(SETUP) test
	DEMO_SECONDS=$(or $(DEMO_SECONDS),300) cargo test --workspace --locked --test e2e chromium_shows_the_demo

# An emulated aarch64 guest, from its UEFI to a shell on Linux.
test-aarch64:
	@$(SETUP) test-aarch64
	scripts/aarch64-image
	cargo test --workspace --locked --test aarch64

# Boots the program that CLOUD_HYPERVISOR names, inside an emulated guest.
test-cloud-hypervisor:
	$(if $(CLOUD_HYPERVISOR),,$(error set CLOUD_HYPERVISOR to the path of a cloud-hypervisor program, v52 or later))
	@$(SETUP) test
	cargo test --workspace --locked --test cloud-hypervisor -- --nocapture --test-threads 1

# GNOME, KDE and Xorg on both drivers. FILTER=kde::clipboard picks tests.
test-desktops:
	@$(SETUP) test-desktops
	scripts/desktop-image
	cargo test --workspace --locked --test desktops -- --test-threads 2 --show-output $(FILTER)

# The browser console in Chromium and Firefox, at both sizes, on noVNC 1.3 and 1.6.
test-page:
	@$(SETUP) test
	PAGE_MATRIX=full cargo test --workspace --locked --test page -- --nocapture

# Packer and os-autoinst, with vhost-kms-qemu as their QEMU.
test-tools:
	@$(SETUP) test-tools
	cargo test --workspace --locked --test tools -- --test-threads 1

SOAK_SECONDS ?= 600
soak:
	@$(SETUP) build
	SOAK_SECONDS=$(SOAK_SECONDS) cargo test --release --locked --workspace --test soak -- --nocapture

bench:
	@$(SETUP) bench
	cargo bench --locked --workspace --bench peers --bench deflate --bench daemon --bench frames --bench vnc

# IGT_DIR names a build of igt-gpu-tools; FILTER=kms_flip/2x,kms_vrr picks subtests.
igt:
	@$(SETUP) demo
	cargo test --release --locked --workspace --test igt

deb:
	@$(SETUP) deb
	cargo build --release --locked
	@scripts/deb

# Installs the packages in a whole Debian guest, and the last commit with `cargo install`.
test-packages: deb
	@$(SETUP) test-packages
	scripts/system-image
	cargo test --workspace --locked --test packages -- --test-threads 1

# scripts/fuzz lists its variables, such as TARGETS=rfb and DURATION=60.
fuzz:
	@$(SETUP) fuzz
	scripts/fuzz

clean:
	cargo clean
