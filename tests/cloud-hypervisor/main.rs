//! The real cloud-hypervisor that `CLOUD_HYPERVISOR` names, inside an emulated guest.
//!
//! A boot there takes a minute, so each test leads one guest through its whole life.

mod machine;

use serde_json::{Value, json};
use vhost_kms_harness::{Console, Driver, Picture, Tablet};

use machine::Machine;

const FIRST: (u32, u32) = (1024, 768);
const SECOND: (u32, u32) = (800, 600);
const CURSOR: (i32, i32) = (30, 40);

#[test]
fn a_guest_with_the_stock_driver() {
    whole_life(Driver::Stock, "virtio-gpu");
}

#[test]
fn a_guest_with_our_driver() {
    whole_life(Driver::Kms, "virtio-kms");
}

fn whole_life(driver: Driver, name: &str) {
    // At 60 Hz, a guest this slow would do little but handle vblanks.
    let machine = &mut Machine::boot(driver, "--monitor 1024x768@24");
    machine.passed("booted");
    machine.guest().run("uname -a >/dev/tty1");
    assert_eq!(machine.status()["guest"]["driver"], name);
    machine.keep_desktop("console");
    let steps: [(&str, fn(&mut Machine)); 9] = [
        ("an exact picture", one_card),
        ("a plugged monitor", plug_second_monitor),
        ("keyboard and tablet", |machine| input(machine, (1500, 321))),
        ("pause, and more memory", pause_and_grow),
        ("a reloaded driver", reload_driver),
        ("a snapshot among flips", snapshot_among_flips),
        ("a restore into the same daemon", restore_in_place),
        ("a restore into a fresh daemon", restore_afresh),
        ("a reboot", reboot),
    ];
    for (what, step) in steps {
        step(machine);
        machine.guest().assert_kernel_is_quiet();
        assert_eq!(machine.status()["guest"]["last_error"], Value::Null);
        machine.passed(what);
    }
    machine.power_off();
    machine.passed("powered off");
}

fn card((width, height): (u32, u32)) -> Picture {
    Picture::test_card(width, height)
}

fn end(machine: &mut Machine, program: &str) {
    let process = machine.guest().run(&format!("pidof {program}"));
    machine.guest().end(&process);
}

fn one_card(machine: &mut Machine) {
    machine.guest().run("test-card");
    machine.assert_shows("booted", 1, &card(FIRST));
    end(machine, "test-card");
}

fn show_two_cards(machine: &mut Machine, step: &str) {
    let (x, y) = CURSOR;
    let command = format!("test-card -o 0 -o 1 -c {x},{y}");
    machine.guest().run(&command);
    assert_two_cards(machine, step);
}

fn assert_two_cards(machine: &mut Machine, step: &str) {
    machine.assert_shows(step, 1, &card(FIRST));
    machine.assert_shows(step, 2, &card(SECOND).with_test_cursor(CURSOR.0, CURSOR.1));
}

/// No program probes, so sysfs changes only if the driver was interrupted. With the stock driver it
/// is the console that then probes, which it does only while no program has the display.
fn change_monitor(machine: &mut Machine, command: &str, connector: u32, status: &str) {
    machine.on_host(&format!("vhost-kms {command} --wait --timeout 180"));
    machine.guest().run_until_success(&format!(
        "grep -x {status} /sys/class/drm/card*-Virtual-{connector}/status"
    ));
}

fn plug_second_monitor(machine: &mut Machine) {
    change_monitor(machine, "plug 2 800x600@24", 2, "connected");
    show_two_cards(machine, "plugged");
}

/// Linux reports no axis that is where it was, so each call needs another place.
fn input(machine: &mut Machine, place @ (x, y): (u32, u32)) {
    let text: String = (' '..='~').filter(|&it| it != '\'').collect();
    let console = Console::open(machine.guest());
    machine.on_host(&format!("vhost-kms type '{text}'"));
    console.expect(machine.guest(), &text);

    let tablet = Tablet::open(machine.guest());
    machine.on_host(&format!("vhost-kms click {x} {y}"));
    tablet.expect_click(machine.guest(), place, (FIRST.0 + SECOND.0, FIRST.1));
}

fn pause_and_grow(machine: &mut Machine) {
    machine.call("vm.pause", None);
    assert_two_cards(machine, "paused");
    machine.call("vm.resume", None);
    machine.call("vm.resize", Some(json!({"desired_ram": 320 << 20})));
    // Its block is the first above 4 GiB.
    let online = "echo online >/sys/devices/system/memory/memory32/state || true
                  grep -x online /sys/devices/system/memory/memory32/state";
    machine.guest().run_until_success(online);
    end(machine, "test-card");
    show_two_cards(machine, "grown");
    end(machine, "test-card");
}

fn reload_driver(machine: &mut Machine) {
    machine.guest().run(
        "set -e
         for console in /sys/class/vtconsole/*; do
             if grep -q frame $console/name; then echo 0 >$console/bind; fi
         done
         rmmod $display_driver
         modprobe $display_driver",
    );
    show_two_cards(machine, "reloaded");
}

/// The program ends if one flip goes unanswered.
fn assert_flips_go_on(machine: &mut Machine) {
    let guest = machine.guest();
    let before = guest.run("wc -l </run/flips");
    guest.run_until_success(&format!("test $(wc -l </run/flips) -gt $(({before} + 10))"));
}

fn snapshot_among_flips(machine: &mut Machine) {
    end(machine, "test-card");
    machine
        .guest()
        .run("touch /run/flips; flips 0 1000000 >>/run/flips 2>/dev/ttyS0 &");
    assert_flips_go_on(machine);
    machine.snapshot("flips");
    machine.restore_in_place("flips");
    assert_flips_go_on(machine);
    end(machine, "flips");
    machine.on_host("rm -r /run/flips");
}

fn restore_in_place(machine: &mut Machine) {
    show_two_cards(machine, "saved");
    machine.snapshot("cards");
    machine.resume_after_snapshot("cards");
    end(machine, "test-card");
    change_monitor(machine, "unplug 2", 2, "disconnected");

    machine.restore_in_place("cards");
    assert_two_cards(machine, "restored");
}

/// The new daemon starts with one monitor of another size.
fn restore_afresh(machine: &mut Machine) {
    machine.restore_afresh("cards");
    assert_two_cards(machine, "restored-afresh");
    machine.keep_desktop("restored-afresh");
    input(machine, (1234, 56));
    end(machine, "test-card");
    change_monitor(machine, "plug 3 640x480", 3, "connected");
    change_monitor(machine, "unplug 3", 3, "disconnected");
    show_two_cards(machine, "redrawn");
}

fn reboot(machine: &mut Machine) {
    machine.reboot();
    show_two_cards(machine, "rebooted");
    input(machine, (1800, 599));
}
