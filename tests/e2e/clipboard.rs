//! The clipboard, between a real guest's `spice-vdagent` and real viewers.

use std::fs;
use std::process::Command;

use vhost_kms_harness::{Boot, Daemon, Guest, Process, wait_for};

use crate::assert_fails;
use crate::raw_viewer::RawViewer;
use crate::sway::Sway;
use crate::x_server::XServer;

const TEXT: &str = "ß→日本語\nsecond line";
const LIMIT: usize = 1 << 20;

/// Also returns the id of the agent's process.
fn boot(flags: &str) -> (Daemon, Guest, String) {
    let flags = format!("--monitor 1024x768 --vnc 127.0.0.1:0 {flags}");
    let boot = Boot::new().memory_mib(768);
    let (daemon, mut guest) = boot.through_run(&flags.split_whitespace().collect::<Vec<_>>());
    assert_fails(
        &daemon.try_run(&["clipboard", "get"]),
        1,
        &["spice-vdagent"],
    );
    let agent = guest.start_agent();
    daemon.await_status("/clipboard/state", "ready");
    (daemon, guest, agent)
}

#[track_caller]
fn await_output(command: &mut Command, text: &str) {
    wait_for(&format!("{command:?}"), || {
        let printed = String::from_utf8(command.output().unwrap().stdout).unwrap();
        (printed == text)
            .then_some(())
            .ok_or(format!("it printed {printed:.200}"))
    });
}

fn set_from_input(daemon: &Daemon, bytes: &[u8]) -> std::process::Output {
    fs::write(daemon.path("text"), bytes).unwrap();
    let mut command = daemon.command(&["clipboard", "set"]);
    let input = fs::File::open(daemon.path("text")).unwrap();
    command.stdin(input).output().unwrap()
}

#[test]
fn commands_and_viewers_share_the_guest_s_clipboard() {
    let (daemon, mut guest, agent) = boot("--dmabuf {dir}/frames.sock");
    commands(&daemon, &mut guest);
    plain_viewers(&daemon, &mut guest);
    tigervnc(&daemon, &mut guest);
    view(&daemon, &mut guest);
    agent_places_the_pointer(&daemon, &mut guest);

    daemon.run(&["clipboard", "set", "kept"]);
    guest.end(&agent);
    daemon.await_status("/clipboard/state", "no-agent");
    assert_eq!(daemon.status()["pointer"]["mapping"], "desktop");
    guest.start_agent();
    guest.await_paste("kept");
}

fn commands(daemon: &Daemon, guest: &mut Guest) {
    assert_eq!(daemon.run(&["clipboard", "get"]), "");
    daemon.run(&["clipboard", "set", TEXT]);
    assert_eq!(guest.paste(), TEXT);
    guest.copy(&format!("guest: {TEXT}"));
    await_output(
        &mut daemon.command(&["clipboard", "get"]),
        &format!("guest: {TEXT}"),
    );

    let longest = "0123456789abcde\n".repeat(LIMIT / 16);
    assert!(set_from_input(daemon, longest.as_bytes()).status.success());
    assert!(guest.paste() == longest);
    let too_long = format!("{longest}!");
    assert_fails(
        &set_from_input(daemon, too_long.as_bytes()),
        1,
        &["1048576 bytes"],
    );
    assert_fails(&set_from_input(daemon, b"\xff"), 1, &["UTF-8"]);
    for (copied, expected) in [
        (too_long, String::new()),
        (longest.to_uppercase(), longest.to_uppercase()),
    ] {
        guest.copy(&copied);
        await_output(&mut daemon.command(&["clipboard", "get"]), &expected);
    }
}

fn plain_viewers(daemon: &Daemon, guest: &mut Guest) {
    let [mut first, mut second] = [(); 2].map(|()| RawViewer::connect(daemon.vnc_address(0), &[]));
    first.send_cut_text(b"gro\xdf");
    guest.await_paste("groß");
    // Neither the text from before it came, nor another viewer's, is sent to it.
    second.round_trip();
    guest.copy(TEXT);
    for viewer in [&mut first, &mut second] {
        assert_eq!(viewer.read_cut_text(), b"\xdf????\nsecond line");
    }
}

fn tigervnc(daemon: &Daemon, guest: &mut Guest) {
    let (x, address) = (XServer::start(1100, 800), daemon.vnc_address(0));
    let server = format!("{}::{}", address.ip(), address.port());
    let _viewer = Process::spawn(x.command("xtigervncviewer").arg(server));
    // There is no window manager to do this, and the viewer shares only while it has the focus.
    x.xdotool(&[
        "search",
        "--sync",
        "--onlyvisible",
        "--name",
        "TigerVNC",
        "windowfocus",
        "--sync",
    ]);
    fs::write(daemon.path("copied"), format!("tiger: {TEXT}")).unwrap();
    let mut copy = x.command("xclip");
    let _owner = Process::spawn(
        copy.args(["-quiet", "-selection", "clipboard"])
            .arg(daemon.path("copied")),
    );
    guest.await_paste(&format!("tiger: {TEXT}"));
    guest.copy(TEXT);
    await_output(
        x.command("xclip").args(["-out", "-selection", "clipboard"]),
        TEXT,
    );
}

fn view(daemon: &Daemon, guest: &mut Guest) {
    let sway = Sway::start("1024x768");
    let mut hands = sway.hands();
    let mut copy = Command::new("wl-copy");
    let _owner = Process::spawn(sway.client(copy.args(["--foreground", &format!("view: {TEXT}")])));
    let mut paste = Command::new("wl-paste");
    await_output(
        sway.client(paste.arg("--no-newline")),
        &format!("view: {TEXT}"),
    );
    let _view = sway.view(daemon, &["--no-resize"]);
    guest.await_paste(&format!("view: {TEXT}"));
    hands.chord(&['c'.into()]);
    guest.copy(TEXT);
    await_output(&mut paste, TEXT);
}

/// The guest's console has no cursor plane.
fn agent_places_the_pointer(daemon: &Daemon, guest: &mut Guest) {
    let find = "name=$(grep -l vdagent /sys/class/input/event*/device/name | cut -d/ -f5)";
    guest.run(&format!(
        "{find}; exec 3</dev/input/$name 4>/run/agent; cat <&3 >&4 &"
    ));
    daemon.run(&["click", "701", "502"]);
    assert_eq!(daemon.status()["pointer"]["mapping"], "agent");
    // Each line is an event's type and code, and its value.
    let events = "od -An -v -tu4 -w24 /run/agent | awk '$5 { printf \"%s %s;\", $5, $6 }'";
    guest.run_until_success(&format!(
        "{events} | grep '3 701;65539 502;17825793 1;17825793 0;'"
    ));
}

#[test]
fn view_only_viewer_gets_no_text_and_gives_none() {
    let (daemon, mut guest, _) = boot("--vnc-view-only");
    const EXTENDED_CLIPBOARD: i32 = 0xc0a1_e5ce_u32 as i32;
    let mut viewer = RawViewer::connect(daemon.vnc_address(0), &[EXTENDED_CLIPBOARD]);
    viewer.round_trip();
    guest.copy("secret");
    await_output(&mut daemon.command(&["clipboard", "get"]), "secret");
    viewer.send_cut_text(b"intruder");
    // A request for the text.
    viewer.send(&[6, 0, 0, 0, 0xff, 0xff, 0xff, 0xfc, 2, 0, 0, 1]);
    viewer.round_trip();
    viewer.round_trip();
    assert_eq!(daemon.run(&["clipboard", "get"]), "secret");
}

#[test]
fn flag_and_a_port_of_the_user_s_turn_the_clipboard_off() {
    let own = "-device virtio-serial -chardev null,id=c -device virtserialport,chardev=c,name=com.redhat.spice.0";
    for (flags, line) in [(&["--no-clipboard"][..], ""), (&[], own)] {
        let daemon = Daemon::with_vmm(flags, &format!("qemu-system-x86_64 -accel tcg {line}"));
        daemon.await_status("/guest/state", "firmware");
        assert_eq!(daemon.status()["clipboard"]["state"], "off");
        assert_fails(
            &daemon.try_run(&["clipboard", "set", "x"]),
            1,
            &["--no-clipboard"],
        );
        assert_eq!(
            daemon.process.log().contains("its own `com.redhat"),
            flags.is_empty()
        );
    }
}
