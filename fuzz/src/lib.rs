//! What the fuzz targets share: their seeds' folder, the form of an input, and a lit display.

#![cfg(fuzzing)]

mod display;

use std::path::Path;
use std::{env, fs, iter};

pub use display::{Display, PressedKeys};

/// Parts one step of an input from the next. Unlike a length, it survives insertions.
const SEPARATOR: [u8; 2] = [0xfe, 0xed];

/// Ignores SIGPIPE, as Rust's `main` does and libFuzzer's does not, and writes the target's valid
/// inputs into the corpus that `FUZZ_CORPUS` names.
pub fn start(seeds: impl FnOnce() -> Vec<Vec<u8>>) {
    // SAFETY: no handler is installed.
    unsafe { libc::signal(libc::SIGPIPE, libc::SIG_IGN) };
    if let Some(corpus) = env::var_os("FUZZ_CORPUS") {
        for (index, seed) in seeds().iter().enumerate() {
            let path = Path::new(&corpus).join(format!("seed-{index}"));
            fs::write(path, seed).expect("a corpus to write to");
        }
    }
}

/// Cuts an input into steps: a byte that says what to do, and the bytes to do it with.
pub fn steps(mut input: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    iter::from_fn(move || {
        let (&action, rest) = input.split_first()?;
        let end = rest.windows(2).position(|pair| pair == SEPARATOR);
        input = end.map_or(&[], |end| &rest[end + SEPARATOR.len()..]);
        Some((action, &rest[..end.unwrap_or(rest.len())]))
    })
}

/// The input that has these [`steps`].
pub fn script(steps: impl IntoIterator<Item = (u8, Vec<u8>)>) -> Vec<u8> {
    let step = |(action, bytes): (u8, Vec<u8>)| [&[action], &bytes[..], &SEPARATOR].concat();
    steps.into_iter().flat_map(step).collect()
}
