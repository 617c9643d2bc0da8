//! Tests of mode names, the EDID generator and the EDID reader.

mod conformance;
mod forms;
mod generator;
mod mode_lists;
mod modes;
mod pastes;
mod program;
mod properties;
mod repairs;

use kms_engine::edid::{Edid, EdidSpec};
use program::filter;

fn spec(mode: &str) -> EdidSpec {
    EdidSpec::new(mode.parse().unwrap())
}

fn generate(mode: &str) -> Edid {
    Edid::generate(&spec(mode))
}

/// Rows of 16 bytes in hex, with `between` between the bytes.
fn hex_rows(bytes: &[u8], between: &str) -> Vec<String> {
    let row = |row: &[u8]| {
        let pairs: Vec<_> = row.iter().map(|byte| format!("{byte:02x}")).collect();
        pairs.join(between)
    };
    bytes.chunks(16).map(row).collect()
}

/// Gives each block the checksum that it should have.
fn seal(bytes: &mut [u8]) {
    for block in bytes.chunks_mut(128) {
        block[127] = block[..127]
            .iter()
            .fold(0u8, |sum, byte| sum.wrapping_sub(*byte));
    }
}
