//! Everything but the VM that comes and goes. Each visit's number picks what it does.

use std::io::{BufRead, BufReader, Write};
use std::net::TcpStream;
use std::os::unix::net::UnixStream;
use std::process::Stdio;

use vhost_kms_dmabuf::Options;
use vhost_kms_dmabuf::client::{Client, Event};
use vhost_kms_harness::{DEADLINE, Daemon, Watcher};

type Visit = fn(&Daemon, usize);

pub(crate) const VISITORS: [(&str, Visit); 4] = [
    ("changes of monitors", change_monitors),
    ("VNC clients", view),
    ("dma-buf consumers", consume),
    ("control clients", control),
];

/// After this many visits, each visitor has done all that it can do.
pub(crate) const ROUND: usize = 8;

const FRAMES_A_VISIT: usize = 5;
const HEXTILE: i32 = 5;
const TIGHT: i32 = 7;
const ZRLE: i32 = 16;

fn change_monitors(daemon: &Daemon, visit: usize) {
    let mode = format!("{}x600", 640 + 8 * (visit % 61));
    let steps: [&[&str]; ROUND] = [
        &["plug", "2", &mode],
        &["plug", "3", "1080p"],
        &["fault", "dock"],
        &["plug", "2", "1024x768"],
        &["fault", "bad-link", "2"],
        &["unplug", "3"],
        &["fault", "undock"],
        &["unplug", "2"],
    ];
    match steps[visit % ROUND] {
        // A restored VM brings its own monitors, which may undo the step that a fault needs.
        step @ ["fault", ..] => drop(daemon.try_run(step)),
        step => drop(daemon.run(step)),
    }
}

/// Leaves the monitors as they were at the start.
pub(crate) fn unplug_all(daemon: &Daemon) {
    daemon.run(&["unplug", "2"]);
    daemon.run(&["unplug", "3"]);
    // There may be no dock.
    daemon.try_run(&["fault", "undock"]);
}

fn view(daemon: &Daemon, visit: usize) {
    let (monitor, desktop) = (daemon.vnc_address(0), daemon.vnc_address(1));
    // It never gets past the greeting.
    let _silent = TcpStream::connect(desktop).unwrap();
    let mut watcher = Watcher::connect(monitor);
    (0..FRAMES_A_VISIT).for_each(|_| _ = watcher.next_update());
    Watcher::connect(desktop).hang_up_during([HEXTILE, TIGHT, ZRLE][visit % 3]);
}

fn consume(daemon: &Daemon, visit: usize) {
    let mut options = Options::default();
    options.cursor_apart = visit & 1 != 0;
    options.guest_pages = visit & 2 != 0;
    let mut client = Client::connect(daemon.path("frames"), options).unwrap();
    let (mut frames, mut held) = (0, None);
    while frames < FRAMES_A_VISIT {
        match client
            .next_event_within(DEADLINE)
            .unwrap()
            .expect("an event")
        {
            Event::Monitor(monitor) => client.request_frame(monitor.id).unwrap(),
            Event::Frame(frame) => {
                frames += 1;
                client.request_frame(frame.monitor).unwrap();
                held = Some(frame);
            }
            _ => {}
        }
    }
    drop((client, held));
}

fn control(daemon: &Daemon, visit: usize) {
    match visit % ROUND {
        0 => drop(daemon.status()),
        1 => drop(daemon.screenshot(&[])),
        2 => {
            let mut events = daemon.command(&["events", "--json"]);
            let mut events = events.stdout(Stdio::piped()).spawn().unwrap();
            let mut lines = BufReader::new(events.stdout.take().unwrap()).lines();
            lines.next().expect("an event").unwrap();
            events.kill().unwrap();
            events.wait().unwrap();
        }
        3 => {
            let mut socket = UnixStream::connect(daemon.control_socket()).unwrap();
            socket.write_all(br#"{"method": "io.vhostkms"#).unwrap();
        }
        4 => drop(daemon.run(&["wait", "1", "--changed", "--timeout", "180"])),
        5 => {
            let never = daemon.try_run(&["wait", "--still", "60", "--timeout", "0.1"]);
            assert_eq!(never.status.code(), Some(3));
        }
        // Between two VMs these are refused.
        6 => drop(daemon.try_run(&["type", "Soak"])),
        _ => drop(daemon.try_run(&["click", "10", "10"])),
    }
}
