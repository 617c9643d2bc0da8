//! Hotplug with real guests. A boot is slow, so each test takes one guest through many checks.

use std::fs;

use vhost_kms_harness::{
    Boot, Daemon, Driver, Guest, Picture, Process, artifact, wait_for, wait_until,
};

use super::{events, record, run, text, try_run};
use crate::{assert_fails, weston};

const FOLLOW_HOTPLUG: &str = "follow-hotplug >/dev/ttyS0 2>&1 &";

/// Weston hears of hotplug from udev.
const START_UDEV: &str = "
    set -e
    ln -s /usr/bin/udevadm /run/systemd-udevd
    /run/systemd-udevd --daemon
    /usr/bin/udevadm control --ping";

/// A guest in which nothing but the test's own programs lights a monitor.
struct Bench {
    guest: Guest,
    daemon: Daemon,
}

/// What the guest's `follow-hotplug` draws.
fn gradient(width: u32, height: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| {
        [(x * 256 / width) as u8, (y * 256 / height) as u8, 128]
    })
}

impl Bench {
    fn boot(driver: Driver, flags: &[&str]) -> Self {
        let boot = Boot::new().driver(driver).memory_mib(1024);
        let boot = boot.kernel_arguments("drm_kms_helper.fbdev_emulation=0");
        let (daemon, guest) = boot.through_run(flags);
        Self { guest, daemon }
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        let waits = line.starts_with("wait") || line.contains("--wait");
        run(
            &self.daemon,
            &format!("{line}{}", if waits { " --timeout 180" } else { "" }),
        )
    }

    fn path(&self, name: &str) -> String {
        text(&self.daemon.path(name)).into()
    }

    fn stop(&mut self, program: &str) {
        let process = self.guest.run(&format!("pidof {program}"));
        self.guest.end(&process);
    }

    fn generate(&self, options: &str) -> Vec<u8> {
        let file = self.path("generated.bin");
        self.run(&format!("edid --generate {options} -o {file}"));
        fs::read(file).unwrap()
    }

    /// Waits until sysfs has this EDID, or with `None` says that there is no monitor.
    #[track_caller]
    fn await_sysfs(&mut self, number: u32, edid: Option<&[u8]>) {
        let directory = format!("/sys/class/drm/card0-Virtual-{number}");
        let expected = if edid.is_some() {
            "connected"
        } else {
            "disconnected"
        };
        wait_for(&format!("{directory} to agree"), || {
            let status = self.guest.run(&format!("cat {directory}/status"));
            let found = self.guest.read(&format!("{directory}/edid"));
            let agrees = status.trim() == expected && edid.is_none_or(|edid| found == edid);
            agrees.then_some(()).ok_or(format!("{status} {found:02x?}"))
        });
    }

    #[track_caller]
    fn await_gradient(&self, connector: &str, width: u32, height: u32) {
        let expected = self.daemon.path("expected.png");
        gradient(width, height).save(&expected);
        self.run(&format!("wait {connector} --matches {}", text(&expected)));
    }

    fn edid_arrives_byte_for_byte(&mut self) {
        let file = self.path("monitor.bin");
        // The second is a swap for one of the same size; the third has a DisplayID block.
        for options in [
            "1366x768 --serial first",
            "1366x768 --serial second",
            "1080p@360 --hdr",
        ] {
            let edid = self.generate(options);
            fs::write(&file, &edid).unwrap();
            self.run(&format!("plug 2 --edid {file} --wait"));
            self.await_sysfs(2, Some(&edid));
        }
        let sound = self.generate("1024x768");
        fs::write(&file, [&sound[..255], &[!sound[255]], b"trailer"].concat()).unwrap();
        self.run(&format!("plug 2 --edid {file} --wait"));
        self.await_sysfs(2, Some(&sound));

        self.run("unplug 2 --wait");
        self.await_sysfs(2, None);
        self.run("wait 2 --off");
    }

    fn guest_lists_just_the_chosen_modes(&mut self) {
        let many = (0..24).map(|index| format!("{}x600@60", 1000 - 8 * index));
        // The second and third start with a mode that no base block holds.
        for modes in [
            "1280x720@50,1920x1080@60,1280x720@60,1366x768@75",
            "3840x2160@144,3840x2160@60,800x600@75",
            "5120x2880@60,2560x1440@60",
            &many.collect::<Vec<_>>().join(","),
        ] {
            self.run(&format!("plug 2 --modes {modes} --wait"));
            let mut expected: Vec<_> = modes.split(',').collect();
            expected[1..].sort_unstable();
            wait_for(&format!("the guest to list {modes}"), || {
                let listing = self.guest.run("list-modes 1");
                let mut found: Vec<_> = listing.lines().collect();
                found.get_mut(1..).unwrap_or_default().sort_unstable();
                (found == expected).then_some(()).ok_or(listing.clone())
            });
        }
        self.run("unplug 2 --wait");
    }

    fn rapid_changes_end_in_agreement(&mut self) {
        let mut plugged = [None, None, None, None];
        let mut random = 5u32;
        for step in 0..200 {
            random = random.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let (index, plugs) = (random as usize >> 30, (random >> 16) % 5 < 3);
            let monitor = format!("{}x480 --serial {}", 640 + 8 * (step % 16), 1 + step);
            match plugs {
                true => self.run(&format!("plug {} {monitor}", index + 1)),
                false => self.run(&format!("unplug {}", index + 1)),
            };
            plugged[index] = plugs.then_some((monitor, 640 + 8 * (step % 16)));
        }
        assert!(
            plugged.contains(&None) && plugged.iter().flatten().count() >= 2,
            "{plugged:?}"
        );
        for (number, monitor) in (1..).zip(plugged) {
            let edid = monitor.as_ref().map(|(options, _)| self.generate(options));
            self.await_sysfs(number, edid.as_deref());
            match monitor {
                Some((_, width)) => self.await_gradient(&number.to_string(), width, 480),
                None => _ = self.run(&format!("wait {number} --off")),
            }
        }
        self.run("plug 1 800x600");
        for number in 2..=4 {
            self.run(&format!("unplug {number} --wait"));
        }
    }

    fn guest_recovers_from_an_unreadable_edid(&mut self) {
        self.run("plug 2 1280x720 --wait");
        self.run("wait 2 --mode 1280x720");
        self.run("fault unreadable-edid 2 --wait");
        self.run("wait 2 --mode 1024x768");
        self.run("fault unreadable-edid 2 --clear --wait");
        self.await_gradient("2", 1280, 720);
        self.run("unplug 2 --wait");
        self.run("wait 2 --off");
    }

    fn dock_comes_and_goes(&mut self, expected: &str) {
        let connectors = self.run("fault dock 640x480 640x480 640x480 --wait");
        assert_eq!(connectors.replace('\n', " ").trim(), expected);
        connectors
            .lines()
            .for_each(|name| self.await_gradient(name, 640, 480));
        self.run("fault undock --wait");
        for name in connectors.lines() {
            self.run(&format!("wait {name} --off"));
        }
    }

    fn recording_shows_a_monitor_coming_on(&mut self) {
        let video = artifact("hotplug.webm");
        let _ = fs::remove_file(&video);
        let command = ["record", "2", "-o", text(&video), "--size", "400x300"];
        let mut recorder = Process::spawn(&mut self.daemon.command(&command));
        wait_until("the recording to start", || video.exists());
        self.run("plug 2 800x600");
        self.await_gradient("2", 800, 600);
        self.run("wait 2 --still 1");
        recorder.signal(libc::SIGINT);
        assert!(recorder.wait().success());
        self.run("unplug 2 --wait");

        let played = record::play(&video);
        let colour: [u8; 3] = serde_json::from_value(played["last_colour"].clone()).unwrap();
        let close = colour
            .iter()
            .zip([64, 64, 128])
            .all(|(got, want)| got.abs_diff(want) <= 6);
        assert!(
            close && played["duration"].as_f64().unwrap() > 1.0,
            "{played}"
        );
    }

    fn late_flip_freezes_the_picture_for_a_while(&mut self) {
        // This flips between two pictures until its standard input closes.
        self.guest
            .run("sleep 9999 | modetest -M virtio_kms -s Virtual-1:640x480 -v >/dev/ttyS0 2>&1 &");
        self.run("wait 1 --mode 640x480");
        self.run("wait 1 --changed");
        let mut frozen = self
            .daemon
            .command(&["wait", "1", "--still", "2", "--timeout", "60"]);
        let mut frozen = Process::spawn(&mut frozen);
        self.run("fault late-flip 1 --delay 5");
        assert!(frozen.wait().success());
        self.run("wait 1 --changed");
        self.stop("modetest");
    }

    fn weston_lights_a_new_monitor(&mut self, name: &str) {
        self.guest.run(START_UDEV);
        weston::start(&mut self.guest);
        for (connector, mode) in [("1", None), ("2", Some("1366x768"))] {
            if let Some(mode) = mode {
                self.run(&format!("plug {connector} {mode} --wait"));
                self.run(&format!("wait {connector} --mode {mode}"));
            }
            let picture = wait_for("weston's background", || {
                let picture = self.daemon.screenshot(&[connector]);
                let shown = picture.pixel(20, 400) == [0x20, 0x40, 0x80];
                shown
                    .then_some(picture)
                    .ok_or_else(|| self.guest.run("cat /run/weston.log"))
            });
            picture.save(&artifact(&format!("hotplug-weston-{name}-{connector}.png")));
        }
        self.run("unplug 2 --wait");
        self.run("wait 2 --off");
    }
}

#[test]
fn stock_driver_follows_hotplug() {
    let mut bench = Bench::boot(Driver::Stock, &["--monitor", "800x600"]);
    bench.guest_lists_just_the_chosen_modes();
    // With this driver, the status in sysfs stays unknown until a program has probed.
    bench.guest.run(FOLLOW_HOTPLUG);
    bench.edid_arrives_byte_for_byte();
    bench.rapid_changes_end_in_agreement();
    bench.guest_recovers_from_an_unreadable_edid();
    bench.dock_comes_and_goes("Virtual-2 Virtual-3 Virtual-4");
    assert_fails(
        &try_run(&bench.daemon, "fault bad-link 1"),
        0,
        &["needs virtio_kms"],
    );
    bench.recording_shows_a_monitor_coming_on();
    bench.stop("follow-hotplug");
    bench.weston_lights_a_new_monitor("stock");

    bench.guest.reset();
    bench.guest.run(FOLLOW_HOTPLUG);
    assert!(events(&bench.daemon, "guest").contains(&"reset".into()));
    bench.run("plug 3 720p --serial 3 --wait");
    let edid = bench.generate("720p --serial 3");
    bench.await_sysfs(3, Some(&edid));
}

#[test]
fn our_driver_follows_hotplug() {
    let mut bench = Bench::boot(Driver::Kms, &["--monitor", "800x600"]);
    bench.guest_lists_just_the_chosen_modes();
    bench.edid_arrives_byte_for_byte();
    bench.guest.run(FOLLOW_HOTPLUG);
    bench.rapid_changes_end_in_agreement();
    bench.guest_recovers_from_an_unreadable_edid();
    bench.dock_comes_and_goes("DP-1 DP-2 DP-3");

    bench.run("fault bad-link 1 --wait");
    bench.daemon.await_status("/connectors/0/link_bad", false);
    bench.await_gradient("1", 800, 600);
    bench.stop("follow-hotplug");
    bench.late_flip_freezes_the_picture_for_a_while();
    bench.weston_lights_a_new_monitor("kms");
    bench.guest.assert_kernel_is_quiet();
}

fn sixteen_monitors_show_their_pictures(driver: Driver) {
    let mut bench = Bench::boot(driver, &["--connectors", "16", "--monitor", "none"]);
    bench.guest.run(FOLLOW_HOTPLUG);
    let width = |number: u32| 640 + 8 * number;
    for number in 1..=16 {
        let (x, y) = ((number - 1) % 4 * 800, (number - 1) / 4 * 480);
        bench.run(&format!(
            "plug {number} {}x480 --position {x},{y}",
            width(number)
        ));
    }
    for number in 1..=16 {
        bench.await_gradient(&number.to_string(), width(number), 480);
    }
    let desktop = bench.daemon.screenshot(&[]);
    desktop.save(&artifact(&format!("sixteen-{driver:?}.png")));
    assert_eq!(
        desktop.crop(2400, 1440, width(16), 480),
        gradient(width(16), 480)
    );
    bench.guest.assert_kernel_is_quiet();
}

#[test]
fn sixteen_monitors_work_on_the_stock_driver() {
    sixteen_monitors_show_their_pictures(Driver::Stock);
}

#[test]
fn sixteen_monitors_work_on_our_driver() {
    sixteen_monitors_show_their_pictures(Driver::Kms);
}

#[test]
fn plug_names_the_flag_that_a_stock_guest_needs() {
    let daemon = Daemon::start(&[]);
    let _guest = Boot::new().on(&daemon);
    assert_fails(
        &try_run(&daemon, "plug 2"),
        0,
        &["the guest is not told", "--qmp"],
    );
    assert_fails(&try_run(&daemon, "plug 3 --wait"), 1, &["--qmp"]);

    let daemon = Daemon::start(&["--qmp", "{dir}/qmp"]);
    let qmp = format!("unix:{},server=on,wait=off", text(&daemon.path("qmp")));
    let _guest = Boot::new().qemu_arguments(&["-qmp", &qmp]).on(&daemon);
    assert_fails(
        &try_run(&daemon, "plug 2 --wait"),
        1,
        &["-display dbus,p2p=yes"],
    );
}
