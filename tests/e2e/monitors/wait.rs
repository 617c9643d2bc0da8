//! `wait`, on a display that is dark and on the demo's moving one.

use vhost_kms_harness::{Daemon, Picture};

use super::{run, text, try_run};
use crate::assert_fails;

#[test]
fn time_out_says_what_the_state_was_instead() {
    let daemon = Daemon::start(&[]);
    for (condition, phrases) in [
        (
            "1 --active",
            ["Virtual-1 is connected but off", "no VMM is connected"],
        ),
        (
            "2 --mode 4k",
            ["the mode 3840x2160", "Virtual-2 is disconnected"],
        ),
        ("--changed", ["to change", "it is off"]),
        ("--still 5", ["rest for 5 s", "the time-out is shorter"]),
        ("--still 0 --region 5000,0,10,10", ["outside", "1920x1080"]),
    ] {
        assert_fails(
            &try_run(&daemon, &format!("wait {condition} --timeout 0.1")),
            3,
            &phrases,
        );
    }
    run(&daemon, "wait --off --timeout 0");
    run(&daemon, "wait --still 0.1");
    assert_fails(&try_run(&daemon, "wait 1"), 2, &["--active"]);
}

#[test]
fn moving_scene_is_active_and_changes_but_never_rests() {
    let daemon = Daemon::demo(&["--monitor", "800x600"]);
    for condition in ["--active", "1 --mode 800x600@60", "--changed"] {
        run(&daemon, &format!("wait {condition} --timeout 180"));
    }
    assert_fails(
        &try_run(&daemon, "wait 1 --off --timeout 0"),
        3,
        &["active at 800x600@60"],
    );
    assert_fails(
        &try_run(&daemon, "wait --mode 800x600@75 --timeout 0"),
        3,
        &["800x600@60"],
    );
    assert_fails(
        &try_run(&daemon, "wait --still 2 --timeout 2.5"),
        3,
        &["it changed"],
    );
}

#[test]
fn failed_match_leaves_the_last_frame_and_the_difference() {
    let daemon = Daemon::start(&["--monitor", "64x48"]);
    let spot = |colour| {
        Picture::from_fn(
            64,
            48,
            move |x, y| if (x, y) == (10, 20) { colour } else { [0; 3] },
        )
    };
    let expected = daemon.path("expected.png");
    spot([0, 9, 0]).save(&expected);
    let wait = |flags: &str| {
        try_run(
            &daemon,
            &format!("wait 1 --matches {} --timeout 0{flags}", text(&expected)),
        )
    };

    assert_fails(
        &wait(""),
        3,
        &[
            "1 of 3072 pixels differ, by up to 9",
            "10,20",
            "expected.diff.png",
        ],
    );
    assert_eq!(
        Picture::load(&daemon.path("expected.actual.png")),
        spot([0; 3])
    );
    assert_eq!(
        Picture::load(&daemon.path("expected.diff.png")),
        spot([255, 0, 0])
    );
    for flags in [
        " --tolerance 9",
        " --max-differing 1",
        " --region 11,0,53,48",
    ] {
        assert!(wait(flags).status.success(), "{flags}");
    }

    run(&daemon, "plug 1 640x480");
    assert_fails(&wait(""), 3, &["the picture is 640x480 and the file 64x48"]);
}
