//! The snapshots of a driver of the extension.

use std::time::Duration;

use vhost_kms_harness::vmm::Chain;
use vhost_kms_harness::vmm::gpu::{CONTROL, command};
use vhost_kms_harness::vmm::kms::{AR24, Described, KmsDriver, Update, XR24, records};
use virtio_kms_spec::atomic_flag::{ALLOW_MODESET, FENCED};
use virtio_kms_spec::{Event, Response, cmd, err, event, object, subscription};
use zerocopy::{FromBytes, IntoBytes};

use super::{VMM, migrate, monitors, save};
use crate::rig::{FRAME, Rig, WIDTH, card, monitor, noise};

/// All that a driver can read.
fn everything(driver: &mut KmsDriver) -> String {
    let kinds = [
        object::CRTC,
        object::PLANE,
        object::ENCODER,
        object::CONNECTOR,
    ];
    format!("{:?}", kinds.map(|kind| driver.objects(kind)))
}

pub(super) fn device_time(driver: &mut KmsDriver) -> u64 {
    let request = Chain::new(command::raw(cmd::LIST_OBJECTS, &[]), size_of::<Response>());
    let reply = driver.vmm.exchange(CONTROL, &request);
    Response::read_from_bytes(&reply).unwrap().time_ns.get()
}

fn kinds_and_cookies(events: &[Event]) -> Vec<(u32, u64)> {
    let pair = |event: &Event| (event.kind.get(), event.cookie.get());
    events.iter().map(pair).collect()
}

#[test]
fn objects_blobs_and_framebuffers_come_back_and_the_driver_sees_no_change() {
    let old = Rig::new();
    for mode in ["720p", "800x600", "1080p"] {
        old.plug(1, monitor(mode));
    }
    let mut desktop = old.desktop(VMM);
    desktop.driver.picture(3, AR24, 64, &noise(64, 64, 3));
    let (crtc, overlay) = (&desktop.crtc, &desktop.overlay);
    let inverted = [[u16::MAX; 4], [0; 4]];
    let update = Update::new(ALLOW_MODESET, 1)
        .place(overlay, crtc, 3, [9, 9, 64, 64])
        .place(&desktop.cursor, crtc, 3, [99, 9, 64, 64])
        .set(overlay, "rotation", 2u32)
        .set(overlay, "alpha", 0x8000u32)
        .set(&desktop.connector, "max bpc", 10u32)
        .blob(crtc, "GAMMA_LUT", inverted.as_bytes());
    desktop.driver.commit(&update).unwrap();
    assert_eq!(desktop.flip_done(), 1);
    let (described, shown) = (everything(&mut desktop.driver), old.screen(0));
    assert_ne!(shown, card(1));

    let new = migrate(&mut desktop.driver.vmm);
    new.assert_shows(0, &shown);
    assert!(new.gpu.has_read(new.id(1)));
    assert_eq!(desktop.drain(), []);
    assert!(everything(&mut desktop.driver) == described);

    let epoch = |connector: Described| connector.object.epoch.get();
    let before = epoch(desktop.driver.describe(new.id(1).0));
    new.plug(1, monitor("1080p"));
    assert_eq!(desktop.driver.event().kind, event::HOTPLUG);
    assert_eq!(epoch(desktop.driver.describe(new.id(1).0)), before + 1);
    desktop.driver.commit(&desktop.flip(2, 0, 2)).unwrap();
}

#[test]
fn the_clock_and_the_vblank_count_go_on_from_the_snapshot_whatever_the_new_hosts_are() {
    for (old_uptime, new_uptime) in [(1000, 0), (1, 5000)] {
        let (old, new) = (Rig::new(), Rig::new());
        drop(new.desktop(VMM));
        new.disconnection();
        new.clock.advance(Duration::from_secs(new_uptime));
        let mut desktop = old.desktop(VMM);
        old.clock.advance(Duration::from_secs(old_uptime));
        let crtc = desktop.crtc.id();
        desktop
            .driver
            .subscribe(crtc, subscription::VBLANK)
            .unwrap();
        old.clock.advance(FRAME);
        let (last, time) = (desktop.driver.event(), device_time(&mut desktop.driver));

        let snapshot = save(&mut desktop.driver.vmm);
        desktop.driver.vmm.restore_from(&snapshot, new.socket());
        assert_eq!(device_time(&mut desktop.driver), time);
        new.clock.advance(FRAME);
        // The restore itself is a vblank.
        let next = desktop.driver.event();
        assert_eq!((next.kind, next.sequence), (last.kind, last.sequence + 2));
        assert_eq!(
            (next.period_ns, next.time_ns),
            (last.period_ns, last.period_ns + time)
        );
    }
}

#[test]
fn each_pending_commit_gets_its_events_once_and_in_order_through_two_snapshots() {
    let old = Rig::new();
    let mut desktop = old.desktop(VMM);
    desktop.driver.commit(&desktop.flip(2, 0, 1)).unwrap();
    desktop.driver.commit(&desktop.flip(1, 0, 2)).unwrap();
    desktop.driver.commit(&desktop.flip(2, FENCED, 3)).unwrap();
    desktop.driver.commit(&desktop.flip(1, 0, 4)).unwrap();
    desktop.driver.vmm.pause();
    old.clock.advance(FRAME);

    let _between = migrate(&mut desktop.driver.vmm);
    let new = migrate(&mut desktop.driver.vmm);
    assert_eq!(desktop.flip_done(), 1);
    let taken = desktop.driver.commit(&desktop.flip(1, 0, 4));
    assert_eq!(taken.unwrap_err().0, err::INVAL);
    new.clock.advance(FRAME * 5);
    assert_eq!(desktop.flip_done(), 2);
    assert_eq!(new.engine.snapshot().crtcs[0].pending_commits, 2);

    let view = new.watch(0);
    desktop
        .driver
        .vmm
        .ram
        .write(&desktop.pages, card(5).as_bytes());
    desktop.driver.signal(3).unwrap();
    new.clock.advance(FRAME * 2);
    assert!(view.is_dirty());
    let flips = [3, 4].map(|cookie| (event::FLIP_DONE, cookie));
    assert_eq!(kinds_and_cookies(&desktop.drain()), flips);
    new.assert_shows(0, &card(5));
}

#[test]
fn a_pending_writeback_is_done_after_the_restore_unless_its_framebuffer_is_gone() {
    let blank = vec![0; card(1).len()];
    for (destroyed, error, expected) in [(true, err::FAULT, blank.clone()), (false, 0, card(2))] {
        let old = Rig::new();
        let mut desktop = old.desktop(VMM);
        let writeback = desktop.driver.objects(object::CONNECTOR).pop().unwrap();
        let mut pages = desktop.driver.picture(3, XR24, WIDTH, &blank);
        let update = desktop
            .flip(2, ALLOW_MODESET | FENCED, 4)
            .set(&writeback, "CRTC_ID", desktop.crtc.id())
            .set(&writeback, "WRITEBACK_FB_ID", 3u32);
        desktop.driver.commit(&update).unwrap();
        if destroyed {
            desktop.driver.destroy_fb(3).unwrap();
            pages = desktop.driver.picture(3, XR24, WIDTH, &blank);
        }

        let new = migrate(&mut desktop.driver.vmm);
        desktop.driver.signal(4).unwrap();
        new.clock.advance(FRAME);
        let mut events = desktop.drain();
        events.sort_by_key(|event| event.kind);
        let both = [(event::FLIP_DONE, 4), (event::WRITEBACK_DONE, 4)];
        assert_eq!(kinds_and_cookies(&events), both);
        assert_eq!(events[1].value, error);
        let written = records::<u32>(&desktop.driver.vmm.ram.read(&pages));
        assert!(written.iter().map(|pixel| pixel & 0xff_ffff).eq(expected));
    }
}

#[test]
fn crcs_go_on_with_the_same_value() {
    let old = Rig::new();
    let mut desktop = old.desktop(VMM);
    let crtc = desktop.crtc.id();
    desktop.driver.subscribe(crtc, subscription::CRC).unwrap();
    desktop.driver.vmm.pause();
    old.clock.advance(FRAME * 2);

    let new = migrate(&mut desktop.driver.vmm);
    let first = desktop.driver.event();
    new.clock.advance(FRAME);
    let since = |crc: Event| (crc.kind, crc.value, (crc.sequence - first.sequence).get());
    let later: Vec<_> = desktop.drain().into_iter().map(since).collect();
    assert_eq!(
        later,
        [1, 3].map(|frames| (first.kind, first.value, frames))
    );
}

#[test]
fn a_port_that_vanished_while_lit_stays_so_and_its_hotplug_is_still_told() {
    let old = Rig::new();
    let mut desktop = old.desktop(VMM);
    old.engine
        .attach_hub("dock", vec![monitor("800x600")])
        .unwrap();
    desktop.drain();
    let port = desktop.driver.describe(old.id(4).0);
    let second = desktop.driver.objects(object::CRTC).remove(1);
    let update = Update::new(ALLOW_MODESET, 1).light(&port, &second);
    desktop.driver.commit(&update).unwrap();
    assert_eq!(desktop.driver.event().cookie, 1);
    desktop.driver.vmm.pause();
    old.engine.detach_hub("dock").unwrap();
    let before = monitors(&old);

    let new = migrate(&mut desktop.driver.vmm);
    assert_eq!(monitors(&new), before);
    assert_eq!(kinds_and_cookies(&desktop.drain()), [(event::HOTPLUG, 0)]);
}
