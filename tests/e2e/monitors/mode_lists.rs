//! A list of modes, in each place that takes a monitor.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use serde_json::{Value, json};
use vhost_kms_harness::Daemon;
use vhost_kms_harness::vmm::{Flavour, Vmm};

use super::{run, text, try_run};
use crate::assert_fails;

/// The widths of 720p, 1080p and 800x600, as a monitor that prefers the first lists them.
const WIDTHS: [u64; 3] = [1280, 1920, 800];

/// Asserts that the EDID of each connector, as a guest reads it, has the modes of [`WIDTHS`].
#[track_caller]
fn assert_all_list_the_modes(daemon: &Daemon, connectors: u32) {
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let file = daemon.path("read.bin");
    for scanout in 0..connectors {
        fs::write(&file, vmm.edid(scanout).expect("an EDID")).unwrap();
        assert_eq!(widths(daemon, text(&file)), WIDTHS, "scanout {scanout}");
    }
}

fn widths(daemon: &Daemon, arguments: &str) -> Vec<u64> {
    let described = run(daemon, &format!("edid {arguments} --json"));
    let described: Value = described.parse().unwrap();
    let modes = described["modes"].as_array().expect("a list").iter();
    modes.map(|mode| mode["width"].as_u64().unwrap()).collect()
}

#[test]
fn flags_plug_the_control_api_and_edid_take_a_list() {
    let daemon = Daemon::start(&["--monitor", "modes=720p,800x600,1080p,name=Left"]);
    run(&daemon, "plug 2 --modes 720p,1080p@59,94,800x600");
    run(&daemon, "plug 3 720p --modes 1080p,720p --modes 800x600");

    let monitor = json!({ "modes": ["720p", "1080p", "800x600"] });
    let parameters = json!({ "connector": "4", "monitor": monitor });
    let call = json!({ "method": "io.vhostkms.Monitors.Plug", "parameters": parameters });
    let mut socket = UnixStream::connect(daemon.control_socket()).unwrap();
    write!(socket, "{call}\0").unwrap();
    BufReader::new(socket).skip_until(0).unwrap();
    assert_all_list_the_modes(&daemon, 4);
    assert_eq!(widths(&daemon, "--modes 720p,1080p,800x600"), WIDTHS);
}

#[test]
fn configuration_file_takes_a_list_or_a_string() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("vm.toml");
    let file = r#"
        version = 1
        connectors = 2
        [[monitor]]
        modes = ["720p", "1080p", "800x600"]
        [[monitor]]
        mode = "720p"
        modes = "1080p, 800x600"
    "#;
    fs::write(&path, file).unwrap();
    assert_all_list_the_modes(&Daemon::start(&["--config", text(&path)]), 2);
}

#[test]
fn a_wrong_list_is_refused_with_its_cause() {
    let daemon = Daemon::start(&[]);
    let file = daemon.path("monitor.bin");
    run(&daemon, &format!("edid --generate 720p -o {}", text(&file)));
    let too_many = Vec::from_iter((0..25).map(|index| format!("{}x600", 800 + index)));
    for (arguments, phrase) in [
        ("720p,huge".into(), "`huge` is not a mode"),
        (",".into(), "list of modes is empty"),
        (too_many.join(","), "at most 24 modes"),
        (format!("720p --edid {}", text(&file)), "the modes option"),
    ] {
        let output = try_run(&daemon, &format!("plug 2 --modes {arguments}"));
        assert_fails(&output, 2, &[phrase]);
    }
}
