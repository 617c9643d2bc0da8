//! Keys and clicks, from VNC clients and from commands, as a real guest's kernel receives them.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};

use vhost_kms_harness::{Boot, Console, Daemon, Guest, Tablet};

use crate::assert_fails;
use crate::vnc_viewers::vncdo;

const CHARACTERS: usize = 2000;

/// All of printable ASCII and `extra`, in an order that keeps changing.
fn text(extra: &str) -> String {
    let alphabet: Vec<char> = (' '..='~').chain(extra.chars()).collect();
    let shuffled = (0..).map(|n: usize| alphabet[(n * n / 3 + n * 37) % alphabet.len()]);
    alphabet
        .iter()
        .copied()
        .chain(shuffled)
        .take(CHARACTERS)
        .collect()
}

/// As Packer does: keysyms with no Shift, at full speed, with no frame asked for, and then gone.
pub(crate) fn type_as_keysyms(address: SocketAddr, text: &str) {
    let mut stream = TcpStream::connect(address).unwrap();
    for (heard, answer) in [(12, &b"RFB 003.008\n"[..]), (2, &[1]), (4, &[1])] {
        stream.read_exact(&mut vec![0; heard]).unwrap();
        stream.write_all(answer).unwrap();
    }
    stream.read_exact(&mut [0; 24 + "vhost-kms".len()]).unwrap();
    let event = |character: char, down: u8| [[4, down, 0, 0], u32::from(character).to_be_bytes()];
    let events = text
        .chars()
        .flat_map(|character| [event(character, 1), event(character, 0)]);
    stream
        .write_all(&events.flatten().flatten().collect::<Vec<u8>>())
        .unwrap();
}

fn types_everything(daemon: &Daemon, guest: &mut Guest, text: &str) {
    // The second round has Caps Lock on, and turns it off again.
    for _ in 0..2 {
        let console = Console::open(guest);
        type_as_keysyms(daemon.vnc_address(0), text);
        console.expect(guest, text);
        daemon.run(&["key", "capslock"]);
    }
    let console = Console::open(guest);
    daemon.run(&["type", text]);
    console.expect(guest, text);
}

#[test]
fn a_us_guest_gets_every_character_and_clicks_on_its_second_monitor() {
    let flags =
        "--key-delay 0 --monitor 1366x768 --monitor 1024x768 --vnc 127.0.0.1:0 --vnc 2=127.0.0.1:0";
    let (daemon, mut guest) = Boot::new().through_run(&flags.split(' ').collect::<Vec<_>>());
    types_everything(&daemon, &mut guest, &text(""));

    let console = Console::open(&mut guest);
    vncdo(daemon.vnc_address(0), &["type", "<Last|keys_>"]);
    console.expect(&mut guest, "<Last|keys_>");
    let console = Console::open(&mut guest);
    daemon.run(&["key", "ctrl+c", "shift-x", "enter", "up"]);
    console.expect(&mut guest, "\x03X\r\x1b[A");

    guest.run("test-card -o 0 -o 1");
    daemon.await_status("/connectors/1/active/width", 1024);
    let clicks: [(&dyn Fn(), _); 4] = [
        (
            &|| {
                vncdo(
                    daemon.vnc_address(1),
                    &["move", "1023", "767", "click", "1"],
                )
            },
            (2389, 767),
        ),
        (
            &|| vncdo(daemon.vnc_address(0), &["move", "1366", "1", "click", "1"]),
            (1366, 1),
        ),
        (
            &|| drop(daemon.run(&["click", "17", "400", "--connector", "virtual-2"])),
            (1383, 400),
        ),
        (&|| drop(daemon.run(&["click", "2000", "5"])), (2000, 5)),
    ];
    for (click, pixel) in clicks {
        let tablet = Tablet::open(&mut guest);
        click();
        tablet.expect_click(&mut guest, pixel, (1366 + 1024, 768));
    }
}

#[test]
fn a_german_guest_gets_every_character() {
    let (daemon, mut guest) =
        Boot::new().through_run(&["--key-delay", "0", "--vnc", "127.0.0.1:0", "--keymap", "de"]);
    // The console's de-latin1 is XKB's de, except that its tilde is a dead key.
    guest.run("/usr/bin/loadkeys -C /dev/tty1 de-latin1");
    guest.run("echo 'altgr keycode 27 = asciitilde' | /usr/bin/loadkeys -C /dev/tty1");
    types_everything(&daemon, &mut guest, &text("äöüÄÖÜß§°é"));
}

#[test]
fn input_commands_say_why_they_cannot_work() {
    let daemon = Daemon::start(&["--keyboard-socket", "{dir}/keyboard"]);
    for (command, status, reason) in [
        (&["type", "-a"][..], 1, "no guest driver"),
        (&["type", "é"], 1, "--keymap"),
        (&["key", "ctrl+nokey"], 2, "`nokey`"),
        (&["click", "1", "1"], 1, "--tablet-socket"),
        (&["move", "1920", "0"], 1, "outside the 1920x1080"),
        (
            &["move", "0", "0", "--connector", "2"],
            1,
            "off or unplugged",
        ),
    ] {
        assert_fails(&daemon.try_run(command), status, &[reason]);
    }
}
