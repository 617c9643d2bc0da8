//! Snapshots, whole or unpacked. One that is accepted must show, save again and free its memory.

#![no_main]

use std::fs;

use vhost_kms_device::fuzzing::{contents, snapshot};
use vhost_kms_harness::repository;

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |input: &[u8]| {
    snapshot(input);
});

/// The samples that the device's tests keep.
fn seeds() -> Vec<Vec<u8>> {
    let samples = fs::read_dir(repository().join("device/tests/snapshots")).unwrap();
    let mut seeds = Vec::new();
    for sample in samples {
        let whole = fs::read(sample.unwrap().path()).unwrap();
        assert!(snapshot(&whole), "a valid seed");
        seeds.extend([contents(&whole).unwrap(), whole]);
    }
    seeds
}
