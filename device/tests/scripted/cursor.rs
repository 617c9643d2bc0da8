//! The standard cursor.

use kms_engine::{Cursor, Rect, Target};
use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, XRGB, command};
use vhost_kms_harness::vmm::{Chain, Flavour, PAGE, Vmm};
use zerocopy::IntoBytes;

use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card, crop, noise, paste};

const PIXELS: usize = 64 * 64;

fn opaque() -> Vec<u32> {
    noise(64, 64, 9)
        .iter()
        .map(|pixel| pixel | 0xff00_0000)
        .collect()
}

fn scene(background: &[u32], image: &[u32]) -> (Rig, Vmm) {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    vmm.upload(1, XRGB, WIDTH, background);
    vmm.run(command::set_scanout(0, 1, SCREEN));
    vmm.upload(2, XRGB, 64, image);
    (rig, vmm)
}

fn cursor(rig: &Rig) -> Option<Cursor> {
    rig.engine.frame(Target::Connector(rig.id(0))).cursor()
}

#[test]
fn the_x_of_a_cursor_is_its_alpha() {
    let white = vec![0x00ff_ffff; (WIDTH * HEIGHT) as usize];
    let (rig, mut vmm) = scene(&white, &[0x8040_0000; PIXELS]);
    vmm.run_cursor(command::update_cursor(0, 2, [100, 50], [3, 4]));
    rig.assert_shows(0, &paste(white, &[0x00bf_7f7f; PIXELS], [100, 50, 64, 64]));
    let cursor = cursor(&rig).unwrap();
    assert_eq!(
        (cursor.rect, cursor.hotspot),
        (Rect::new(100, 50, 64, 64), (3, 4))
    );
}

#[test]
fn a_cursor_moves_partly_and_wholly_off_the_screen() {
    let (rig, mut vmm) = scene(&card(1), &opaque());
    vmm.run_cursor(command::update_cursor(0, 2, [0, 0], [0, 0]));
    vmm.run_cursor(command::move_cursor(0, [-32, -10]));
    let visible = crop(&noise(64, 64, 9), 64, [32, 10, 32, 54]);
    rig.assert_shows(0, &paste(card(1), &visible, [0, 0, 32, 54]));
    for far in [i32::MIN, i32::MAX] {
        vmm.run_cursor(command::move_cursor(0, [far, far]));
        rig.assert_shows(0, &card(1));
    }
    assert_eq!(rig.gpu.status().last_error, None);
}

#[test]
fn a_hidden_cursor_stays_hidden_when_it_moves() {
    let (rig, mut vmm) = scene(&card(1), &opaque());
    vmm.run_cursor(command::update_cursor(0, 2, [5, 5], [0, 0]));
    vmm.run_cursor(command::update_cursor(0, 0, [5, 5], [0, 0]));
    vmm.run_cursor(command::move_cursor(0, [9, 9]));
    rig.assert_shows(0, &card(1));
}

#[test]
fn a_cursor_outlasts_its_resource_and_a_blank_screen() {
    let (rig, mut vmm) = scene(&card(1), &opaque());
    vmm.run_cursor(command::update_cursor(0, 2, [5, 5], [0, 0]));
    vmm.run(command::unref(2));
    vmm.run(command::set_scanout(0, 0, SCREEN));
    vmm.run_cursor(command::move_cursor(0, [20, 30]));
    vmm.run(command::set_scanout(0, 1, SCREEN));
    rig.assert_shows(0, &paste(card(1), &noise(64, 64, 9), [20, 30, 64, 64]));
}

#[test]
fn a_cursor_may_be_a_blob() {
    let (rig, mut vmm) = scene(&card(1), &[0; PIXELS]);
    let pages = vmm.ram.scatter(opaque().as_bytes(), &[PAGE]);
    vmm.run(command::create_blob(3, 4 * PIXELS as u64, &pages));
    vmm.run_cursor(command::update_cursor(0, 3, [7, 8], [0, 0]));
    assert_eq!(cursor(&rig).unwrap().pixels, opaque());
}

#[test]
fn a_cursor_update_follows_the_transfer_that_was_sent_before_it() {
    let (rig, mut vmm) = scene(&card(1), &opaque());
    let backing = vmm.upload(3, XRGB, 64, &[0; PIXELS]);
    for round in 0..200 {
        let image = [0xff00_0000 | round; PIXELS];
        vmm.ram.write(&backing, image.as_bytes());
        vmm.post(
            CONTROL,
            &Chain::new(command::transfer(3, [0, 0, 64, 64], 0), HEADER),
        );
        vmm.post(
            CURSOR,
            &Chain::new(command::update_cursor(0, 3, [0, 0], [0, 0]), 0),
        );
        vmm.take(CURSOR);
        vmm.take(CONTROL);
        assert_eq!(cursor(&rig).unwrap().pixels[0], image[0]);
    }
}
