//! Commands that are interrupted or run together, and a real guest that is paused.

use std::thread;

use serde_json::json;
use vhost_kms_harness::{BareViewer, Boot, Console, Process, Tablet, wait_until};

use crate::assert_fails;
use crate::vnc_input::type_as_keysyms;

#[test]
fn paused_guest_blocks_no_viewer_and_gets_its_last_click_afterwards() {
    let (daemon, mut guest) =
        Boot::new().through_run(&["--monitor", "1024x768", "--vnc", "127.0.0.1:0"]);
    let tablet = Tablet::open(&mut guest);
    guest.qmp("stop", json!({}));
    let mut viewer = BareViewer::connect(daemon.vnc_address(0), 1);
    for step in 0..20_000 {
        viewer.point(0, step % 1000, step / 1000);
    }
    viewer.point(1, 700, 500);
    viewer.request([0, 0, 16, 16]);
    viewer.await_pixels();
    drop(viewer);
    daemon.await_status("/sinks/0/clients", json!([]));
    guest.qmp("cont", json!({}));
    tablet.expect_click(&mut guest, (700, 500), (1024, 768));
}

#[test]
fn type_that_fails_on_a_paused_guest_is_not_typed_later() {
    let (daemon, mut guest) = Boot::new().through_run(&[]);
    let console = Console::open(&mut guest);
    guest.qmp("stop", json!({}));
    let failed = daemon.try_run(&["type", "Never"]);
    guest.qmp("cont", json!({}));
    daemon.run(&["type", "later"]);
    console.expect(&mut guest, "later");
    assert_fails(&failed, 1, &["the guest is paused", "nothing was sent"]);
}

#[test]
fn ctrl_c_stops_type() {
    const CHARACTERS: usize = 30_000;
    let (daemon, mut guest) = Boot::new().through_run(&[]);
    let _console = Console::open(&mut guest);
    let mut typing = Process::spawn(&mut daemon.command(&["type", &"a".repeat(CHARACTERS)]));
    guest.run_until_success("grep -q a /run/typed");
    typing.signal(libc::SIGINT);
    typing.wait();
    daemon.run(&["type", "END"]);
    guest.run_until_success("grep -q D /run/typed");
    // A command that went on would still be typing now.
    daemon.run(&["type", "."]);
    wait_until("the last key", || guest.run("cat /run/typed").contains('.'));
    let typed = guest.run("cat /run/typed");
    assert_eq!(typed.trim_start_matches('a'), "END.");
    assert!(typed.len() < CHARACTERS / 2, "{}", typed.len());
}

#[test]
fn two_type_commands_at_once_do_not_mix() {
    let (daemon, mut guest) = Boot::new().through_run(&["--key-delay", "0"]);
    let _console = Console::open(&mut guest);
    let [lower, upper] = ["a", "B"].map(|letter| letter.repeat(5000));
    thread::scope(|scope| {
        for text in [&lower, &upper] {
            scope.spawn(|| daemon.run(&["type", text]));
        }
    });
    guest.run_until_success("test $(wc -c </run/typed) = 10000");
    let typed = guest.run("cat /run/typed");
    assert!(typed.contains(&lower) && typed.contains(&upper));
}

#[test]
fn slow_reader_loses_no_key_at_the_default_pace_and_does_without_one() {
    let (daemon, mut guest) = Boot::new().through_run(&["--vnc", "127.0.0.1:0"]);
    // It stalls for as long as 35 presses take, and then shows what it has read.
    guest.run("slow-reader 700 2>&1 | tee /run/read >/dev/tty1 &");
    guest.run_until_success("grep ready /run/read");
    let text = "a".repeat(50);
    daemon.run(&["type", &text]);
    type_as_keysyms(daemon.vnc_address(0), &text);
    guest.run_until_success("grep dropped /run/read || [ $(tr -cd . </run/read | wc -c) = 100 ]");
    assert!(!guest.run("cat /run/read").contains("dropped"));

    wait_until("Linux to drop keys", || {
        daemon.run(&["type", "--delay", "0", &text]);
        guest.run("cat /run/read").contains("dropped")
    });
    assert_fails(
        &daemon.try_run(&["key", "--delay", "10001", "a"]),
        2,
        &["10000 ms"],
    );
}
