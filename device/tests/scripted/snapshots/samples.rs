//! Stored snapshots, which every later release must restore. Never replace one: add another.
//!
//! The guests that they belong to know objects and properties by number, so these tests do too.

use std::fs;
use std::path::{Path, PathBuf};

use vhost_kms_device::Keyboard;
use vhost_kms_harness::vmm::gpu::{CONTROL, XRGB, command};
use vhost_kms_harness::vmm::kms::{KmsDriver, Update, XR24, packed};
use vhost_kms_harness::vmm::{Ram, Range, Vmm};
use virtio_kms_spec::atomic_flag::{ALLOW_MODESET, FENCED};
use virtio_kms_spec::{event, object, subscription};
use zerocopy::IntoBytes;

use super::extension::device_time;
use super::input::{LED_CAPSL, Served};
use super::{VMM, save};
use crate::input::{EV_KEY, EV_LED, KEY_A};
use crate::rig::{FRAME, HEIGHT, Rig, SCREEN, WIDTH, card, crop, monitor, noise, paste};

/// Where the control ring stood in each sample.
const COMMANDS: u16 = 200;
const CARD_BYTES: u32 = WIDTH * HEIGHT * 4;
const CURSOR_PLACE: [u32; 4] = [40, 30, 8, 8];

fn path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/snapshots/{name}.snapshot"))
}

pub(super) fn sample(name: &str) -> Vec<u8> {
    fs::read(path(name)).unwrap()
}

/// The memory of `card(seed)`, for seeds 1 and 2.
fn pages(seed: u32) -> [Range; 1] {
    [Range {
        address: Ram::END + u64::from((seed - 1) * CARD_BYTES),
        length: CARD_BYTES,
    }]
}

fn boot(rig: &Rig) -> Vmm {
    let mut vmm = rig.connect(VMM);
    vmm.ram.plug(Ram::END, 2 * CARD_BYTES as usize);
    vmm.share_memory();
    for seed in [1, 2] {
        vmm.ram.write(&pages(seed), card(seed).as_bytes());
    }
    vmm
}

fn run_on_and_save(vmm: &mut Vmm) -> Vec<u8> {
    while vmm.rings[CONTROL].available() < COMMANDS {
        vmm.status_of(CONTROL, command::unref(0));
    }
    save(vmm)
}

/// Gives a sample the guest memory and the rings that it was made with.
fn restore(vmm: &mut Vmm, name: &str) -> Rig {
    let rig = Rig::new();
    run_on_and_save(vmm);
    vmm.restore_from(&sample(name), rig.socket());
    rig
}

fn make_stock() -> Vec<u8> {
    let rig = Rig::new();
    rig.plug(1, monitor("800x600").at(700, 50));
    let mut vmm = boot(&rig);
    vmm.handle_display_event();
    vmm.upload(1, XRGB, 64, &noise(64, 48, 3));
    vmm.run(command::set_scanout(1, 1, [0, 8, 64, 40]));
    vmm.run(command::create_blob(2, CARD_BYTES.into(), &pages(1)));
    vmm.run(command::set_scanout_blob(
        0,
        2,
        SCREEN,
        [WIDTH, HEIGHT, XRGB, WIDTH * 4, 0],
    ));
    vmm.upload(3, XRGB, 8, &[u32::MAX; 64]);
    vmm.run_cursor(command::update_cursor(0, 3, [40, 30], [1, 2]));
    vmm.run(command::create_2d(4, XRGB, 64, 48));
    vmm.run(command::attach_backing(4, &pages(2)));
    run_on_and_save(&mut vmm)
}

#[test]
fn version_1_of_a_stock_guest() {
    let scratch = Rig::new();
    let mut vmm = boot(&scratch);
    let rig = restore(&mut vmm, "v1-stock");
    assert_eq!(vmm.display_info()[1], Some([700, 50, 800, 600]));
    rig.assert_shows(0, &paste(card(1), &[0xff_ffff; 64], CURSOR_PLACE));
    rig.assert_shows(1, &crop(&noise(64, 48, 3), 64, [0, 8, 64, 40]));
    vmm.run(command::transfer(4, [0, 0, 64, 48], 0));
    vmm.run(command::set_scanout(1, 4, [0, 0, 64, 48]));
    rig.assert_shows(1, &card(2)[..64 * 48]);
}

fn make_extension() -> Vec<u8> {
    let rig = Rig::new();
    let mut driver = KmsDriver::start(boot(&rig));
    let connectors = driver.objects(object::CONNECTOR);
    let (crtc, primary) = (driver.describe(1), driver.describe(5));
    for seed in [1, 2] {
        let framebuffer = packed(seed, XR24, WIDTH, HEIGHT);
        driver.create_fb(framebuffer, &pages(seed)).unwrap();
    }
    let inverted = [[u16::MAX; 4], [0; 4]];
    let modeset = Update::new(ALLOW_MODESET, 11)
        .light(&connectors[0], &crtc)
        .place(&primary, &crtc, 1, SCREEN)
        .blob(&crtc, "GAMMA_LUT", inverted.as_bytes());
    driver.commit(&modeset).unwrap();
    driver.subscribe(1, subscription::VBLANK).unwrap();
    let flip = Update::new(FENCED, 12).set(&primary, "FB_ID", 2u32);
    driver.commit(&flip).unwrap();
    rig.clock.advance(FRAME * 100);
    run_on_and_save(&mut driver.vmm)
}

#[test]
fn version_1_of_a_guest_with_our_driver() {
    const CRTC: u32 = 1;
    const PRIMARY: u32 = 5;
    const FB_ID: u32 = 2;
    let inverted =
        |seed| -> Vec<u32> { card(seed).iter().map(|pixel| pixel ^ 0xff_ffff).collect() };
    let scratch = Rig::new();
    let mut driver = KmsDriver::start(boot(&scratch));
    let rig = restore(&mut driver.vmm, "v1-extension");
    assert_eq!(device_time(&mut driver), 1_700_000_000);

    driver.signal(12).unwrap();
    driver
        .commit(&Update::new(0, 13).raw(PRIMARY, FB_ID, 1))
        .unwrap();
    let mut assert_next = |kind, cookie, sequence| {
        let next = driver.event();
        assert_eq!((next.kind.get(), next.object.get()), (kind, CRTC));
        assert_eq!((next.cookie.get(), next.sequence.get()), (cookie, sequence));
    };
    assert_next(event::FLIP_DONE, 11, 1);
    assert_next(event::VBLANK, 0, 103);
    for (cookie, sequence, seed) in [(12, 105, 2), (13, 106, 1)] {
        rig.clock.advance(FRAME);
        assert_next(event::VBLANK, 0, sequence);
        assert_next(event::FLIP_DONE, cookie, sequence);
        rig.assert_shows(0, &inverted(seed));
    }
}

fn make_keyboard() -> Vec<u8> {
    let keyboard = Served::new(Keyboard::start);
    let mut vmm = keyboard.connect();
    vmm.input_status((EV_LED, LED_CAPSL, 1));
    keyboard.device.key(KEY_A, true).unwrap();
    save(&mut vmm)
}

#[test]
fn version_1_of_a_keyboard() {
    let keyboard = Served::new(Keyboard::start);
    let mut vmm = keyboard.connect();
    save(&mut vmm);
    vmm.restore_from(&sample("v1-keyboard"), keyboard.socket());
    for value in [1, 0] {
        assert_eq!(vmm.input_report(), [(EV_KEY, KEY_A, value)]);
    }
    assert!(keyboard.device.leds().caps);
}

#[test]
#[ignore = "writes the samples of a new format version"]
fn write_missing_samples() {
    for (name, sample) in [
        ("stock", make_stock()),
        ("extension", make_extension()),
        ("keyboard", make_keyboard()),
    ] {
        let path = path(&format!("v{}-{name}", sample[8]));
        if !path.exists() {
            fs::write(path, sample).unwrap();
        }
    }
}
