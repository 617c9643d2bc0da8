//! What may differ between kernels. The scenarios of a kernel share one guest, in any order, and each
//! is a test of its own.

use std::sync::{Mutex, PoisonError, mpsc};
use std::thread;

use vhost_kms_harness::{Boot, Daemon, Guest};

use super::{boot, connectors, cursor, damage, planes, recovery, timing};

/// A kernel, and its guest while no scenario is using that.
struct SharedGuest {
    series: &'static str,
    idle: Mutex<Option<(Daemon, Guest)>>,
}

static LINUX_6_1: SharedGuest = SharedGuest::new("6.1");
static LINUX_6_12: SharedGuest = SharedGuest::new("6.12");

/// Whether a later scenario can use the guest that this one leaves.
#[derive(PartialEq)]
enum Afterwards {
    Reuse,
    Discard,
}

impl SharedGuest {
    const fn new(series: &'static str) -> Self {
        Self {
            series,
            idle: Mutex::new(None),
        }
    }

    /// A scenario that fails drops the guest, which prints its logs. The next one boots another.
    fn run(&self, afterwards: Afterwards, scenario: fn(&Daemon, &mut Guest, &str)) {
        let mut idle = self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let (daemon, mut guest) = idle.take().unwrap_or_else(|| self.boot());
        scenario(&daemon, &mut guest, self.series);
        guest.assert_kernel_is_quiet();
        if afterwards == Afterwards::Reuse {
            *idle = Some((daemon, guest));
        }
    }

    /// The harness ends a process with the thread that started it, so this takes a thread that stays.
    fn boot(&self) -> (Daemon, Guest) {
        let (series, (sender, booted)) = (self.series, mpsc::channel());
        thread::spawn(move || {
            sender.send(boot(Boot::new().kernel(series), &[])).unwrap();
            loop {
                thread::park();
            }
        });
        booted.recv().expect("the guest boots")
    }
}

/// Tests run in the order of their names, so with the kernel last in those, both guests stay busy.
macro_rules! scenarios {
    ($($name:ident, $afterwards:ident: $scenario:expr;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn on_linux_6_1() {
                LINUX_6_1.run(Afterwards::$afterwards, $scenario);
            }

            #[test]
            fn on_linux_6_12() {
                LINUX_6_12.run(Afterwards::$afterwards, $scenario);
            }
        }
    )*};
}

scenarios! {
    a_bad_link_shows_until_the_next_modeset, Reuse:
        |daemon, guest, _| connectors::a_bad_link_shows_until_the_next_modeset(daemon, guest);
    a_hubs_connector_comes_and_goes_even_while_in_use, Reuse:
        |daemon, guest, _| connectors::a_hubs_connector_comes_and_goes_even_while_in_use(daemon, guest);
    an_unmapped_buffer_keeps_its_pixels, Reuse:
        |_, guest, _| planes::an_unmapped_buffer_keeps_its_pixels(guest);
    any_number_of_clips_reaches_a_watcher, Reuse:
        |daemon, guest, _| damage::any_number_of_clips_reaches_a_watcher(daemon, guest);
    console_text_reaches_the_host, Reuse:
        |daemon, guest, _| planes::console_text_reaches_the_host(daemon, guest);
    cursor_clients_are_steered_to_small_buffers, Reuse:
        |_, guest, _| cursor::clients_are_steered_to_small_buffers(guest);
    damage_and_cursor_moves_wait_for_no_vblank, Reuse:
        |daemon, guest, _| damage::damage_and_cursor_moves_wait_for_no_vblank(daemon, guest);
    desktops_are_told_to_follow_the_hosts_layout, Reuse:
        |daemon, guest, _| connectors::desktops_are_told_to_follow_the_hosts_layout(daemon, guest);
    every_client_gets_the_cursor_plane_and_its_own_hotspot, Reuse:
        cursor::every_client_gets_the_plane_and_its_own_hotspot;
    flips_and_vblanks_follow_the_monitor, Reuse:
        |daemon, guest, _| timing::flips_and_vblanks_follow_the_monitor(daemon, guest);
    modetest_lists_the_profile, Reuse:
        |daemon, guest, _| planes::modetest_lists_the_profile(daemon, guest);
    overlays_and_writeback_match_the_screenshot, Reuse:
        planes::overlays_and_writeback_match_the_screenshot;
    shared_buffers_flip_after_their_fences, Reuse:
        planes::shared_buffers_flip_after_their_fences;
    // This unmounts the host's programs. Its name comes last, which saves a boot.
    the_picture_survives_suspend, Discard:
        recovery::picture_survives_suspend;
}
