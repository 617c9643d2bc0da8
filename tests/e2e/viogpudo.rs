//! The commands of Windows' display driver, viogpudo, in the order of its source.

use std::os::unix::net::UnixStream;

use vhost_kms_harness::vmm::gpu::{Area, command};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::{Flavour, PAGE, Vmm};
use vhost_kms_harness::{Daemon, Picture, Process};
use zerocopy::IntoBytes;

/// `VIRTIO_GPU_FORMAT_B8G8R8A8_UNORM`.
const ARGB: u32 = 1;
/// The driver gives each new framebuffer the id that it has just freed.
const FRAMEBUFFER: u32 = 1;
const CURSOR: u32 = 2;
const CURSOR_SIDE: u32 = 64;
/// How much of an answer the driver keeps, and how much later that starts for each scanout.
const KEPT_EDID_BYTES: usize = 256;
const EDID_BLOCK: usize = 128;

struct Viogpudo {
    vmm: Vmm,
    scanouts: u32,
    /// With `None`, the driver uses an EDID of its own.
    edid: Option<Vec<u8>>,
}

impl Viogpudo {
    /// The driver asks for the EDIDs because the feature is offered, although it does not accept it.
    fn start(daemon: &Daemon, flavour: Flavour) -> Self {
        let socket = UnixStream::connect(daemon.gpu_socket()).unwrap();
        let mut vmm = Vmm::negotiate(socket, flavour);
        vmm.decline_gpu_features();
        vmm.start();
        let scanouts = word(&vmm.read_config(8, 4), 0);
        let mut edid = None;
        for scanout in 0..scanouts {
            if let Ok(answer) = vmm.edid(scanout) {
                edid = Some(kept_part(&answer, scanout as usize));
            }
        }
        let mut driver = Self {
            vmm,
            scanouts,
            edid,
        };
        driver.first_monitor();
        driver
    }

    /// Asks for the display info once for each scanout, until one has a monitor.
    fn first_monitor(&mut self) -> Option<Area> {
        (0..self.scanouts as usize).find_map(|scanout| self.vmm.display_info()[scanout])
    }

    fn handle_config_interrupt(&mut self) -> Option<Area> {
        self.vmm.wait_for_config_change();
        assert_eq!(word(&self.vmm.read_config(0, 4), 0), 1);
        let monitor = self.first_monitor();
        self.vmm.clear_display_event();
        monitor
    }

    /// The fourth byte of each pixel is left over from other drawing.
    fn set_mode(&mut self, picture: &Picture) {
        let Picture { width, height, .. } = *picture;
        let pixel = |(at, &[r, g, b]): (usize, &[u8; 3])| [b, g, r, at as u8];
        let bytes: Vec<_> = picture.pixels.iter().enumerate().flat_map(pixel).collect();
        let (area, backing) = ([0, 0, width, height], self.vmm.ram.scatter(&bytes, &[PAGE]));
        for command in [
            command::create_2d(FRAMEBUFFER, ARGB, width, height),
            command::attach_backing(FRAMEBUFFER, &backing),
            command::set_scanout(0, FRAMEBUFFER, area),
            command::transfer(FRAMEBUFFER, area, 0),
            command::flush(FRAMEBUFFER, area),
        ] {
            self.vmm.run(command);
        }
    }

    /// The resource is freed while the scanout still shows it.
    fn destroy_framebuffer(&mut self) {
        self.vmm.run(command::detach_backing(FRAMEBUFFER));
        self.vmm.run(command::unref(FRAMEBUFFER));
    }

    /// A new shape always comes at the origin, and a move puts it in its place.
    fn show_white_pointer(&mut self, place: [i32; 2]) {
        let pixels = [u32::MAX; (CURSOR_SIDE * CURSOR_SIDE) as usize];
        let backing = self.vmm.ram.scatter(pixels.as_bytes(), &[PAGE]);
        for command in [
            command::create_2d(CURSOR, ARGB, CURSOR_SIDE, CURSOR_SIDE),
            command::attach_backing(CURSOR, &backing),
            command::transfer(CURSOR, [0, 0, CURSOR_SIDE, CURSOR_SIDE], 0),
        ] {
            self.vmm.run(command);
        }
        self.vmm
            .run_cursor(command::update_cursor(0, CURSOR, [0, 0], [0, 0]));
        self.vmm.run_cursor(command::move_cursor(0, place));
    }
}

fn kept_part(answer: &[u8], scanout: usize) -> Vec<u8> {
    let padded = answer.iter().copied().chain(std::iter::repeat(0));
    let kept = padded.skip(scanout * EDID_BLOCK).take(KEPT_EDID_BYTES);
    kept.collect()
}

#[track_caller]
fn assert_no_complaint(daemon: &Daemon) {
    let status = daemon.status();
    assert!(status["guest"]["last_error"].is_null(), "{status}");
    assert_eq!(status["counters"]["refused_commands"], 0);
    let log = daemon.process.log();
    assert!(!log.contains("EDID"), "{log}");
}

#[test]
fn it_keeps_the_first_monitors_edid_whatever_the_other_connectors_have() {
    let one = ["--monitor", "800x600"];
    let two = ["--monitor", "800x600", "--monitor", "1024x768"];
    for flags in [&one[..], &two] {
        let daemon = Daemon::start(flags);
        let as_linux = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu).edid(0);
        let driver = Viogpudo::start(&daemon, Flavour::QemuGpu);
        assert_eq!(driver.edid, Some(kept_part(&as_linux.unwrap(), 0)));
        assert_no_complaint(&daemon);
    }
}

#[test]
fn with_no_monitor_it_gets_no_edid_rather_than_an_empty_one() {
    let daemon = Daemon::start(&["--monitor", "800x600"]);
    daemon.run(&["unplug", "1"]);
    assert_eq!(Viogpudo::start(&daemon, Flavour::QemuGpu).edid, None);
    assert_no_complaint(&daemon);
}

#[test]
fn it_shows_its_desktop_and_plug_waits_only_for_the_display_info() {
    let daemon = Daemon::start(&["--monitor", "800x600"]);
    let mut driver = Viogpudo::start(&daemon, Flavour::QemuGeneric);
    let before = Picture::test_card(800, 600);
    driver.set_mode(&before);
    before.await_from("viogpudo-start", 0, || daemon.screenshot(&[]));

    let mut plug = Process::spawn(&mut daemon.command(&["plug", "1", "1024x768", "--wait"]));
    assert_eq!(driver.handle_config_interrupt(), Some([0, 0, 1024, 768]));
    assert!(plug.wait().success());

    let card = Picture::test_card(1024, 768);
    driver.destroy_framebuffer();
    driver.set_mode(&card);
    driver.show_white_pointer([CURSOR_SIDE as i32; 2]);
    let after = Picture::from_fn(1024, 768, |x, y| match (x / CURSOR_SIDE, y / CURSOR_SIDE) {
        (1, 1) => [255; 3],
        _ => card.pixel(x, y),
    });
    after.await_from("viogpudo-plugged", 0, || daemon.screenshot(&[]));
    assert!(!driver.vmm.has_config_change());
    assert_no_complaint(&daemon);
}
