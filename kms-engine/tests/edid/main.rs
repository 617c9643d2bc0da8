//! Tests of mode names, the EDID generator and the EDID reader.

mod conformance;
mod corpus;
mod forms;
mod generator;
mod modes;
mod properties;
mod repairs;

use kms_engine::edid::{Edid, EdidSpec};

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

/// What a program prints when it is given `input`.
fn filter(command: &[&str], input: &[u8]) -> String {
    use std::io::Write;
    use std::process::{Command, Stdio};

    let mut child = Command::new(command[0])
        .args(&command[1..])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap_or_else(|error| panic!("these tests need {}: {error}", command[0]));
    child.stdin.take().unwrap().write_all(input).unwrap();
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}
