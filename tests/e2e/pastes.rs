//! What people paste and type for a monitor, through the real commands.

use std::fs;

use base64::prelude::*;
use serde_json::Value;
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{Daemon, User};

use crate::assert_fails;

/// A user with a generated EDID of two blocks in `monitor.bin`, and its bytes.
fn user_with_edid() -> (User, Vec<u8>) {
    let user = User::default();
    assert_fails(&user.run("edid --generate 1440p -o monitor.bin"), 0, &[]);
    let bytes = fs::read(user.path("monitor.bin")).unwrap();
    (user, bytes)
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn edid_writes_the_bytes_that_a_paste_spells() {
    let (user, bytes) = user_with_edid();
    let (base, extension) = (hex(&bytes[..128]), hex(&bytes[128..]));
    let log_line = |row| format!("10:20:31 Xorg[14]: {}\n10:20:31 cron: done\n", hex(row));
    for paste in [
        format!("<BLOCK0>{base}</BLOCK0>\n<BLOCK1>{extension}</BLOCK1>\n"),
        format!("{{\"edid\": \"{}\"}}", BASE64_STANDARD.encode(&bytes)),
        format!("EDID = {bytes:?}"),
        bytes.chunks(16).map(log_line).collect(),
    ] {
        fs::write(user.path("paste.txt"), &paste).unwrap();
        let output = user.run("edid paste.txt -o out.bin");
        assert_eq!(String::from_utf8_lossy(&output.stderr), "", "{paste}");
        assert_eq!(fs::read(user.path("out.bin")).unwrap(), bytes, "{paste}");
        fs::remove_file(user.path("out.bin")).unwrap();
    }
}

#[test]
fn edid_warns_of_what_a_paste_hides_or_lacks() {
    let (user, bytes) = user_with_edid();
    let paste = format!("{}XXXXXXXX{}", hex(&bytes[..12]), hex(&bytes[16..128]));
    fs::write(user.path("paste.txt"), paste).unwrap();
    let output = user.run("edid paste.txt -o out.bin");
    assert_fails(&output, 0, &["4 bytes are redacted", "missing extension"]);
    assert_eq!(fs::read(user.path("out.bin")).unwrap()[12..16], [0; 4]);
}

#[test]
fn edid_fails_when_it_cannot_write() {
    let (user, _) = user_with_edid();
    let output = user.run("edid monitor.bin -o /dev/full");
    assert_fails(&output, 1, &["cannot write /dev/full", "No space"]);
    let output = user.run("edid monitor.bin -o absent/out.bin");
    assert_fails(&output, 1, &["cannot write absent/out.bin"]);
    let full = fs::File::create("/dev/full").unwrap();
    let output = user.command("edid monitor.bin -o -").stdout(full).output();
    assert_fails(&output.unwrap(), 1, &["cannot write"]);
}

#[test]
fn failed_read_reaches_the_guest_with_raw() {
    let daemon = Daemon::start(&[]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let path = daemon.path("failed");
    let plug = ["plug", "2", "--edid", path.to_str().unwrap(), "--raw"];
    for (file, bytes) in [
        (vec![0; 128], vec![0; 128]),
        (hex(&[0xff; 256]).into(), vec![0xff; 256]),
    ] {
        fs::write(&path, file).unwrap();
        assert_fails(&daemon.try_run(&plug[..4]), 1, &["failed read", "--raw"]);
        assert_fails(&daemon.try_run(&plug), 0, &["failed read", "exact bytes"]);
        assert_eq!(vmm.edid(1), Ok(bytes));
    }
}

#[test]
fn plug_takes_a_mode_as_other_tools_print_it() {
    let daemon = Daemon::start(&["--monitor", "1920x1080 px, 59.940002 Hz,name=Left"]);
    let modeline =
        r#"Modeline "1280x720_60.00" 74.50 1280 1344 1472 1664 720 723 728 748 -hsync +vsync"#;
    let preferred = |index: usize| {
        let mode = &daemon.status()["connectors"][index]["preferred"];
        let rate = mode["refresh_hz"].as_f64().unwrap();
        format!("{}x{}@{rate:.1}", mode["width"], mode["height"])
    };
    assert_eq!(preferred(0), "1920x1080@59.9");
    for (typed, expected) in [
        ("1920x1080_60.00", "1920x1080@60.0"),
        (modeline, "1280x720@59.9"),
        ("1024x768x24", "1024x768@60.0"),
        ("4k60", "3840x2160@60.0"),
        ("1920x1080@540", "1920x1080@540.0"),
        ("1920x1080@1000", "1920x1080@1000.0"),
    ] {
        daemon.run(&["plug", "2", typed]);
        assert_eq!(preferred(1), expected, "{typed}");
    }
}

#[test]
fn physical_size_may_be_none_or_have_its_unit() {
    for (option, expected) in [
        ("--size-mm 0x0", "null"),
        ("--dpi 0", "null"),
        ("--size-mm 597mmx336mm", "[597,336]"),
    ] {
        let output = User::default().run(&format!("edid --generate 1080p --json {option}"));
        let report: Value = serde_json::from_slice(&output.stdout).expect(option);
        assert_eq!(report["size_mm"].to_string(), expected);
    }
}
