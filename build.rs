//! Names the package of a missing system library, where the linker would name only its file.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    // docs.rs links nothing.
    if env::var_os("DOCS_RS").is_some() {
        return;
    }
    let found = pkg_config::Config::new()
        .print_system_libs(false)
        .probe("pixman-1");
    if found.is_err() {
        println!(
            "cargo::error=pkg-config cannot find the pixman library: install libpixman-1-dev and \
             pkg-config (Debian, Ubuntu), pixman-devel (Fedora) or pixman (Arch)"
        );
    }
}
