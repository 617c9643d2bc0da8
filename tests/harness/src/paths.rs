//! Where the tests find the things that were built or installed for them.

use std::env;
use std::fs;
use std::path::{Path, PathBuf};

/// The root of the checkout.
pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .ancestors()
        .nth(2)
        .expect("the harness is two levels below the root")
}

/// `target/debug` or its like: test programs live in its `deps`.
fn profile_directory() -> PathBuf {
    let test = env::current_exe().expect("the test's own path");
    test.ancestors().nth(2).expect("a target directory").into()
}

/// The `vhost-kms` program that Cargo built for the root package's tests and benchmarks.
pub fn binary() -> PathBuf {
    profile_directory().join("vhost-kms")
}

/// A path under `target/artifacts` for a file that a person may want to look at afterwards.
pub fn artifact(name: &str) -> PathBuf {
    let directory = profile_directory().with_file_name("artifacts");
    fs::create_dir_all(&directory).expect("create the directory for artifacts");
    directory.join(name)
}

/// Where the scripts keep their downloads.
pub(crate) fn cache_directory() -> PathBuf {
    let cache = env::var_os("XDG_CACHE_HOME")
        .filter(|directory| !directory.is_empty())
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cache")))
        .expect("a home directory");
    cache.join("vhost-kms")
}

/// A program from `scripts/packages/python.txt`, such as `vncdo` or `pytest`.
pub fn python_tool(name: &str) -> PathBuf {
    let tool = cache_directory().join("python/bin").join(name);
    assert!(tool.exists(), "{name} is missing: run scripts/setup test");
    tool
}
