//! The real daemon under a guest that floods it.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use rustix::process::{Pid, Resource, Rlimit, prlimit};
use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::kms::{Update, XR24, answer, packed};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::scene::{Desktop, HEIGHT, SCREEN, WIDTH, card, noise};
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Vmm};
use vhost_kms_harness::{Daemon, Picture, capture_vnc};
use virtio_kms_spec::{CAPSET_ID, atomic_flag, cmd};
use zerocopy::IntoBytes;

/// For each of the two protocols.
const COMMANDS: usize = 50_000;
/// How many wait in a queue at once.
const BATCH: usize = 25;
/// On the daemon's heap and stacks.
const MEMORY_CAP: u64 = 128 << 20;

/// UPDATE_CURSOR and MOVE_CURSOR.
const CURSOR_COMMANDS: [u32; 2] = [0x300, 0x301];
const EXTREMES: [u32; 14] = [
    0,
    1,
    2,
    3,
    63,
    4096,
    8192,
    8193,
    16384,
    0xffff,
    Ram::END as u32 - 1,
    i32::MAX as u32,
    1 << 31,
    u32::MAX,
];

/// An xorshift generator.
struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 >> 16) as usize % bound
    }

    /// One of `commands`, with up to three words of its body changed, and now and then cut short.
    fn spoil(&mut self, commands: &[Vec<u8>]) -> Vec<u8> {
        let mut command = commands[self.below(commands.len())].clone();
        let words = command[HEADER..].as_chunks_mut::<4>().0;
        for _ in 0..self.below(4).min(words.len()) {
            let value = match self.below(3) {
                0 => self.below(64) as u32,
                _ => EXTREMES[self.below(EXTREMES.len())],
            };
            words[self.below(words.len())] = value.to_le_bytes();
        }
        if self.below(20) == 0 {
            command.truncate(HEADER + self.below(command.len() - HEADER + 1));
        }
        command
    }
}

/// Sends `commands` without waiting, and returns the answer to each.
fn send(vmm: &mut Vmm, commands: impl Iterator<Item = Vec<u8>>) -> Vec<Vec<u8>> {
    let mut post = |command: Vec<u8>| {
        let is_cursor = CURSOR_COMMANDS.contains(&word(&command, 0));
        let queue = if is_cursor { CURSOR } else { CONTROL };
        vmm.post(queue, &Chain::new(command, 8192));
        queue
    };
    let queues: Vec<_> = commands.map(&mut post).collect();
    queues.into_iter().map(|queue| vmm.take(queue)).collect()
}

/// Whatever state the flood has reached must survive a snapshot, and compose.
fn look(daemon: &Daemon, vmm: &mut Vmm) {
    vmm.stop();
    let snapshot = vmm.snapshot();
    assert!(vmm.load(&snapshot));
    vmm.start();
    // A screenshot takes as much memory as the mode has pixels, and that is outside the budget.
    let mode = &daemon.status()["connectors"][0]["active"];
    let area = mode["width"].as_u64().zip(mode["height"].as_u64());
    if area.is_some_and(|(width, height)| width * height <= 1 << 20) {
        daemon.screenshot(&["1"]);
    }
}

#[track_caller]
fn assert_some_were_good_and_most_were_not(accepted: usize) {
    let expected = COMMANDS / 20..COMMANDS / 2;
    assert!(expected.contains(&accepted), "{accepted} were accepted");
}

fn flood_with_standard_commands(daemon: &Daemon, vmm: &mut Vmm) {
    let pages = vmm.ram.scatter(&[0x80; 64 * 64 * 4], &[5000]);
    let area = [0, 0, 64, 64];
    let mut commands = vec![
        command::get_edid(0),
        command::get_capset(CAPSET_ID, 1),
        command::move_cursor(0, [1, 1]),
    ];
    for id in 1..=3 {
        commands.extend([
            command::create_2d(id, XRGB, 64, 64),
            command::create_blob(id, 64 * 64 * 4, &pages),
            command::attach_backing(id, &pages),
            command::detach_backing(id),
            command::transfer(id, area, 0),
            command::set_scanout(0, id, area),
            command::set_scanout_blob(0, id, area, [64, 64, XRGB, 256, 0]),
            command::flush(id, area),
            command::update_cursor(0, id, [-5, 9], [1, 1]),
            command::unref(id),
        ]);
    }

    let (mut dice, mut accepted) = (Dice(0x5eed), 0);
    for batch in 0..COMMANDS / BATCH {
        for reply in send(vmm, (0..BATCH).map(|_| dice.spoil(&commands))) {
            let status = word(&reply, 0);
            assert!(
                matches!(status, response::OK..=response::EDID | response::UNSPECIFIED..=response::INVALID_PARAMETER),
                "{status:#x}"
            );
            accepted += usize::from(status == response::OK);
        }
        if batch % 100 == 0 {
            look(daemon, vmm);
        }
    }
    assert_some_were_good_and_most_were_not(accepted);

    // No reset: the guest only frees what it may have made.
    for id in (1..64).chain(EXTREMES) {
        vmm.status_of(CONTROL, command::unref(id));
    }
    for scanout in 0..4 {
        vmm.run_cursor(command::update_cursor(scanout, 0, [0, 0], [0, 0]));
    }
    vmm.show(0, WIDTH, HEIGHT, &card(3));
    assert_eq!(
        Picture::from_xrgb(WIDTH, &card(3)).compare(&daemon.screenshot(&[]), 0),
        Ok(())
    );
}

fn flood_with_extension_commands(daemon: &Daemon, vmm: Vmm) {
    let mut desktop = Desktop::begin(vmm);
    let pages = desktop
        .driver
        .vmm
        .ram
        .scatter(&[0x80; 64 * 64 * 4], &[5000]);
    let Desktop {
        connector,
        crtc,
        primary,
        overlay,
        cursor,
        ..
    } = &desktop;
    let mut fb = packed(3, XR24, 64, 64);
    fb.num_entries.set(pages.len() as u32);
    let with_body = |kind, body: &[u8]| [&command::raw(kind, &[]), body].concat();
    let mut commands = vec![
        with_body(
            cmd::CREATE_FB,
            &[fb.as_bytes(), &command::entries(&pages)].concat(),
        ),
        command::raw(cmd::DESTROY_FB, &[3, 0]),
        command::raw(cmd::GET_OBJECT, &[primary.id(), 0]),
        command::raw(cmd::SIGNAL, &[1, 0]),
        command::raw(cmd::SUBSCRIBE, &[crtc.id(), 1]),
    ];
    let modeset = Update::new(atomic_flag::ALLOW_MODESET, 1).light(connector, crtc);
    for update in [
        modeset.place(primary, crtc, 1, SCREEN),
        Update::new(atomic_flag::CURSOR, 0)
            .place(overlay, crtc, 3, [9, 9, 64, 64])
            .set(overlay, "rotation", 2u32),
        Update::new(atomic_flag::CURSOR, 0).place(cursor, crtc, 3, [9, 9, 64, 64]),
        desktop.flip(2, atomic_flag::FENCED, 1).blob(
            primary,
            "FB_DAMAGE_CLIPS",
            [0, 0, 9, 9u32].as_bytes(),
        ),
        desktop
            .flip(1, 0, 2)
            .blob(crtc, "CTM", [1u64 << 31; 9].as_bytes()),
    ] {
        commands.extend([cmd::CHECK, cmd::COMMIT].map(|kind| with_body(kind, &update.body())));
    }

    let (mut dice, mut accepted) = (Dice(0x5eed), 0);
    for batch in 1..=COMMANDS / BATCH {
        let spoilt = (0..BATCH).map(|_| dice.spoil(&commands));
        let replies = send(&mut desktop.driver.vmm, spoilt);
        accepted += replies.iter().filter(|reply| answer(reply).is_ok()).count();
        if batch % 80 == 60 {
            look(daemon, &mut desktop.driver.vmm);
        }
        // A fence that is never signalled ends by blocking every commit, so start again at times.
        if batch % 80 == 0 {
            desktop = Desktop::begin(desktop.driver.vmm);
        }
    }
    assert_some_were_good_and_most_were_not(accepted);
    assert_eq!(desktop.flip_done(), 0);
    assert_eq!(
        Picture::from_xrgb(WIDTH, &card(1)).compare(&daemon.screenshot(&[]), 0),
        Ok(())
    );
}

#[test]
fn under_a_memory_cap_100_000_wrong_commands_are_answered_and_a_good_frame_follows() {
    let daemon = Daemon::start(&["--monitor", "640x480", "--memory-budget", "16"]);
    let cap = Rlimit {
        current: Some(MEMORY_CAP),
        maximum: Some(MEMORY_CAP),
    };
    let process = Pid::from_raw(daemon.process.id() as i32);
    prlimit(process, Resource::Data, cap).unwrap();

    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGeneric);
    flood_with_standard_commands(&daemon, &mut vmm);
    flood_with_extension_commands(&daemon, vmm);
}

/// Sets its flag when dropped, so that a failed assertion ends the flood too.
struct Finish<'a>(&'a AtomicBool);

impl Drop for Finish<'_> {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn a_queue_that_is_never_empty_starves_neither_commands_nor_viewers_nor_the_vmm() {
    const FULL_HD: [u32; 4] = [0, 0, 1920, 1080];
    let daemon = Daemon::start(&["--monitor", "1080p", "--vnc", "127.0.0.1:0"]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGeneric);
    let pixels = noise(1920, 1080, 1);
    let id = vmm.show(0, 1920, 1080, &pixels);
    let work = [
        command::transfer(id, FULL_HD, 0),
        command::flush(id, FULL_HD),
    ];
    let work = work.map(|command| Chain::new(command, HEADER));
    (0..64).for_each(|_| work.iter().for_each(|chain| vmm.post(CONTROL, chain)));

    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        let _finish = Finish(&done);
        scope.spawn(|| {
            let going = |_: &_| !done.load(Ordering::Relaxed);
            for (chain, number) in work.iter().cycle().take_while(going).zip(0..) {
                assert_eq!(word(&vmm.take(CONTROL), 0), response::OK);
                vmm.post(CONTROL, chain);
                if number % 64 == 0 {
                    vmm.read_config(0, 16);
                }
            }
        });
        let expected = Picture::from_xrgb(1920, &pixels);
        for _ in 0..2 {
            assert_eq!(expected.compare(&daemon.screenshot(&[]), 0), Ok(()));
            assert_eq!(
                expected.compare(&capture_vnc(daemon.vnc_address(0)), 0),
                Ok(())
            );
            daemon.run(&["plug", "2", "720p"]);
            daemon.run(&["unplug", "2"]);
        }
    });
}
