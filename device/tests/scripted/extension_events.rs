//! The KMS extension's events, fences, CRCs and writeback.

use vhost_kms_harness::vmm::Flavour;
use vhost_kms_harness::vmm::gpu::CURSOR;
use vhost_kms_harness::vmm::kms::{KmsDriver, Update, XR24, records};
use virtio_kms_spec::atomic_flag::{ALLOW_MODESET, ASYNC, FENCED};
use virtio_kms_spec::{Event, MAX_PENDING_COMMITS, err, event, object, status, subscription};

use crate::rig::{Desktop, FRAME, Rig, WIDTH, card, monitor};
use kms_engine::Target;

#[test]
fn queued_flips_each_get_a_vblank_and_an_event_with_its_time() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    for cookie in 1..=3 {
        desktop.driver.commit(&desktop.flip(2, 0, cookie)).unwrap();
    }
    rig.clock.advance(FRAME * 3);
    let flips = desktop.drain();
    assert_eq!(
        flips
            .iter()
            .map(|flip| flip.cookie.get())
            .collect::<Vec<_>>(),
        [1, 2, 3]
    );
    let period = rig.connector(0).modes[0].period().as_nanos() as u64;
    for pair in flips.windows(2) {
        assert_eq!(pair[1].sequence, pair[0].sequence + 1);
        assert!((pair[1].time_ns - pair[0].time_ns).get().abs_diff(period) <= 1);
        assert!(pair[0].period_ns.get().abs_diff(period) <= 1);
    }
}

#[test]
fn a_flip_is_reported_once_no_sink_reads_the_old_buffer() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let reading = rig.engine.frame(Target::Desktop);
    desktop.driver.commit(&desktop.flip(2, ASYNC, 1)).unwrap();
    desktop.driver.describe(desktop.crtc.id());
    desktop.driver.describe(desktop.crtc.id());
    let vmm = &desktop.driver.vmm;
    assert!(!vmm.rings[CURSOR].has_used(&vmm.ram));
    drop(reading);
    assert_eq!(desktop.flip_done(), 1);
}

#[test]
fn turning_a_crtc_off_is_reported_and_naming_one_that_is_off_is_allowed() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    for cookie in [1, 2] {
        let off = Update::new(ALLOW_MODESET, cookie).set(&desktop.crtc, "ACTIVE", 0u32);
        desktop.driver.commit(&off).unwrap();
        let flip = desktop.driver.event();
        assert_eq!((flip.cookie.get(), flip.period_ns.get()), (cookie, 0));
    }
    assert!(!rig.is_lit(0));
}

#[test]
fn a_fenced_commit_and_those_behind_it_wait_for_the_signal() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop.driver.commit(&desktop.flip(2, FENCED, 1)).unwrap();
    desktop.driver.commit(&desktop.flip(2, 0, 2)).unwrap();
    rig.clock.advance(FRAME * 5);
    rig.assert_shows(0, &card(1));
    assert_eq!(desktop.driver.signal(2).unwrap_err().0, err::NOENT);
    desktop.driver.signal(1).unwrap();
    assert_eq!(desktop.driver.signal(1).unwrap_err().0, err::NOENT);
    rig.clock.advance(FRAME * 2);
    assert_eq!([desktop.flip_done(), desktop.flip_done()], [1, 2]);
    rig.assert_shows(0, &card(2));

    for _ in 0..2 {
        desktop.driver.commit(&Update::new(FENCED, 1)).unwrap();
        desktop.driver.signal(1).unwrap();
    }
}

#[test]
fn no_flip_event_is_lost_and_past_the_limit_commits_are_refused() {
    let rig = Rig::new();
    let mut desktop = Desktop::begin(rig.connect(Flavour::QemuGpu));
    let limit = MAX_PENDING_COMMITS as u64;
    for cookie in 1..limit {
        desktop
            .driver
            .commit(&desktop.flip(2, ASYNC, cookie))
            .unwrap();
    }
    let one_more = desktop.flip(1, ASYNC, limit);
    assert_eq!(desktop.driver.commit(&one_more).unwrap_err().0, err::BUSY);
    assert!((0..limit).all(|cookie| desktop.flip_done() == cookie));
    desktop.driver.commit(&one_more).unwrap();
}

#[test]
fn a_pause_loses_no_flip_and_its_vblanks_coalesce() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop
        .driver
        .subscribe(desktop.crtc.id(), subscription::VBLANK)
        .unwrap();
    rig.clock.advance(FRAME);
    let first = desktop.driver.event();
    desktop.driver.commit(&desktop.flip(2, 0, 9)).unwrap();
    desktop.driver.vmm.stop();
    rig.clock.advance(rig.connector(0).modes[0].period() * 1000);
    desktop.driver.vmm.start();

    let events = desktop.drain();
    let since = |event: &Event| (event.kind.get(), (event.sequence - first.sequence).get());
    let expected = [(event::FLIP_DONE, 1), (event::VBLANK, 1000)];
    assert_eq!(events.iter().map(since).collect::<Vec<_>>(), expected);

    desktop.driver.subscribe(desktop.crtc.id(), 0).unwrap();
    assert_eq!(rig.clock.deadline(), None);
}

#[test]
fn starting_again_drops_pending_commits_events_and_subscriptions() {
    let rig = Rig::new();
    let mut old = Desktop::begin(rig.connect(Flavour::QemuGpu));
    old.driver
        .subscribe(old.crtc.id(), subscription::VBLANK | subscription::CRC)
        .unwrap();
    rig.clock.advance(FRAME);
    old.driver.commit(&old.flip(2, FENCED, 1)).unwrap();

    let mut new = Desktop::begin(old.driver.vmm);
    rig.clock.advance(FRAME);
    assert_eq!(new.driver.signal(1).unwrap_err().0, err::NOENT);
    assert_eq!(new.flip_done(), 0);
    assert_eq!(new.drain(), []);
}

#[test]
fn equal_frames_have_equal_crcs() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop.driver.picture(3, XR24, WIDTH, &card(1));
    desktop
        .driver
        .subscribe(desktop.crtc.id(), subscription::CRC)
        .unwrap();
    let [first, second, third] = [1, 2, 3].map(|fb| {
        desktop.driver.commit(&desktop.flip(fb, 0, 1)).unwrap();
        rig.clock.advance(FRAME);
        let events = desktop.drain();
        let find = |kind| events.iter().find(|event| event.kind == kind).unwrap();
        assert_eq!(find(event::CRC).sequence, find(event::FLIP_DONE).sequence);
        find(event::CRC).value
    });
    assert!(first == third && first != second);
}

#[test]
fn uncollected_crcs_are_capped_and_the_newest_are_kept() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop
        .driver
        .subscribe(desktop.crtc.id(), subscription::CRC)
        .unwrap();
    desktop.driver.vmm.stop();
    rig.clock.advance(FRAME * 1100);
    desktop.driver.vmm.start();
    let crcs = desktop.drain();
    assert_eq!(crcs.len(), 1024);
    assert_eq!(
        crcs[1023].sequence,
        rig.engine.snapshot().crtcs[0].vblank.sequence
    );
}

#[test]
fn writeback_fills_guest_pages_unless_they_were_given_back() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let writeback = desktop.driver.objects(object::CONNECTOR).pop().unwrap();
    let blank = vec![0; card(1).len()];
    for (destroyed, error, expected) in [(true, err::FAULT, blank.clone()), (false, 0, card(2))] {
        let pages = desktop.driver.picture(3, XR24, WIDTH, &blank);
        let update = desktop.flip(2, ALLOW_MODESET | FENCED, 4);
        let update = update.set(&writeback, "CRTC_ID", desktop.crtc.id());
        desktop
            .driver
            .commit(&update.set(&writeback, "WRITEBACK_FB_ID", 3u32))
            .unwrap();
        if destroyed {
            desktop.driver.destroy_fb(3).unwrap();
        }
        desktop.driver.signal(4).unwrap();
        rig.clock.advance(FRAME);

        let events = desktop.drain();
        let done = events
            .iter()
            .find(|event| event.kind == event::WRITEBACK_DONE)
            .unwrap();
        assert_eq!(
            (done.object.get(), done.cookie.get(), done.value.get()),
            (writeback.id(), 4, error)
        );
        let written = records::<u32>(&desktop.driver.vmm.ram.read(&pages));
        assert!(written.iter().map(|pixel| pixel & 0xff_ffff).eq(expected));
    }
}

#[test]
fn hotplugs_merge_and_count_as_read_with_the_connector() {
    let rig = Rig::new();
    let mut driver = KmsDriver::start(rig.connect(Flavour::QemuGeneric));
    let before = driver.describe(rig.id(1).0).object;
    for _ in 0..50 {
        rig.plug(1, monitor("800x600"));
    }
    let mut desktop = Desktop::begin(driver.vmm);
    for _ in 0..50 {
        rig.plug(1, monitor("800x600"));
    }
    let kinds: Vec<_> = desktop
        .drain()
        .iter()
        .map(|event| event.kind.get())
        .collect();
    assert_eq!(kinds, [event::FLIP_DONE, event::HOTPLUG]);

    driver = desktop.driver;
    assert!(!rig.gpu.has_read(rig.id(1)) && !driver.vmm.has_config_change());
    let after = driver.describe(rig.id(1).0);
    assert!(rig.gpu.has_read(rig.id(1)));
    assert_eq!(
        (after.object.status.get(), after.value("suggested X")),
        (status::CONNECTED, 640)
    );
    assert_ne!(after.object.epoch, before.epoch);
}

#[test]
fn a_docks_connectors_come_and_go() {
    let rig = Rig::new();
    let mut driver = KmsDriver::start(rig.connect(Flavour::QemuGpu));
    let (fixed, port) = (driver.objects(object::CONNECTOR).len(), rig.id(4));
    rig.engine
        .attach_hub("dock", vec![monitor("800x600")])
        .unwrap();
    assert_eq!(driver.event().kind, event::HOTPLUG);
    assert_eq!(driver.objects(object::CONNECTOR).len(), fixed + 3);
    assert!(
        driver.describe(port.0).properties["PATH"]
            .1
            .starts_with(b"mst:")
    );

    rig.engine.detach_hub("dock").unwrap();
    assert!(!rig.gpu.has_read(port));
    assert_eq!(driver.objects(object::CONNECTOR).len(), fixed);
    assert!(rig.gpu.has_read(port));
}
