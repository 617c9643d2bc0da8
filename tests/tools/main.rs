//! `make test-tools`: Packer and os-autoinst, told to use `vhost-kms-qemu` and nothing else about us.
//!
//! Each boots a CD through SeaBIOS and GRUB, types at GRUB, and plugs a second monitor.

use std::fs;
use std::net::TcpListener;
use std::process::Command;

use serde_json::Value;
use vhost_kms_harness::{Picture, User, artifact, binary, repository};

const STAND_IN: &str = "vhost-kms-qemu";
const FIRST_VNC_PORT: u16 = 5900;
const KERNEL_ARGUMENTS: &str = "no_timer_check drm_kms_helper.fbdev_emulation=0 display_driver=virtio_gpu start=follow-hotplug";

/// What the guest draws: red rising to the right, and green rising downwards.
fn guests_picture(width: u32, height: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| {
        [(x * 256 / width) as u8, (y * 256 / height) as u8, 128]
    })
}

/// A directory with the tools' input and the guest's CD.
struct Job(User);

impl Job {
    fn new() -> Self {
        let job = Self(User::default());
        let input = repository().join("tests/tools/.");
        job.run("copy", Command::new("cp").arg("-r").arg(input).arg("."));
        let mut build = Command::new(repository().join("scripts/boot-disk"));
        job.run(
            "boot-disk",
            build.args(["guest.iso", "stock", KERNEL_ARGUMENTS]),
        );
        guests_picture(1280, 720).save(&job.0.path("second.png"));
        job
    }

    /// Runs a command that must succeed, and returns all that it has printed.
    #[track_caller]
    fn run(&self, name: &str, command: &mut Command) -> String {
        let programs = binary().with_file_name("");
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        let log = artifact(&format!("{name}.log"));
        let file = fs::File::create(&log).unwrap();
        let status = command
            .current_dir(self.0.path(""))
            .env("PATH", path)
            .env("XDG_RUNTIME_DIR", self.0.path(""))
            .env_remove("VHOST_KMS_CONTROL")
            .stdout(file.try_clone().unwrap())
            .stderr(file)
            .status()
            .expect("start the tool: run scripts/setup test-tools");
        let text = String::from_utf8_lossy(&fs::read(log).unwrap()).into_owned();
        assert!(status.success(), "{name} failed:\n{text}");
        text
    }

    #[track_caller]
    fn check_screenshot(&self, name: &str) {
        let screenshot = Picture::load(&self.0.path("screenshot.png"));
        screenshot.save(&artifact(name));
        guests_picture(1280, 720).compare(&screenshot, 0).unwrap();
    }
}

#[test]
fn packer_types_its_boot_command_behind_a_vnc_password() {
    let job = Job::new();
    guests_picture(1920, 1080).save(&job.0.path("first.png"));
    let mut packer = Command::new("packer");
    packer.args(["build", "-var", &format!("qemu={STAND_IN}"), "packer.json"]);
    // Packer would otherwise ask its makers for news, and write to the home directory.
    packer.envs([("CHECKPOINT_DISABLE", "1"), ("PACKER_LOG", "1")]);
    let log = job.run("packer", packer.env("PACKER_CONFIG_DIR", job.0.path("")));
    assert!(log.contains("change-vnc-password"), "{log}");
    job.check_screenshot("packer.png");
}

#[test]
fn os_autoinst_matches_a_needle_that_was_made_on_plain_qemu() {
    let job = Job::new();
    guests_picture(1024, 768).save(&job.0.path("os-autoinst/needles/desktop.png"));
    let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let [vnc, commands] = ports.map(|listener| listener.local_addr().unwrap().port());
    let mut isotovideo = Command::new("isotovideo");
    isotovideo.env("QEMU", STAND_IN).args([
        "--debug",
        "--color=no",
        "BACKEND=qemu",
        "ARCH=x86_64",
        "QEMU_NO_KVM=1",
        "QEMU_DISABLE_SNAPSHOTS=1",
        "NOVIDEO=1",
        &format!("CASEDIR={}", job.0.path("os-autoinst").display()),
        &format!("ISO={}", job.0.path("guest.iso").display()),
        &format!("VNC={}", vnc - FIRST_VNC_PORT),
        // Its command server takes the port after this one.
        &format!("QEMUPORT={}", commands - 1),
    ]);
    job.run("os-autoinst", &mut isotovideo);

    let result = fs::read(job.0.path("testresults/result-second_monitor.json")).unwrap();
    let result: Value = serde_json::from_slice(&result).unwrap();
    let mut needles = Vec::new();
    for (index, step) in result["details"].as_array().unwrap().iter().enumerate() {
        if let Some(name) = step["screenshot"].as_str() {
            let kept = artifact(&format!("os-autoinst-step-{index}.png"));
            fs::copy(job.0.path("testresults").join(name), kept).unwrap();
        }
        needles.extend(step["needle"].as_str());
    }
    assert_eq!(result["result"], "ok", "{result}");
    assert_eq!(needles, ["boot-menu", "desktop", "desktop"]);
    job.check_screenshot("os-autoinst.png");
}
