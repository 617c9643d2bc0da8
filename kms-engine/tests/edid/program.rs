//! Other programs, as producers of text and as judges.

use std::io::Write;
use std::process::{Command, Stdio};

/// What a program prints when it is given `input`.
pub(crate) fn filter(command: &[&str], input: &[u8]) -> String {
    let mut child = Command::new(command[0])
        .args(&command[1..])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap_or_else(|error| panic!("these tests need {}: {error}", command[0]));
    child.stdin.take().unwrap().write_all(input).unwrap();
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}
