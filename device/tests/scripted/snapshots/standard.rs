//! A stock driver's snapshots.

use kms_engine::Monitor;
use kms_engine::edid::Edid;
use vhost_kms_device::{Driver, GuestEvent};
use vhost_kms_harness::vmm::gpu::{CONTROL, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::{Chain, PAGE};
use zerocopy::IntoBytes;

use super::{VMM, migrate, monitors, save};
use crate::rig::{HEIGHT, Rig, SCREEN, WIDTH, card, crop, monitor, noise, paste};
use crate::standard::{FORMATS, reorder};

#[test]
fn resources_scanouts_and_cursors_come_back_on_a_new_adapter() {
    let old = Rig::new();
    old.plug(1, monitor("800x600"));
    let mut vmm = old.connect(VMM);
    let (format, order) = FORMATS[4];
    let backing = vmm.upload(1, format, WIDTH, &reorder(&card(1), order));
    vmm.run(command::set_scanout(0, 1, SCREEN));
    // Only the host has the picture that is shown now.
    vmm.ram.write(&backing, reorder(&card(2), order).as_bytes());
    let (blob, area) = (noise(100, 60, 3), [5, 7, 64, 40]);
    let pages = vmm.ram.scatter(blob.as_bytes(), &[PAGE, 3]);
    vmm.run(command::create_blob(2, 100 * 60 * 4, &pages));
    vmm.run(command::set_scanout_blob(
        1,
        2,
        area,
        [100, 60, XRGB, 400, 0],
    ));
    vmm.run(command::create_2d(3, XRGB, 8, 8));
    vmm.upload(4, XRGB, 64, &[u32::MAX; 64 * 64]);
    vmm.run_cursor(command::update_cursor(0, 4, [30, 40], [1, 2]));
    vmm.run(command::unref(4));
    let pointed = |screen, x| paste(screen, &[0xff_ffff; 64 * 64], [x, 40, 64, 64]);
    let (before, used) = (monitors(&old), old.gpu.status().memory_used);

    let new = migrate(&mut vmm);
    new.assert_shows(0, &pointed(card(1), 30));
    new.assert_shows(1, &crop(&blob, 100, area));
    assert_eq!(
        (monitors(&new), new.gpu.status().memory_used),
        (before, used)
    );
    let driver = GuestEvent::Driver(Driver::VirtioGpu);
    assert_eq!(
        new.events_until(|event| *event == GuestEvent::Resumed),
        [
            GuestEvent::Connected,
            driver,
            GuestEvent::Restored,
            GuestEvent::Resumed
        ]
    );

    vmm.run(command::transfer(1, SCREEN, 0));
    vmm.run_cursor(command::move_cursor(0, [50, 40]));
    new.assert_shows(0, &pointed(card(2), 50));
    assert_eq!(
        vmm.status_of(CONTROL, command::detach_backing(3)),
        response::UNSPECIFIED
    );
    assert_eq!(
        vmm.status_of(CONTROL, command::unref(4)),
        response::INVALID_RESOURCE
    );
}

#[test]
fn the_vm_runs_on_after_a_snapshot_and_returns_to_it_on_the_same_adapter() {
    let rig = Rig::new();
    let mut vmm = rig.connect(VMM);
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.pause();
    vmm.post(
        CONTROL,
        &Chain::new(command::create_2d(1, XRGB, 1, 1), HEADER),
    );
    vmm.snapshot();
    vmm.resume_after_snapshot();
    assert_eq!(word(&vmm.take(CONTROL), 0), response::OK);
    rig.assert_shows(0, &card(1));

    let (snapshot, before) = (save(&mut vmm), monitors(&rig));
    vmm.post(CONTROL, &Chain::new(command::unref(1), HEADER));
    rig.plug(0, monitor("1080p"));
    rig.plug(2, monitor("720p"));
    rig.engine.attach_hub("dock", Vec::new()).unwrap();
    vmm.restore_from(&snapshot, rig.socket());
    assert_eq!(word(&vmm.take(CONTROL), 0), response::OK);
    rig.assert_shows(0, &card(1));
    assert_eq!(monitors(&rig), before);
}

#[test]
fn monitors_come_back_with_their_places_defects_and_faults_even_without_a_driver() {
    let old = Rig::new();
    let mut defective = monitor("1366x768").edid().unwrap().bytes().to_vec();
    defective[127] ^= 1;
    let defective = Edid::parse(&defective).unwrap().unrepaired();
    old.engine.unplug(old.id(0)).unwrap();
    old.plug(1, Monitor::new(defective).at(100, 200));
    old.plug(2, Monitor::without_edid());
    old.engine.break_link(old.id(1)).unwrap();
    old.engine.force_status(old.id(3), Some(true)).unwrap();
    old.engine.attach_hub("dock", vec![monitor("4k")]).unwrap();
    old.engine.set_edid_readable(old.id(4), false).unwrap();

    let new = migrate(&mut old.negotiate(VMM));
    assert_eq!(monitors(&new), monitors(&old));
    assert_eq!(new.gpu.status().driver, None);
}

#[test]
fn the_guest_hears_of_a_hotplug_that_it_had_not_read_and_of_no_other() {
    let old = Rig::new();
    old.plug(1, monitor("800x600"));
    let mut vmm = old.connect(VMM);
    vmm.handle_display_event();
    let calm = migrate(&mut vmm);
    vmm.run(command::create_2d(1, XRGB, 1, 1));
    assert_eq!(word(&vmm.read_config(0, 4), 0), 0);
    assert!(!vmm.has_config_change() && calm.gpu.has_read(calm.id(1)));

    vmm.pause();
    calm.plug(2, monitor("720p"));
    let new = migrate(&mut vmm);
    assert!(!new.gpu.has_read(new.id(2)));
    vmm.wait_for_config_change();
    assert_eq!(vmm.handle_display_event()[2], Some([1440, 0, 1280, 720]));
    assert!(new.gpu.has_read(new.id(2)));
}

#[test]
fn a_connector_keeps_the_encoder_that_it_was_driven_from() {
    let (old, new) = (Rig::tight(), Rig::tight());
    old.plug(1, monitor("640x480"));
    let mut vmm = old.connect(VMM);
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.show(1, WIDTH, HEIGHT, &card(2));
    vmm.run(command::set_scanout(0, 0, SCREEN));
    let second_choice = old.connector(1).possible_encoders[1];
    assert_eq!(old.connector(1).encoder, Some(second_choice));

    let snapshot = save(&mut vmm);
    vmm.restore_from(&snapshot, new.socket());
    assert_eq!(new.connector(1).encoder, Some(second_choice));
    new.assert_shows(1, &card(2));
}

#[test]
fn a_driver_that_was_gone_at_the_snapshot_leaves_nothing_to_the_next() {
    let (old, new) = (Rig::new(), Rig::new());
    let mut vmm = old.connect(VMM);
    let id = vmm.show(0, WIDTH, HEIGHT, &card(1));
    vmm.reset();
    let snapshot = vmm.snapshot();
    vmm.restore_from(&snapshot, new.socket());
    vmm.start();
    assert_eq!(
        vmm.status_of(CONTROL, command::unref(id)),
        response::INVALID_RESOURCE
    );
    assert!(!new.is_lit(0));
}
