//! Drawing in a framebuffer that is on the screen, and other calls that must not wait for a vblank.

use vhost_kms_harness::{Daemon, Guest, Picture, Process, wait_for, wait_until};

use super::{HEIGHT, WIDTH};

/// What the guest's `damage` draws.
fn dots(count: u32) -> Picture {
    const SPACING: u32 = 8;
    Picture::from_fn(WIDTH, HEIGHT, |x, y| {
        let index = y / SPACING * (WIDTH / SPACING) + x / SPACING;
        let is_dot = x % SPACING == 0 && y % SPACING == 0 && index < count;
        [if is_dot { 255 } else { 0 }; 3]
    })
}

/// A screenshot would compose everything anew, whereas a `wait` that has begun follows the damage.
pub(super) fn any_number_of_clips_reaches_a_watcher(daemon: &Daemon, guest: &mut Guest) {
    let file = daemon.path("dots.png");
    let file = file.to_str().unwrap();
    let frames = || daemon.status()["counters"]["frames"].clone();
    for (call, calls, clips) in [
        ("dirtyfb", 500, 3),
        ("dirtyfb", 1, 256),
        ("dirtyfb", 1, 257),
        ("property", 1, 257),
    ] {
        dots(calls * clips).save(file.as_ref());
        let client = guest.run(&format!("damage {call} {calls} {clips}"));
        let before = frames();
        let wait = ["wait", "1", "--matches", file, "--timeout", "150"];
        let mut watcher = Process::spawn(&mut daemon.command(&wait));
        wait_until("the watcher's first frame", || frames() != before);
        guest.run(&format!("kill -USR1 {client}"));
        assert!(watcher.wait().success(), "{call}, {calls} of {clips} clips");
        guest.end(&client);
    }
}

/// A call that waits for a vblank ends in a frame of its own, however fast the machine is.
pub(super) fn damage_and_cursor_moves_wait_for_no_vblank(daemon: &Daemon, guest: &mut Guest) {
    let refusals = || daemon.status()["counters"]["refused_commands"].clone();
    let before = refusals();
    for call in ["dirtyfb 1", "dirtyfb 257", "cursor"] {
        wait_for(&format!("three of `{call}` in one frame"), || {
            let output = guest.run(&format!("unpaced {call}"));
            let (most, _) = output.split_once(' ').expect("two numbers");
            (most.parse::<u32>().unwrap() >= 3)
                .then_some(())
                .ok_or(output)
        });
    }
    // The host queues only so many commits behind a flip, which at this rate is pending for long.
    daemon.run(&["plug", "1", &format!("{WIDTH}x{HEIGHT}@5"), "--wait"]);
    guest.run("unpaced dirtyfb 1 flipping");
    daemon.run(&["plug", "1", &format!("{WIDTH}x{HEIGHT}"), "--wait"]);
    assert_eq!(refusals(), before);
}
