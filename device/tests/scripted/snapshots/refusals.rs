//! A snapshot that will not do is refused whole, with its reason.

use std::io::Write;
use std::os::fd::AsRawFd;

use kms_engine::Profile;
use vhost_kms_device::{GpuOptions, Keyboard};
use vhost_kms_harness::vmm::Vmm;
use vhost_kms_harness::vmm::gpu::{XRGB, command};
use vhost_kms_harness::vmm::message::{request, words};

use super::input::Served;
use super::samples::sample;
use super::{VMM, monitors, save};
use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card, monitor, noise};

const SAVE: u32 = 0;
const LOAD: u32 = 1;
const HEADER: usize = 24;

/// Offers each snapshot to a paused VM's adapter, which must say these words and stay as it was.
#[track_caller]
fn assert_refuses<'a>(rig: &Rig, cases: impl IntoIterator<Item = (Vec<u8>, &'a str)>) {
    let mut vmm = rig.connect(VMM);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(7));
    save(&mut vmm);
    let (before, view) = (monitors(rig), rig.watch(0));
    for (snapshot, words) in cases {
        assert!(!vmm.load(&snapshot), "{words}");
        let reason = rig.gpu.status().last_error.unwrap();
        assert!(reason.starts_with("refused a snapshot: "), "{reason}");
        assert!(reason.contains(words), "{words:?} is not in: {reason}");
    }
    assert!(!view.is_dirty() && monitors(rig) == before);
    vmm.resume_after_snapshot();
    vmm.run(command::flush(id, SCREEN));
    rig.assert_shows(0, &card(7));
}

fn pack(contents: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::DeflateEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(contents).unwrap();
    let packed = packer.finish().unwrap();
    let fields = words(&[1, crc32fast::hash(&packed), packed.len() as u32, 0]);
    [&b"vKMSsnap"[..], &fields, &packed].concat()
}

/// The stored sample with one value of its description changed, and a checksum that holds.
fn forged(pointer: &str, value: impl Into<serde_json::Value>) -> Vec<u8> {
    let mut unpacker = flate2::write::DeflateDecoder::new(Vec::new());
    unpacker.write_all(&sample("v1-stock")[HEADER..]).unwrap();
    let contents = unpacker.finish().unwrap();
    let (rest, &length) = contents.split_last_chunk().unwrap();
    let (attachments, text) = rest.split_at(rest.len() - u32::from_le_bytes(length) as usize);
    let mut description: serde_json::Value = serde_json::from_slice(text).unwrap();
    *description.pointer_mut(pointer).unwrap() = value.into();
    let text = description.to_string();
    pack(&[attachments, text.as_bytes(), &words(&[text.len() as u32])].concat())
}

#[test]
fn one_that_is_cut_short_or_has_a_wrong_bit() {
    let whole = sample("v1-stock");
    let places = || (0..2 * HEADER).chain((2 * HEADER..whole.len()).step_by(97));
    let cut = places().map(|length| (whole[..length].to_vec(), "cut short"));
    let flipped = places().map(|at| {
        let mut snapshot = whole.clone();
        snapshot[at] ^= 1 << (at % 8);
        (snapshot, if at < HEADER { "it " } else { "damaged" })
    });
    let longer = ([&whole[..], b"\0"].concat(), "damaged");
    assert_refuses(&Rig::new(), cut.chain(flipped).chain([longer]));
}

#[test]
fn one_of_a_later_release_another_device_or_another_program() {
    let mut newer = sample("v1-stock");
    newer[8] = 2;
    let keyboard = Served::new(Keyboard::start);
    let cases = [
        (newer, "version 2, and this release reads version 1"),
        (
            save(&mut keyboard.connect()),
            "of a keyboard, and this socket is the gpu's",
        ),
        (b"QEVM\0\0\0\x03".to_vec(), "not a snapshot of vhost-kms"),
    ];
    assert_refuses(&Rig::new(), cases);
}

#[test]
fn one_of_different_hardware() {
    let fewer = Profile::default().with_connectors(2).unwrap();
    let counts = "it has 8 connectors, hub ports and writeback included, and this adapter has 6";
    assert_refuses(
        &Rig::with(&fewer, GpuOptions::default()),
        [(sample("v1-stock"), counts)],
    );
    let cases = [
        (
            forged("/state/hardware/0/max_size/0", 9000),
            "its CRTC 1 takes only 8192x8192",
        ),
        (
            forged("/state/hardware/0/properties/ACTIVE", 99),
            "lacks its property `ACTIVE`",
        ),
        (
            forged("/state/hardware/4/links/0", 7),
            "is wired differently",
        ),
        (
            forged("/state/hardware/4/formats/0", 7),
            "has fewer formats",
        ),
        (
            forged("/state/hardware/4/kind", "CRTC"),
            "is primary plane 5 here",
        ),
    ];
    assert_refuses(&Rig::new(), cases);
}

#[test]
fn one_whose_checksum_holds_and_whose_last_part_is_wrong() {
    let stock = |rest: &str| format!("/state/driver/virtio-gpu/{rest}");
    let cases = [
        (pack(b""), "has no description"),
        (forged("/state", 1), "damaged"),
        (
            forged(&stock("scanouts/0/cursor/width"), 63),
            "cursor has the wrong size",
        ),
        (
            forged(&stock("scanouts/0/cursor/pixels/0"), u64::MAX),
            "attachment is missing",
        ),
        (
            forged(&stock("scanouts/0/picture/resource"), 77),
            "resource 77 does not exist",
        ),
        (forged(&stock("scanouts/1/picture/crtc"), 1), "lacks a CRTC"),
        (
            forged(&stock("resources/0/contents/image/width"), 65),
            "not of its size",
        ),
        (
            forged("/state/connectors/1/monitor/position/0", 1 << 20),
            "off the desktop",
        ),
    ];
    assert_refuses(&Rig::new(), cases);
}

#[test]
fn one_beyond_the_memory_budget() {
    let roomy = Rig::new();
    let mut vmm = roomy.connect(VMM);
    vmm.run(command::create_2d(1, XRGB, 1024, 1024));
    let large = save(&mut vmm);
    let cases = [
        (large, "exceed the memory budget"),
        (pack(&vec![0; 67 << 20]), "larger than 66 MiB"),
    ];
    assert_refuses(&Rig::with_budget(2 << 20), cases);
}

#[test]
fn nothing_is_saved_or_loaded_while_the_queues_run() {
    let rig = Rig::new();
    let mut vmm = rig.connect(VMM);
    vmm.display_info();
    for direction in [SAVE, LOAD] {
        let (_ours, theirs) = std::io::pipe().unwrap();
        let (body, fds) = (words(&[direction, 0]), [theirs.as_raw_fd()]);
        let reply = vmm
            .channel
            .ask_with(request::SET_DEVICE_STATE_FD, &body, &fds);
        assert!(reply[0] != 0 && !vmm.transfer_succeeded());
        assert!(
            rig.gpu
                .status()
                .last_error
                .unwrap()
                .contains("not stopped the queues")
        );
    }
}

#[test]
fn a_vmm_that_abandons_a_transfer_holds_nothing_up() {
    let rig = Rig::new();
    let paused = || -> Vmm {
        let mut vmm = rig.connect(VMM);
        vmm.show(0, 1024, 1024, &noise(1024, 1024, 1));
        vmm.stop();
        vmm
    };
    for direction in [SAVE, LOAD] {
        let mut vmm = paused();
        let _unfinished = vmm.open_transfer(direction);
        assert!(!vmm.transfer_succeeded());
        let _outlives_its_vmm = vmm.open_transfer(direction);
        drop(vmm);
        assert_eq!(rig.disconnection(), None);
    }
    rig.plug(1, monitor("720p"));
    assert!(rig.connect(VMM).display_info()[1].is_some());
}
