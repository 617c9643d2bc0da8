//! The script behind `make demo`.

use std::process::Command;

use serde_json::Value;
use vhost_kms_harness::{
    Picture, Process, User, artifact, binary, capture_vnc, repository, wait_for, wait_until,
};

#[test]
fn the_demo_shows_a_moving_scene_with_either_driver() {
    // One after the other, since both write the same screenshot.
    for (driver, name, planes) in [("kms", "virtio-kms", 5), ("stock", "virtio-gpu", 2)] {
        let user = User::default();
        let mut demo = Process::spawn(
            Command::new(repository().join("scripts/demo"))
                .arg(binary())
                .envs([("ACCEL", "tcg"), ("DRIVER", driver), ("DURATION", "600")])
                .env("XDG_RUNTIME_DIR", user.path("")),
        );
        let mut announced = |label: &str| {
            wait_for(label, || {
                demo.assert_running();
                let log = demo.log();
                let value = log
                    .lines()
                    .find_map(|line| line.trim_start().strip_prefix(label));
                value
                    .map(|value| value.trim().to_owned())
                    .ok_or(log.clone())
            })
        };
        let saved = Picture::load(announced("screenshot").as_ref());
        let address = announced("VNC").parse().unwrap();
        saved.save(&artifact(&format!("demo-{driver}.png")));
        assert_eq!((saved.width, saved.height), (1920, 1080));
        assert!(
            saved
                .pixels
                .iter()
                .filter(|&&pixel| pixel == [255; 3])
                .count()
                > 1000,
            "the title is white"
        );
        wait_until("the scene to move", || capture_vnc(address) != saved);

        let status: Value = serde_json::from_slice(&user.run("status --json").stdout).unwrap();
        let in_use = status["planes"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|plane| !plane["crtc"].is_null());
        assert_eq!(
            (status["guest"]["driver"].as_str(), in_use.count()),
            (Some(name), planes)
        );

        demo.signal(libc::SIGTERM);
        demo.wait();
        assert!(
            !user.run("status").status.success(),
            "the demo leaves no daemon behind"
        );
    }
}
