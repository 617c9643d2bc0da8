# Each target first installs what it needs (scripts/setup). SETUP=true leaves that to you.
SETUP ?= scripts/setup
export PATH := $(PATH):$(HOME)/.cargo/bin

.PHONY: build demo test lint bench clean

build:
	@$(SETUP) build
	cargo build --release --locked

lint:
	@$(SETUP) test
	scripts/lint

test: lint
	scripts/guest-image stock
	cargo test --workspace --locked --no-fail-fast

bench:
	@$(SETUP) bench
	cargo bench --locked -p kms-engine --bench peers

clean:
	cargo clean
