//! What the guest can put on planes, and what the host then shows.

use vhost_kms_harness::{Boot, Daemon, Guest, Picture, repository, wait_until};

use super::{HEIGHT, WIDTH, assert_shows_test_card, boot, while_showing};

/// The 8-bit result of a blend or of a YUV matrix may round either way.
const ROUNDING: u8 = 1;

pub(super) fn console_text_reaches_the_host(daemon: &Daemon, guest: &mut Guest) {
    const CONSOLE_RED: [u8; 3] = [0xaa, 0, 0];
    guest.run(r"printf '\033[41m\033[2J' >/dev/tty1");
    wait_until("the console to turn red", || {
        daemon.screenshot(&["1"]).pixel(400, 300) == CONSOLE_RED
    });
    guest.run(r"printf '\033[0m\033[2J' >/dev/tty1");
}

pub(super) fn modetest_lists_the_profile(daemon: &Daemon, guest: &mut Guest) {
    let listing = guest.run("modetest -M virtio_kms");
    let count = |name: &str| {
        listing
            .lines()
            .filter(|line| line.ends_with(&format!(" {name}:")))
            .count()
    };
    let status = daemon.status();
    let on_host = |kind: &str| status[kind].as_array().expect("a list").len();

    assert_eq!(count("IN_FORMATS"), on_host("planes"), "{listing}");
    for name in [
        "VRR_ENABLED",
        "DEGAMMA_LUT",
        "CTM",
        "GAMMA_LUT",
        "BACKGROUND_COLOR",
    ] {
        assert_eq!(count(name), on_host("crtcs"), "{name} in:\n{listing}");
    }
    let of_planes = [
        "zpos",
        "alpha",
        "pixel blend mode",
        "rotation",
        "COLOR_ENCODING",
        "SCALING_FILTER",
    ];
    let of_connectors = [
        "EDID",
        "link-status",
        "vrr_capable",
        "max bpc",
        "Broadcast RGB",
        "Colorspace",
    ];
    for name in of_planes.into_iter().chain(of_connectors) {
        assert!(count(name) > 0, "{name} is not in:\n{listing}");
    }
    for word in [
        "NV12",
        "P010",
        "XR30",
        "rotate-270=0x8",
        "Virtual-1",
        "800x600",
    ] {
        assert!(listing.contains(word), "{word} is not in:\n{listing}");
    }
}

/// BT.709 in limited range, from the standard's coefficients.
fn from_bt709(y: u32, cb: u32, cr: u32) -> [u8; 3] {
    let y = (f64::from(y) - 16.0) / 219.0;
    let [cb, cr] = [cb, cr].map(|chroma| (f64::from(chroma) - 128.0) / 224.0);
    [
        y + 1.5748 * cr,
        y - 0.1873 * cb - 0.4681 * cr,
        y + 1.8556 * cb,
    ]
    .map(|value| (value * 255.0).round() as u8)
}

/// What the guest's `planes show` asks for.
fn overlay_scene() -> Picture {
    let card = Picture::test_card(WIDTH, HEIGHT);
    Picture::from_fn(WIDTH, HEIGHT, |x, y| match (x, y) {
        (100..228, 100..164) => {
            let (over, under) = (card.pixel(x - 100, y - 100), card.pixel(x, y));
            [0, 1, 2].map(|i| ((u32::from(over[i]) + 3 * u32::from(under[i]) + 2) / 4) as u8)
        }
        (300..428, 100..164) => card.pixel((x - 300) / 4, (y - 100) / 4),
        // A quarter turn anticlockwise brings the right edge to the top.
        (100..164, 300..428) => card.pixel(427 - y, x - 100),
        (300..428, 300..364) => from_bt709(60 + x - 300, 110, 150),
        _ => card.pixel(x, y),
    })
}

#[track_caller]
pub(super) fn assert_shows_overlays(daemon: &Daemon, name: &str) {
    overlay_scene().await_from(name, ROUNDING, || daemon.screenshot(&["1"]));
}

pub(super) fn overlays_and_writeback_match_the_screenshot(
    daemon: &Daemon,
    guest: &mut Guest,
    series: &str,
) {
    while_showing(guest, "planes show /run/captured", |guest| {
        assert_shows_overlays(daemon, &format!("overlays-{series}"));
        let bytes = guest.read("/run/captured");
        let captured = Picture::from_fn(WIDTH, HEIGHT, |x, y| {
            let at = 4 * (y * WIDTH + x) as usize;
            [bytes[at + 2], bytes[at + 1], bytes[at]]
        });
        assert_eq!(daemon.screenshot(&["1"]).compare(&captured, 0), Ok(()));
    });
}

pub(super) fn shared_buffers_flip_after_their_fences(
    daemon: &Daemon,
    guest: &mut Guest,
    series: &str,
) {
    guest.run("modprobe vgem");
    for direction in ["import", "export"] {
        assert_shows_test_card(
            daemon,
            guest,
            &format!("sharing {direction}"),
            &format!("{direction}-{series}"),
        );
    }
}

#[test]
fn a_commit_beyond_a_tight_profile_fails_its_test_and_status_says_why() {
    let config = repository().join("kms-engine/profiles/embedded.toml");
    let (daemon, mut guest) = boot(Boot::new(), &["--config", config.to_str().unwrap()]);

    assert_eq!(guest.run("planes test 1"), "accepted\n");
    assert!(daemon.status()["last_rejection"].is_null());
    assert_eq!(guest.run("planes test 2"), "Invalid argument\n");
    let status = daemon.status();
    let reason = status["last_rejection"]["reason"]
        .as_str()
        .expect("a reason");
    assert!(reason.contains("scaler"), "{reason}");
    assert!(daemon.run(&["status"]).contains(reason));
    guest.assert_kernel_is_quiet();
}

pub(super) fn an_unmapped_buffer_keeps_its_pixels(guest: &mut Guest) {
    guest.run("reclaim");
}
