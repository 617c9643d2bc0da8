//! `record`, judged by Chromium and by ffprobe.

use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{Daemon, Process, artifact, repository, wait_for, wait_until};

use super::{run, text, try_run};
use crate::assert_fails;

const CHROMIUM_FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --allow-file-access-from-files \
    --enable-logging=stderr";

/// What `player.html` saw of a video: its duration, size and last colour.
pub(super) fn play(video: &Path) -> Value {
    let profile = tempfile::tempdir().unwrap();
    let page = repository().join("tests/e2e/monitors/player.html");
    let mut chromium = Process::spawn(
        Command::new("chromium")
            .args(CHROMIUM_FLAGS.split_whitespace())
            .args(
                rustix::process::geteuid()
                    .is_root()
                    .then_some("--no-sandbox"),
            )
            .arg(format!("--user-data-dir={}", text(profile.path())))
            .arg(format!("file://{}?file={}", text(&page), text(video))),
    );
    let result = wait_for("Chromium to play the video", || {
        chromium.assert_running();
        let log = chromium.log();
        let result = log
            .split_once("played ")
            .and_then(|(_, rest)| rest.split_once(" end"));
        result
            .map(|(json, _)| json.parse().unwrap())
            .ok_or(String::new())
    });
    chromium.signal(libc::SIGTERM);
    chromium.wait();
    result
}

fn frame_times(video: &Path) -> Vec<f64> {
    let flags = "-v error -show_entries packet=pts_time -of csv=p=0".split(' ');
    let probe = Command::new("ffprobe")
        .args(flags)
        .arg(video)
        .output()
        .unwrap();
    let times = String::from_utf8(probe.stdout).unwrap();
    times
        .split_whitespace()
        .map(|time| time.parse().unwrap())
        .collect()
}

#[test]
fn recording_plays_in_chromium_with_the_right_duration() {
    let daemon = Daemon::demo(&["--monitor", "801x601"]);
    run(&daemon, "wait --active --timeout 180");
    for video in ["demo.webm", "demo.mp4"].map(artifact) {
        daemon.run(&["record", "1", "-o", text(&video), "--duration", "2"]);
        let played = play(&video);
        assert_eq!(played["size"], json!([802, 602]), "{played}");
        assert!(
            (played["duration"].as_f64().unwrap() - 2.0).abs() < 0.02,
            "{played}"
        );
        assert!(frame_times(&video).len() > 3, "the scene does not move");
    }
}

#[test]
fn picture_that_rests_is_one_frame_that_lasts() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let video = daemon.path("rest.webm");
    daemon.run(&["record", "-o", text(&video), "--duration", "0.5"]);
    assert_eq!(frame_times(&video), [0.0, 0.498, 0.499]);
}

#[test]
fn signal_or_the_end_of_the_daemon_leaves_a_complete_file() {
    let mut daemon = Daemon::start(&["--monitor", "640x480"]);
    for ends_daemon in [false, true] {
        let video = daemon.path(&format!("{ends_daemon}.webm"));
        let mut recorder = Process::spawn(&mut daemon.command(&["record", "-o", text(&video)]));
        wait_until("the recording to start", || video.exists());
        let process = if ends_daemon {
            &mut daemon.process
        } else {
            &mut recorder
        };
        process.signal(if ends_daemon {
            libc::SIGTERM
        } else {
            libc::SIGINT
        });
        assert!(recorder.wait().success());
        assert_eq!(frame_times(&video).len(), 3);
    }
}

#[test]
fn recorder_that_has_fallen_behind_still_ends_on_the_last_picture() {
    let daemon = Daemon::start(&["--monitor", "640x480"]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    let video = daemon.path("behind.webm");
    let mut recorder = Process::spawn(&mut daemon.command(&["record", "-o", text(&video)]));
    wait_until("the recording to start", || video.exists());

    recorder.signal(libc::SIGSTOP);
    for colour in [0xff_0000, 0x00_ff00, 0x00_00ff] {
        vmm.show(0, 640, 480, &vec![colour; 640 * 480]);
    }
    recorder.signal(libc::SIGINT);
    recorder.signal(libc::SIGCONT);
    assert!(recorder.wait().success());

    let a_pixel_a_frame = "-v error -fps_mode passthrough -s 1x1 -pix_fmt rgb24 -f rawvideo -";
    let mut ffmpeg = Command::new("ffmpeg");
    ffmpeg
        .arg("-i")
        .arg(&video)
        .args(a_pixel_a_frame.split(' '));
    let pixels = ffmpeg.output().unwrap().stdout;
    assert!(
        matches!(pixels[..], [.., 0..20, 0..20, 235..=255]),
        "{pixels:?}"
    );
}

#[test]
fn recording_that_cannot_work_fails_at_once() {
    let daemon = Daemon::start(&[]);
    assert_fails(
        &try_run(&daemon, "record -o film.avi"),
        2,
        &[".webm or .mp4"],
    );
    let nowhere = daemon.path("missing/film.webm");
    assert_fails(
        &daemon.try_run(&["record", "-o", text(&nowhere)]),
        1,
        &["cannot write"],
    );

    let video = daemon.path("film.webm");
    assert_fails(
        &daemon.try_run(&["record", "99", "-o", text(&video)]),
        2,
        &["no connector"],
    );
    let without_ffmpeg = daemon
        .command(&["record", "-o", text(&video)])
        .env("PATH", daemon.path(""))
        .output();
    assert_fails(&without_ffmpeg.unwrap(), 1, &["needs ffmpeg"]);
    assert!(!video.exists());
}
