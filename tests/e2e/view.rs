//! `view`, under a real compositor.

use serde_json::json;
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{Boot, Daemon, Picture, wait_for, wait_until};

use crate::assert_fails;
use crate::dmabuf::{SINK, show};
use crate::sway::Sway;

const SHIFT: u32 = 0xffe1;
const CONTROL: u32 = 0xffe3;
const ALT: u32 = 0xffe9;

fn daemon(flags: &[&str]) -> (Daemon, Vmm) {
    let daemon = Daemon::start(&[&SINK, flags].concat());
    let vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    (daemon, vmm)
}

/// Waits until the guest is offered this size, and has it show the test card so.
#[track_caller]
fn follow(vmm: &mut Vmm, width: u32, height: u32) -> Picture {
    wait_for("the guest to be offered the size", || {
        match vmm.display_info()[0] {
            Some([_, _, offered @ ..]) if offered == [width, height] => Ok(()),
            other => Err(format!("it has {other:?}")),
        }
    });
    let card = Picture::test_card(width, height);
    show(vmm, 0, &card);
    card
}

#[test]
fn window_shows_a_real_guest_pixel_for_pixel_and_carries_keys() {
    let (daemon, mut guest) = Boot::new().through_run(&[SINK, ["--monitor", "1280x720"]].concat());
    let sway = Sway::start("1280x720");
    let mut hands = sway.hands();
    let socket = daemon.path("frames.sock");
    let mut view = sway.view(&daemon, &["--dmabuf", socket.to_str().unwrap()]);
    guest.run("test-card -c 300,200");
    Picture::test_card(1280, 720)
        .with_test_cursor(300, 200)
        .await_from("view-guest", 1, || sway.screen());
    daemon.screenshot(&[]).compare(&sway.screen(), 0).unwrap();

    guest.run("exec 3</dev/tty1 4>/run/typed; stty raw -echo <&3; cat <&3 >&4 &");
    hands.chord(&[SHIFT, 'H'.into()]);
    "ello, guest"
        .chars()
        .for_each(|letter| hands.chord(&[letter.into()]));
    guest.run_until_success("grep -x 'Hello, guest' /run/typed");
    let sinks = daemon.status()["sinks"].take();
    assert_eq!(sinks.as_array().unwrap().len(), 1, "QEMU has no window");

    guest.power_off();
    assert!(view.wait().success(), "{}", view.log());
}

#[test]
fn guest_is_offered_the_windows_size_in_pixels_at_each_scale() {
    let (daemon, mut vmm) = daemon(&["--monitor", "640x480"]);
    let sway = Sway::start("1000x700");
    let _view = sway.view(&daemon, &[]);
    follow(&mut vmm, 1000, 700).await_from("view-resized", 0, || sway.screen());

    sway.message(&["output * mode 1600x900 scale 2"]);
    follow(&mut vmm, 1600, 900).await_from("view-hidpi", 0, || sway.screen());
    sway.message(&["floating enable, resize set 300 200, move absolute position 0 0"]);
    follow(&mut vmm, 600, 400)
        .await_from("view-floating", 0, || sway.screen().crop(0, 0, 600, 400));
    // 600 pixels at 192 to the inch are 8 cm.
    assert_eq!(vmm.edid(0).unwrap()[21], 8);
}

#[test]
fn windows_follow_hotplug_and_the_viewer_ends_with_the_last_one_closed() {
    let (daemon, mut vmm) = daemon(&["--monitor", "400x300"]);
    let sway = Sway::start("800x300");
    let mut view = sway.view(&daemon, &["--no-resize"]);
    sway.await_windows("name", json!(["vhost-kms Virtual-1 (no signal)"]));
    daemon.run(&["plug", "2", "400x300"]);
    let wide = Picture::test_card(800, 300);
    show(&mut vmm, 0, &wide.crop(0, 0, 400, 300));
    show(&mut vmm, 1, &wide.crop(400, 0, 400, 300));
    sway.await_windows(
        "name",
        json!(["vhost-kms Virtual-1", "vhost-kms Virtual-2"]),
    );
    wide.await_from("view-two-monitors", 0, || sway.screen());

    daemon.run(&["unplug", "1"]);
    sway.await_windows("name", json!(["vhost-kms Virtual-2"]));
    let mut second = sway.view(&daemon, &["virtual-1", "--no-resize", "--fullscreen"]);
    wait_until("word that there is no monitor", || {
        second.log().contains("no monitor")
    });
    sway.message(&["[title=Virtual-2] kill"]);
    assert!(view.wait().success(), "{}", view.log());
    daemon.run(&["plug", "1", "400x300"]);
    sway.await_windows("fullscreen_mode", json!([1]));
    second.assert_running();
}

#[test]
fn picture_keeps_its_shape_and_input_keeps_its_aim() {
    let (daemon, mut vmm) = daemon(&[
        "--monitor",
        "400x300",
        "--keyboard-socket",
        "{dir}/keys",
        "--tablet-socket",
        "{dir}/tablet",
    ]);
    let [mut keyboard, mut tablet] =
        ["keys", "tablet"].map(|name| Vmm::connect(daemon.path(name), Flavour::QemuInput));
    show(
        &mut vmm,
        0,
        &Picture::from_fn(400, 300, |_, _| [200, 100, 50]),
    );
    let sway = Sway::start("1024x600");
    let mut hands = sway.hands();
    let _view = sway.view(&daemon, &["--no-resize"]);
    // The compositor's filter may soften the picture's edges, so those are left out.
    let barred = Picture::from_fn(128, 1, |x, _| {
        if (14..114).contains(&x) {
            [200, 100, 50]
        } else {
            [0; 3]
        }
    });
    barred.await_from("view-bars", 0, || {
        let screen = sway.screen();
        Picture::from_fn(128, 1, |x, _| screen.pixel(8 * x + 4, 300))
    });

    hands.click(112 + 201, 151, 3);
    hands.click(112 + 201, 151, 4);
    let mut events = Vec::new();
    while !events.iter().any(|&(kind, _, _)| kind == 2) {
        events.extend(tablet.input_report());
    }
    let (moves, clicks): (Vec<_>, Vec<_>) = events.iter().partition(|&&(kind, _, _)| kind == 3);
    let [.., (_, 0, x), (_, 1, y)] = moves[..] else {
        panic!("{events:?}")
    };
    assert_eq!((x * 400 / 32768, y * 300 / 32768), (100, 75));
    assert_eq!(clicks, [(1, 0x111, 1), (1, 0x111, 0), (2, 8, 1)]);

    for mode in [1, 0] {
        hands.chord(&[CONTROL, ALT, 'f'.into()]);
        sway.await_windows("fullscreen_mode", json!([mode]));
    }
    hands.key('a'.into(), true);
    let mut keys = std::iter::repeat_with(|| keyboard.input_report()).flatten();
    assert!(
        keys.by_ref()
            .take_while(|&key| key != (1, 30, 1))
            .all(|(_, code, _)| [29, 56].contains(&code))
    );
    // A key that is down when the window loses the keyboard must not stay so.
    sway.message(&["workspace 2"]);
    assert_eq!(keys.next(), Some((1, 30, 0)));
    assert_eq!(vmm.display_info()[0], Some([0, 0, 400, 300]));
}

#[test]
fn hidden_window_asks_for_no_frames() {
    let (daemon, mut vmm) = daemon(&["--monitor", "320x200"]);
    let sway = Sway::start("320x200");
    let _view = sway.view(&daemon, &[]);
    follow(&mut vmm, 320, 200).await_from("view-visible", 0, || sway.screen());
    sway.message(&["workspace 2"]);
    let plain = |shade| Picture::from_fn(320, 200, |_, _| [shade; 3]);
    let frames = || {
        daemon.status()["sinks"][0]["clients"][0]["feeds"][0]["frames"]
            .as_u64()
            .unwrap()
    };
    let before = frames();
    for shade in 1..=20 {
        show(&mut vmm, 0, &plain(shade));
        // One request stood when the window went, and one callback may have been on its way.
        assert!(frames() <= before + 2);
    }
    sway.message(&["workspace 1"]);
    plain(20).await_from("view-visible-again", 0, || sway.screen());
}

#[test]
fn what_keeps_a_window_from_opening_is_named() {
    let without = Daemon::start(&[]);
    assert_fails(
        &without.try_run(&["view"]),
        1,
        &["no dma-buf sink", "--dmabuf"],
    );
    let absent = without.path("absent");
    assert_fails(
        &without.try_run(&["view", "--dmabuf", absent.to_str().unwrap()]),
        1,
        &["absent", "start the daemon"],
    );

    let daemon = Daemon::start(&SINK);
    assert_fails(
        &daemon.try_run(&["view", "HDMI-9"]),
        1,
        &["`HDMI-9`", "Virtual-1 (1)"],
    );
    let output = daemon
        .command(&["view"])
        .env("WAYLAND_DISPLAY", absent)
        .output()
        .unwrap();
    assert_fails(&output, 1, &["Wayland", "--vnc"]);
}
