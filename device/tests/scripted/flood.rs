//! Seeded floods of wrong and extreme commands. Each gets an answer, and a good frame follows.

use kms_engine::{CursorMode, Target};
use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::kms::{Update, XR24, answer, packed};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::{Chain, Flavour, Ram};
use virtio_kms_spec::{atomic_flag, cmd};
use zerocopy::IntoBytes;

use crate::rig::{Desktop, FRAME, HEIGHT, Rig, SCREEN, WIDTH, card};

const COMMANDS: u32 = 50_000;
const BUDGET: u64 = 16 << 20;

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

/// Whatever state the flood has reached must compose.
fn look(rig: &Rig) {
    let frame = rig.engine.frame(Target::Connector(rig.id(0)));
    if frame.rect().area() <= 1 << 20 {
        frame.to_pixels(CursorMode::Drawn);
    }
    assert!(rig.gpu.status().memory_used <= BUDGET);
}

#[test]
fn standard_commands() {
    let rig = Rig::with_budget(BUDGET);
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let pages = vmm.ram.scatter(&[0x80; 64 * 64 * 4], &[5000]);
    let area = [0, 0, 64, 64];
    let mut commands = vec![
        command::get_edid(0),
        command::get_capset(59, 1),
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
    for round in 0..COMMANDS {
        let command = dice.spoil(&commands);
        let queue = if word(&command, 0) >= 0x300 {
            CURSOR
        } else {
            CONTROL
        };
        let status = word(&vmm.exchange(queue, &Chain::new(command, 2048)), 0);
        assert!(
            matches!(status, 0x1100..=0x1104 | 0x1200..=0x1205),
            "{status:#x}"
        );
        accepted += u32::from(status == response::OK);
        if round % 200 == 0 {
            look(&rig);
        }
    }
    assert!(
        (COMMANDS / 20..COMMANDS / 2).contains(&accepted),
        "{accepted} were accepted"
    );

    // No reset: the guest only frees what it may have made.
    for id in (1..64).chain(EXTREMES) {
        vmm.status_of(CONTROL, command::unref(id));
    }
    assert_eq!(rig.gpu.status().memory_used, 0);
    vmm.run_cursor(command::update_cursor(0, 0, [0, 0], [0, 0]));
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    rig.assert_shows(0, &card(1));
}

#[test]
fn extension_commands() {
    let rig = Rig::with_budget(BUDGET);
    let mut desktop = Desktop::begin(rig.connect(Flavour::QemuGpu));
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
    for round in 1..=COMMANDS {
        let reply = desktop
            .driver
            .vmm
            .exchange(CONTROL, &Chain::new(dice.spoil(&commands), 8192));
        accepted += u32::from(answer(&reply).is_ok());
        if round % 200 == 0 {
            rig.clock.advance(FRAME);
            look(&rig);
        }
        // A fence that is never signalled ends by blocking every commit, so start again at times.
        if round % 2000 == 0 {
            desktop = Desktop::begin(desktop.driver.vmm);
        }
    }
    assert!(
        (COMMANDS / 20..COMMANDS / 2).contains(&accepted),
        "{accepted} were accepted"
    );
    assert_eq!(desktop.flip_done(), 0);
    rig.assert_shows(0, &card(1));
}
