//! `--dmabuf`: the daemon's frames, its status, and real dma-bufs in a DRM device.

use std::fs;
use std::os::fd::AsFd;
use std::process::Command;
use std::sync::Arc;

use serde_json::json;
use vhost_kms_dmabuf::client::{Client, Event, Frame};
use vhost_kms_dmabuf::{BufferKind, ConnectorId, Options, Rect};
use vhost_kms_harness::vmm::gpu::command;
use vhost_kms_harness::vmm::kms::{KmsDriver, Update, XR24, packed};
use vhost_kms_harness::vmm::{Flavour, PAGE, Range, Vmm};
use vhost_kms_harness::{Boot, DEADLINE, Daemon, Driver, Picture, binary, wait_for};
use virtio_kms_spec::{atomic_flag, object};

use crate::assert_fails;

pub(crate) const SINK: [&str; 2] = ["--dmabuf", "{dir}/frames.sock"];

/// Has the scripted guest show a picture through a 2D resource.
pub(crate) fn show(vmm: &mut Vmm, scanout: u32, picture: &Picture) -> u32 {
    let xrgb = |&[red, green, blue]: &[u8; 3]| u32::from_be_bytes([0, red, green, blue]);
    let pixels: Vec<_> = picture.pixels.iter().map(xrgb).collect();
    vmm.show(scanout, picture.width, picture.height, &pixels)
}

fn to_bytes(picture: &Picture) -> Vec<u8> {
    picture
        .pixels
        .iter()
        .flat_map(|&[red, green, blue]| [blue, green, red, 0])
        .collect()
}

fn from_bytes(Rect { width, height, .. }: Rect, bytes: &[u8]) -> Picture {
    let pixels = bytes
        .as_chunks()
        .0
        .iter()
        .map(|&[blue, green, red, _]| [red, green, blue]);
    assert_eq!(pixels.len() as u32, width * height);
    Picture {
        width,
        height,
        pixels: pixels.collect(),
    }
}

/// A consumer of the first monitor.
struct Consumer(Client, ConnectorId);

impl Consumer {
    fn of(daemon: &Daemon) -> Self {
        let mut options = Options::default();
        options.guest_pages = true;
        let mut client = Client::connect(daemon.path("frames.sock"), options).unwrap();
        let Event::Monitor(first) = client.next_event().unwrap() else {
            panic!("monitors come first")
        };
        Self(client, first.id)
    }

    fn frame(&mut self) -> Frame {
        self.0.request_frame(self.1).unwrap();
        loop {
            if let Event::Frame(frame) = self
                .0
                .next_event_within(DEADLINE)
                .unwrap()
                .expect("a frame")
            {
                return frame;
            }
        }
    }
}

fn descriptors(process: u32) -> usize {
    fs::read_dir(format!("/proc/{process}/fd")).unwrap().count()
}

#[test]
fn status_shows_the_buffers_and_why_frames_are_composed() {
    let daemon = Daemon::start(&SINK);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let card = Picture::test_card(333, 222);
    show(&mut vmm, 0, &card);
    let mut consumer = Consumer::of(&daemon);
    let frame = consumer.frame();
    let pixels = frame.buffer.read(frame.buffer.rect()).unwrap();
    let bytes: Vec<_> = pixels
        .iter()
        .flat_map(|pixel| pixel.to_le_bytes())
        .collect();
    card.compare(&from_bytes(frame.buffer.rect(), &bytes), 0)
        .unwrap();

    let kind = frame.buffer.kind();
    let why = "the picture is the host's copy, as with a 2D resource, and not in guest memory";
    let feed = json!({"connector": "Virtual-1", "frames": 1, "buffers": kind.to_string(), "composed_because": why});
    daemon.await_status(
        "/sinks/0/clients",
        json!([{"peer": format!("process {}", std::process::id()), "feeds": [feed]}]),
    );
    let sink = &daemon.status()["sinks"][0];
    assert_eq!(
        (&sink["kind"], &sink["buffers"]),
        (&json!("dmabuf"), &json!(kind.to_string()))
    );
    assert_eq!(sink["memfd_because"].is_string(), kind == BufferKind::Memfd);
    let tree = daemon.run(&["status"]);
    assert!(
        tree.contains(&format!(
            "Virtual-1: frame 1 composed into {kind} buffers, since {why}"
        )),
        "{tree}"
    );
}

#[test]
fn socket_that_cannot_be_made_is_an_error_that_names_the_flag() {
    let daemon = Daemon::start(&SINK);
    let path = |name| daemon.path(name).display().to_string();
    let second = [
        "serve",
        "--socket-path",
        &path("gpu2"),
        "--control",
        &path("control2"),
        "--dmabuf",
        &path("frames.sock"),
    ];
    assert_fails(&daemon.try_run(&second), 1, &["in use", "--dmabuf"]);
}

/// Also counts mappings, which would keep a buffer as a descriptor does.
#[test]
fn thousand_mode_changes_leak_no_descriptor() {
    let daemon = Daemon::start(&SINK);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let mut resource = show(&mut vmm, 0, &Picture::test_card(32, 32));
    let usage = || {
        let maps = fs::read_to_string(format!("/proc/{}/maps", daemon.process.id())).unwrap();
        (
            descriptors(daemon.process.id()),
            maps.matches("vhost-kms-frame").count() + maps.matches(" /dmabuf:").count(),
        )
    };
    let await_usage = |expected: (usize, usize)| {
        wait_for("the daemon's usage", || {
            (usage().0 <= expected.0 && usage().1 == expected.1)
                .then_some(())
                .ok_or(format!("{:?} is not {expected:?}", usage()))
        })
    };
    let idle = usage();

    let mut consumer = Consumer::of(&daemon);
    let mut held = consumer.frame();
    let serving = usage();
    assert!(serving.0 > idle.0 && serving.1 == 1);
    for change in 1..=1000 {
        let size = Rect::sized(32 + change % 61, 32 + change % 7);
        let old = std::mem::replace(
            &mut resource,
            show(&mut vmm, 0, &Picture::test_card(size.width, size.height)),
        );
        vmm.run(command::unref(old));
        let buffer = Arc::downgrade(&held.buffer);
        held = consumer.frame();
        assert_eq!(held.buffer.rect(), size);
        assert!(
            buffer.upgrade().is_none(),
            "the client kept a retired buffer"
        );
    }
    await_usage(serving);
    drop(consumer);
    await_usage(idle);
}

/// Few test machines have udmabuf or a DRM device, so a daemon and this program go to a guest. The
/// DRM device there is `virtio_kms`, on a second daemon outside.
#[test]
fn drm_device_imports_composed_frames_and_the_guests_own_pages() {
    let display = Daemon::start(&["--monitor", "800x600"]);
    let mut guest = Boot::new()
        .driver(Driver::Kms)
        .memory_mib(1024)
        .share(binary().parent().unwrap())
        .on(&display);
    let program = std::env::current_exe().unwrap();
    let report = guest.run(&format!(
        "'{}' --ignored --test-threads 1 dmabuf::inside_a_guest:: 2>&1",
        program.display()
    ));
    assert!(report.contains("ok. 2 passed"), "{report}");
    guest.assert_kernel_is_quiet();
}

mod inside_a_guest {
    use super::*;

    /// What the DRM device reads from the frame's descriptor, through PRIME.
    fn imported(frame: &Frame) -> Picture {
        let (buffer, rect) = (&frame.buffer, frame.buffer.rect());
        let output = Command::new("prime-import")
            .args(
                [rect.width, rect.height, buffer.offset(), buffer.stride()]
                    .map(|number| number.to_string()),
            )
            .stdin(buffer.as_fd().try_clone_to_owned().unwrap())
            .output()
            .unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        from_bytes(rect, &output.stdout)
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn composed_frame_is_a_dma_buf() {
        let daemon = Daemon::start(&SINK);
        let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
        // At this width rows are padded.
        let card = Picture::test_card(800, 600);
        show(&mut vmm, 0, &card);
        let frame = Consumer::of(&daemon).frame();
        assert_eq!(
            (frame.buffer.kind(), frame.buffer.stride()),
            (BufferKind::Udmabuf, 3328)
        );
        card.compare(&imported(&frame), 0).unwrap();
        daemon.await_status("/sinks/0/buffers", "udmabuf");
    }

    #[test]
    #[ignore = "runs in a guest"]
    fn framebuffer_is_exported_with_no_copy() {
        let daemon = Daemon::start(&[SINK, ["--monitor", "640x480"]].concat());
        let mut driver = KmsDriver::start(Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu));
        let card = Picture::test_card(640, 480);
        // Every other page from the middle of memory down, far from what the script allocates.
        let page = |index: u64| Range {
            address: (1 << 29) - 2 * index * PAGE as u64,
            length: PAGE as u32,
        };
        let pages: Vec<_> = (0..300).map(page).collect();
        driver.vmm.ram.write(&pages, &to_bytes(&card));
        driver.create_fb(packed(1, XR24, 640, 480), &pages).unwrap();
        let [connector, crtc, plane] = [object::CONNECTOR, object::CRTC, object::PLANE]
            .map(|kind| driver.objects(kind).remove(0));
        let light = Update::new(atomic_flag::ALLOW_MODESET, 1).light(&connector, &crtc);
        driver
            .commit(&light.place(&plane, &crtc, 1, [0, 0, 640, 480]))
            .unwrap();
        driver.event();

        let mut consumer = Consumer::of(&daemon);
        let frame = consumer.frame();
        assert_eq!(
            (frame.buffer.kind(), frame.buffer.size()),
            (BufferKind::GuestPages, 300 * PAGE as u64)
        );
        card.compare(&imported(&frame), 0).unwrap();
        // No copy could show what the guest draws now, with no word to the daemon.
        let redrawn = Picture::from_fn(640, 480, |x, y| card.pixel(639 - x, y));
        driver.vmm.ram.write(&pages, &to_bytes(&redrawn));
        redrawn.compare(&imported(&frame), 0).unwrap();
        daemon.await_status("/sinks/0/clients/0/feeds/0/buffers", "guest-pages");
        daemon.await_status("/counters/composed_pixels", 0);

        // The guest's flip completes although this consumer never releases the frame.
        driver.picture(2, XR24, 640, &vec![0x123456; 640 * 480]);
        driver
            .commit(&Update::new(0, 2).set(&plane, "FB_ID", 2u32))
            .unwrap();
        assert_eq!(driver.event().cookie, 2);
        let next = consumer.frame();
        assert_eq!(next.buffer.kind(), BufferKind::Udmabuf);
        Picture::from_fn(640, 480, |_, _| [0x12, 0x34, 0x56])
            .compare(&imported(&next), 0)
            .unwrap();
    }
}
