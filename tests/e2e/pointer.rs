//! The pointer, in layouts that a real guest has chosen for itself.

use vhost_kms_harness::{BareViewer, Boot, Daemon, Driver, Guest, wait_for};

use crate::raw_viewer::{CURSOR, RawViewer};

const FLAGS: &str = "--monitor 1280x800 --monitor 1024x768 --vnc 2=127.0.0.1:0";
/// Default, swapped, stacked, with the first monitor at 200%, and with the second turned.
const LAYOUTS: [&str; 5] = [
    "0,0,1,0 1280,0,1,0",
    "1024,0,1,0 0,0,1,0",
    "0,0,1,0 0,800,1,0",
    "0,0,2,0 640,0,1,0",
    "0,0,1,0 1280,0,1,1",
];

fn boot(driver: Driver, flags: &str) -> (Daemon, Guest) {
    let boot = Boot::new().driver(driver);
    boot.through_run(&flags.split(' ').collect::<Vec<_>>())
}

/// `follow-tablet`, and how many of its clicks have been looked at.
struct Desktop(String, usize);

impl Desktop {
    fn start(guest: &mut Guest, arguments: &str) -> Self {
        let script =
            format!("rm -f /run/clicks; follow-tablet {arguments} >/run/clicks 2>&1 & echo $!");
        let desktop = Self(guest.run(&script), 0);
        guest.run_until_success("cat /run/clicks; grep -q ready /run/clicks");
        desktop
    }

    fn next_click(&mut self, guest: &mut Guest) -> [u32; 3] {
        self.1 += 1;
        let script = format!("grep ^click /run/clicks | sed -n {}p | grep .", self.1);
        let line = guest.run_until_success(&script);
        let numbers: Vec<u32> = line.split_whitespace().flat_map(str::parse).collect();
        numbers.try_into().expect(&line)
    }

    #[track_caller]
    fn expect_click(&mut self, guest: &mut Guest, [monitor, x, y]: [u32; 3]) {
        let [output, column, row] = self.next_click(guest);
        assert!(
            output + 1 == monitor && column.abs_diff(x) <= 2 && row.abs_diff(y) <= 2,
            "{x},{y} of monitor {monitor} was {column},{row} of monitor {}",
            output + 1
        );
    }

    #[track_caller]
    fn check_command(&mut self, daemon: &Daemon, guest: &mut Guest, aim: [u32; 3]) {
        let [monitor, x, y] = aim.map(|number| number.to_string());
        daemon.run(&["click", &x, &y, "--connector", &monitor]);
        self.expect_click(guest, aim);
    }
}

fn calibrations(daemon: &Daemon) -> u64 {
    daemon.status()["pointer"]["calibrations"].as_u64().unwrap()
}

fn clicks_land_in_every_layout(driver: Driver, hotspot_flag: &str) {
    let (daemon, mut guest) = boot(driver, FLAGS);
    for layout in LAYOUTS {
        let mut desktop = Desktop::start(&mut guest, &format!("{hotspot_flag} {layout}"));
        for aim in [[2, 900, 40], [1, 30, 700], [1, 1279, 0], [2, 0, 767]] {
            desktop.check_command(&daemon, &mut guest, aim);
        }
        assert_eq!(daemon.status()["pointer"]["mapping"], "cursor");
        assert!(
            daemon
                .run(&["status"])
                .contains("follows the guest's layout")
        );
        guest.end(&desktop.0);
    }

    // The guest goes on driving a monitor that is unplugged.
    let mut desktop = Desktop::start(&mut guest, &format!("{hotspot_flag} {}", LAYOUTS[0]));
    daemon.run(&["unplug", "2"]);
    desktop.check_command(&daemon, &mut guest, [1, 1000, 500]);
}

#[test]
fn clicks_land_in_every_layout_on_the_stock_driver() {
    clicks_land_in_every_layout(Driver::Stock, "-s");
}

#[test]
fn clicks_land_in_every_layout_on_our_driver_with_no_hotspot_stated() {
    clicks_land_in_every_layout(Driver::Kms, "");
}

#[test]
fn viewer_gets_the_mapping_and_the_hotspot_and_then_no_hunting() {
    let (daemon, mut guest) = boot(Driver::Kms, FLAGS);
    let mut desktop = Desktop::start(&mut guest, LAYOUTS[1]);
    let mut viewer = BareViewer::connect(daemon.vnc_address(0), 1);
    let mut click = |x, y| [0, 1, 0].map(|buttons| viewer.point(buttons, x, y));
    click(100, 600);
    desktop.expect_click(&mut guest, [2, 100, 600]);
    let learnt = calibrations(&daemon);
    assert!(learnt > 0);

    for step in 1..20 {
        click(50 * step, 35 * step);
        desktop.expect_click(&mut guest, [2, 50 * u32::from(step), 35 * u32::from(step)]);
    }
    assert_eq!(calibrations(&daemon), learnt);

    let mut watcher = RawViewer::connect(daemon.vnc_address(0), &[CURSOR]);
    wait_for("the cursor's hotspot", || match watcher.next_hotspot() {
        [8..=10, 13..=15] => Ok(()),
        other => Err(format!("it is {other:?}")),
    });
}

#[test]
fn host_s_layout_holds_without_a_cursor_plane_and_by_the_flag() {
    let (daemon, mut guest) = boot(Driver::Stock, FLAGS);
    guest.run("test-card -o 0 -o 1 -c 300,200");
    daemon.run(&["click", "10", "10"]);
    assert_eq!(daemon.status()["pointer"]["mapping"], "desktop");
    // A cursor that has ignored the tablet is not tried again.
    daemon.run(&["click", "500", "500"]);
    assert_eq!(calibrations(&daemon), 1);
    drop((guest, daemon));

    let (daemon, mut guest) = boot(Driver::Stock, &format!("{FLAGS} --no-pointer-calibration"));
    let mut desktop = Desktop::start(&mut guest, LAYOUTS[1]);
    daemon.run(&["click", "100", "200", "--connector", "1"]);
    assert_eq!(desktop.next_click(&mut guest), [1, 100, 200]);
}
