//! GNOME, KDE and Xorg as Debian ships them, on both drivers. `make test-desktops` runs this.
//!
//! A desktop takes minutes to boot, so the checks of one share a guest. Each is a test of its own,
//! and one that fails leaves the next a fresh guest.

mod checks;
mod desktop;

use std::sync::{Mutex, PoisonError, mpsc};
use std::thread;

use vhost_kms_harness::Driver;

use desktop::{Desktop, Kind};

/// For each driver, the guest of the last test, if that passed.
static IDLE: [Mutex<Option<Desktop>>; 2] = [const { Mutex::new(None) }; 2];

fn run(kind: Kind, driver: Driver, check: fn(&mut Desktop)) {
    let idle = IDLE[usize::from(driver == Driver::Kms)].lock();
    let mut idle = idle.unwrap_or_else(PoisonError::into_inner);
    let same = idle.take().filter(|it| it.kind == kind);
    let mut desktop = same.unwrap_or_else(|| boot(kind, driver));
    check(&mut desktop);
    desktop.guest.assert_kernel_is_quiet();
    *idle = Some(desktop);
}

/// The harness ends a process with the thread that started it, so this takes a thread that stays.
fn boot(kind: Kind, driver: Driver) -> Desktop {
    let (sender, booted) = mpsc::channel();
    thread::spawn(move || {
        assert!(sender.send(Desktop::boot(kind, driver)).is_ok());
        loop {
            thread::park();
        }
    });
    booted.recv().expect("the desktop comes up")
}

/// Tests run in the order of their names, so with the driver last in those, both guests stay busy.
macro_rules! desktops {
    ($($name:ident: $kind:ident),*) => {$(
        mod $name {
            desktops!(@checks $kind:
                clicks_land_in_every_layout
                clipboard_goes_both_ways
                monitors_come_go_and_change_size
                no_typed_character_is_lost
                suspend_ends_with_a_key
            );
        }
    )*};
    (@checks $kind:ident: $($check:ident)*) => {$(
        mod $check {
            use crate::{Driver, Kind, checks, run};

            #[test]
            fn on_our_driver() {
                run(Kind::$kind, Driver::Kms, checks::$check);
            }

            #[test]
            fn on_the_stock_driver() {
                run(Kind::$kind, Driver::Stock, checks::$check);
            }
        }
    )*};
}

desktops!(gnome: Gnome, kde: Kde, xorg: Xorg);
