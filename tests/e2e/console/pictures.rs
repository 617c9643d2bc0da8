//! The memory that pictures take, and viewers that share one.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use rustix::process::{Pid, Resource, Rlimit, prlimit};
use serde_json::{Value, json};
use vhost_kms_harness::vmm::scene::noise;
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{BareViewer, Daemon, Picture, Process, capture_vnc, wait_until};

use crate::assert_fails;

const MIB: u64 = 1 << 20;

/// Starts a daemon with a scripted guest that shows noise on a monitor of each size.
fn lit_daemon(sizes: &[(u32, u32)], flags: &[&str]) -> (Daemon, Vmm, Vec<Picture>) {
    let monitor = |(width, height): &(u32, u32)| format!("--monitor={width}x{height}@30");
    let monitors: Vec<_> = sizes.iter().map(monitor).collect();
    let monitors = monitors.iter().map(String::as_str);
    let daemon = Daemon::start(&Vec::from_iter(monitors.chain(flags.iter().copied())));
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let show = |(scanout, &(width, height))| {
        let pixels = noise(width, height, scanout);
        vmm.show(scanout, width, height, &pixels);
        Picture::from_xrgb(width, &pixels)
    };
    let pictures = (0..).zip(sizes).map(show).collect();
    (daemon, vmm, pictures)
}

/// Makes the daemon abort if its heap grows by more than this.
fn limit_growth(daemon: &Daemon, bytes: u64) {
    let limit = Some((daemon.process.memory_kib("VmData") << 10) + bytes);
    let (current, maximum) = (limit, limit);
    let pid = Pid::from_raw(daemon.process.id() as i32);
    prlimit(pid, Resource::Data, Rlimit { current, maximum }).unwrap();
}

/// The first reply of `WatchFrames`, and the connection on which more follow.
fn watch_frames(daemon: &Daemon, parameters: Value) -> (Value, impl BufRead + use<>) {
    let mut socket = UnixStream::connect(daemon.control_socket()).unwrap();
    let method = "io.vhostkms.Watch.WatchFrames";
    let call = json!({ "method": method, "parameters": parameters, "more": true });
    write!(socket, "{call}\0").unwrap();
    let (mut replies, mut reply) = (BufReader::new(socket), Vec::new());
    replies.read_until(0, &mut reply).unwrap();
    reply.pop();
    let mut reply: Value = serde_json::from_slice(&reply).unwrap();
    (reply["parameters"].take(), replies)
}

#[test]
fn gap_between_distant_monitors_takes_no_memory() {
    let (mut daemon, _vmm, pictures) = lit_daemon(&[(320, 200); 2], &["--vnc", "127.0.0.1:0"]);
    daemon.run(&["plug", "2", "--position", "32767,32767"]);
    limit_growth(&daemon, 64 * MIB);

    let mut viewer = BareViewer::connect(daemon.vnc_address(0), 1);
    viewer.request([32700, 32700, 300, 200]);
    viewer.await_pixels();
    daemon.run(&["wait", "--still", "0.1"]);
    let file = daemon.path("second.png");
    pictures[1].save(&file);
    let file = file.to_str().unwrap();
    daemon.run(&["wait", "--matches", file, "--region", "32767,32767,320,200"]);
    let whole = daemon.try_run(&["wait", "--matches", file]);
    assert_fails(&whole, 1, &["33087x32967", "name a connector"]);
    daemon.process.assert_running();
}

#[test]
fn screenshot_and_viewer_show_both_monitors_and_a_black_gap() {
    let (daemon, _vmm, pictures) = lit_daemon(&[(320, 200), (301, 203)], &["--vnc", "127.0.0.1:0"]);
    daemon.run(&["plug", "2", "--position", "333,77"]);
    let expected = Picture::from_fn(634, 280, |x, y| match (x, y) {
        (..320, ..200) => pictures[0].pixel(x, y),
        (333.., 77..) => pictures[1].pixel(x - 333, y - 77),
        _ => [0; 3],
    });
    expected.compare(&daemon.screenshot(&[]), 0).unwrap();
    expected
        .compare(&capture_vnc(daemon.vnc_address(0)), 0)
        .unwrap();

    // Without `split`, the first reply is one patch of the whole frame, gap included.
    let (first, _) = watch_frames(&daemon, json!({}));
    let bytes = BASE64_STANDARD.decode(first["patches"][0]["pixels"].as_str().unwrap());
    let bytes = bytes.unwrap();
    let pixels = bytes.as_chunks().0.iter().map(|&it| u32::from_le_bytes(it));
    let received = Picture::from_xrgb(634, &Vec::from_iter(pixels));
    expected.compare(&received, 0).unwrap();
}

#[test]
fn sixty_watchers_of_small_regions_take_the_memory_of_their_regions() {
    let (daemon, _vmm, _) = lit_daemon(&[(3840, 2160)], &[]);
    let before = daemon.process.memory_kib("RssAnon");
    // Each call's thread has a stack, which counts although it is hardly touched.
    limit_growth(&daemon, 256 * MIB);
    let watch = |index| {
        let subject = json!({ "region": [index * 64, 100, 50, 50] });
        let (first, replies) = watch_frames(&daemon, json!({ "subject": subject }));
        assert_eq!(first["patches"][0]["x"], index * 64);
        replies
    };
    let _watchers: Vec<_> = (0..60).map(watch).collect();
    assert!(daemon.process.memory_kib("RssAnon") < before + (16 << 10));
    assert_eq!(daemon.status()["picture_memory"]["used"], 60 * 50 * 50 * 4);
}

#[test]
fn match_on_a_large_monitor_takes_one_copy_of_it() {
    const SIDE: u32 = 4096;
    const PICTURE_BYTES: u64 = 64 * MIB;
    let (daemon, _vmm, _) = lit_daemon(&[(SIDE, SIDE)], &[]);
    let file = daemon.path("screen.png");
    let file = file.to_str().unwrap();
    daemon.run(&["screenshot", "-o", file]);
    daemon.await_status("/picture_memory/used", 0);
    limit_growth(&daemon, PICTURE_BYTES + 16 * MIB);

    // The command holds the file's pixels and the frame's.
    let limit = format!("--data={}", 2 * PICTURE_BYTES + 64 * MIB);
    let wait = daemon.command(&["wait", "--matches", file, "--timeout", "180"]);
    let mut limited = std::process::Command::new("prlimit");
    limited
        .arg(limit)
        .arg(wait.get_program())
        .args(wait.get_args());
    limited.arg("--control").arg(daemon.control_socket());
    assert!(Process::spawn(&mut limited).wait().success());
}

#[test]
fn request_past_the_budget_says_so_and_a_smaller_one_works() {
    let flags = ["--picture-budget", "2", "--vnc", "127.0.0.1:0"];
    let (daemon, _vmm, _) = lit_daemon(&[(1024, 768)], &flags);
    for command in [&["screenshot", "-o", "-"][..], &["wait", "--still", "0.1"]] {
        let phrases = ["needs 3 MiB", "budget of 2 MiB", "--picture-budget"];
        assert_fails(&daemon.try_run(command), 1, &phrases);
    }
    daemon.run(&["wait", "--still", "0.1", "--region", "0,0,100,100"]);
    let notice = capture_vnc(daemon.vnc_address(0));
    notice.save(&vhost_kms_harness::artifact("over-budget-notice.png"));
    assert!(notice.pixels.iter().any(|&it| it != notice.pixel(0, 0)));
    wait_until("the log names the cause", || {
        daemon.process.log().contains("picture budget of 2 MiB")
    });
}

#[test]
fn small_updates_overtake_another_viewers_costly_one() {
    let (daemon, _vmm, _) = lit_daemon(&[(2560, 1440)], &["--vnc", "127.0.0.1:0"]);
    let [mut costly, mut other] = [9, 1].map(|it| BareViewer::connect(daemon.vnc_address(0), it));
    for side in [16, 200] {
        wait_until("a small update arrives before the costly one", || {
            costly.request([0, 0, 2560, 1440]);
            // The server sends the layout as it starts to encode.
            assert!(!costly.read_update());
            other.request([0, 0, side, side]);
            other.await_pixels();
            let has_overtaken = !costly.has_unread();
            costly.await_pixels();
            has_overtaken
        });
    }
}

#[test]
fn png_that_is_transparent_wherever_it_counts_is_refused() {
    let (daemon, _vmm, _) = lit_daemon(&[(64, 64)], &[]);
    let path = daemon.path("clear.png");
    let mut encoder = png::Encoder::new(std::fs::File::create(&path).unwrap(), 64, 64);
    encoder.set_color(png::ColorType::Rgba);
    let mut writer = encoder.write_header().unwrap();
    writer.write_image_data(&[0; 64 * 64 * 4]).unwrap();
    writer.finish().unwrap();
    let refused = daemon.try_run(&["wait", "--matches", path.to_str().unwrap()]);
    assert_fails(&refused, 2, &["clear.png", "would match any picture"]);
}
