//! The packages that `scripts/npm-packages` installs.

use std::path::PathBuf;

use crate::paths::cache_directory;

/// The directory of a package from `scripts/packages/npm.txt`, such as `novnc-1.3`.
pub fn npm_package(name: &str) -> PathBuf {
    let package = cache_directory().join("npm/node_modules").join(name);
    assert!(
        package.exists(),
        "{name} is missing: run scripts/setup test"
    );
    package
}
