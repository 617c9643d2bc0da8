//! A wrong command of the extension gets its error code and reason, and changes nothing.

use vhost_kms_harness::vmm::gpu::{CONTROL, CURSOR, HEADER, command};
use vhost_kms_harness::vmm::kms::{Answer, KmsDriver, Update, XR24, answer, packed};
use vhost_kms_harness::vmm::message::{word, words};
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Range};
use virtio_kms_spec::atomic_flag::FENCED;
use virtio_kms_spec::{CreateFb, MAX_REQUEST_SIZE, MAX_VALUES, Response, cmd, err};

use crate::rig::{Desktop, FRAME, HEIGHT, Rig, WIDTH, card};

const PAGE: [Range; 1] = [Range {
    address: 4096,
    length: 4096,
}];

#[track_caller]
fn code(answer: Answer) -> u32 {
    let (code, reason) = answer.unwrap_err();
    assert!(!reason.is_empty());
    code
}

#[test]
fn commands_before_the_start_and_unknown_versions() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGpu);
    vmm.show(0, WIDTH, HEIGHT, &card(1));
    for version in [0, 2] {
        assert_eq!(
            code(vmm.call(cmd::START, &words(&[version, 0]))),
            err::INVAL
        );
    }
    for kind in cmd::LIST_OBJECTS..=cmd::SUBSCRIBE {
        assert_eq!(code(vmm.call(kind, &[0; 128])), err::NODEV);
    }
    let get_events = Chain::new(command::raw(cmd::GET_EVENTS, &[]), 4096);
    assert_eq!(code(answer(&vmm.exchange(CURSOR, &get_events))), err::NODEV);
    rig.assert_shows(0, &card(1));
}

#[test]
fn malformed_messages() {
    let rig = Rig::new();
    let mut vmm = Desktop::begin(rig.connect(Flavour::QemuGpu)).driver.vmm;
    for kind in (cmd::START..=cmd::GET_EVENTS + 1).filter(|&kind| kind != cmd::LIST_OBJECTS) {
        assert_eq!(code(vmm.call(kind, &[1, 0, 0, 0, 0, 0, 0])), err::INVAL);
    }
    let atomic = |count: usize| words(&[0, count as u32, 0, 0]);
    assert_eq!(code(vmm.call(cmd::COMMIT, &atomic(1))), err::INVAL);
    assert_eq!(
        code(vmm.call(cmd::COMMIT, &atomic(MAX_VALUES + 1))),
        err::TOOBIG
    );
    let mut longest = vec![0; MAX_REQUEST_SIZE - HEADER];
    vmm.call(cmd::CHECK, &longest).unwrap();
    longest.push(0);
    assert_eq!(code(vmm.call(cmd::CHECK, &longest)), err::TOOBIG);

    let response = size_of::<Response>();
    let start = command::raw(cmd::START, &[1, 0]);
    let short_of_an_event = (CURSOR, command::raw(cmd::GET_EVENTS, &[]), response + 47);
    for (queue, request, room) in [
        (CURSOR, start.clone(), 99),
        (CONTROL, start, response - 1),
        short_of_an_event,
    ] {
        assert_eq!(
            word(&vmm.exchange(queue, &Chain::new(request, room)), 6),
            err::INVAL
        );
    }
    rig.assert_shows(0, &card(1));
}

#[test]
fn unknown_objects_framebuffers_and_subscriptions() {
    let rig = Rig::new();
    let Desktop {
        mut driver,
        crtc,
        primary,
        ..
    } = rig.desktop(Flavour::QemuGpu);
    let absent_hub_port = rig.id(4).0;
    for id in [0, absent_hub_port, u32::MAX] {
        assert_eq!(
            code(driver.vmm.call(cmd::GET_OBJECT, &words(&[id, 0]))),
            err::NOENT
        );
        assert_eq!(code(driver.destroy_fb(id)), err::NOENT);
    }
    assert_eq!(code(driver.subscribe(primary.id(), 1)), err::NOENT);
    assert_eq!(code(driver.subscribe(crtc.id(), 5)), err::INVAL);
    assert_eq!(rig.clock.deadline(), None);
}

#[test]
fn wrong_framebuffers() {
    let rig = Rig::new();
    let mut driver = rig.desktop(Flavour::QemuGpu).driver;
    let (good, used) = (packed(3, XR24, 32, 32), rig.gpu.status().memory_used);
    let offsets = |first: u64, second| [first, second, 0, 0].map(Into::into);
    for wrong in [
        packed(0, XR24, 32, 32),
        packed(1, XR24, 32, 32),
        packed(3, 0, 32, 32),
        packed(3, XR24, 0, 32),
        packed(3, XR24, 32, 33),
        packed(3, XR24, u32::MAX, u32::MAX),
        CreateFb {
            modifier: 1.into(),
            ..good
        },
        CreateFb {
            offsets: offsets(1, 0),
            ..good
        },
        CreateFb {
            offsets: offsets(1 << 32, 0),
            ..good
        },
        CreateFb {
            offsets: offsets(0, 8),
            ..good
        },
        CreateFb {
            pitches: [127, 0, 0, 0].map(Into::into),
            ..good
        },
    ] {
        assert_eq!(
            code(driver.create_fb(wrong, &PAGE)),
            err::INVAL,
            "{wrong:?}"
        );
    }
    let outside = Range {
        address: Ram::END - 1,
        ..PAGE[0]
    };
    assert_eq!(code(driver.create_fb(good, &[outside])), err::FAULT);
    assert_eq!(
        code(driver.create_fb(good, &PAGE.repeat((1 << 17) + 1))),
        err::TOOBIG
    );
    assert_eq!(rig.gpu.status().memory_used, used);
    driver.create_fb(good, &PAGE).unwrap();
}

#[test]
fn framebuffers_are_capped_in_number_and_by_the_budget() {
    let rig = Rig::with_budget(1 << 20);
    let mut driver = KmsDriver::start(rig.connect(Flavour::QemuGpu));
    let mut create = |id, entries| driver.create_fb(packed(id, XR24, 1, 1), &PAGE.repeat(entries));
    assert_eq!(code(create(1, 20_000)), err::NOMEM);
    assert!((1..=4096).all(|id| create(id, 1).is_ok()));
    assert_eq!(code(create(4097, 1)), err::NOMEM);
}

#[test]
fn wrong_requests_fail_check_and_commit_alike() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let Desktop { crtc, primary, .. } = &desktop;
    let flip = || desktop.flip(2, 0, 1);
    let alpha = primary.properties["alpha"].0.id.get();
    let cases = [
        (desktop.flip(2, 0x10, 1), err::INVAL),
        (desktop.flip(99, 0, 1), err::NOENT),
        (flip().set(primary, "FB_ID", 1u64 << 32 | 1), err::NOENT),
        (flip().raw(9999, alpha, 0), err::NOENT),
        (flip().raw(crtc.id(), alpha, 0), err::NOENT),
        (flip().raw(primary.id(), 0, 0), err::NOENT),
        (flip().set(primary, "alpha", 0x1_0000u32), err::INVAL),
        (flip().set(primary, "type", 1u32), err::INVAL),
        (flip().set(crtc, "ACTIVE", 0u32), err::INVAL),
        (flip().set(crtc, "CTM", 72u64 << 32 | 9999), err::INVAL),
        (flip().blob(crtc, "CTM", &[0; 71]), err::INVAL),
        (flip().blob(crtc, "GAMMA_LUT", &[0; 1 << 17]), err::INVAL),
        (flip().set(primary, "SRC_X", 1u32 << 16), err::NOSPC),
        (flip().set(primary, "CRTC_X", i32::MAX as u32), err::RANGE),
    ];
    for (index, (update, expected)) in cases.into_iter().enumerate() {
        assert_eq!(
            code(desktop.driver.check(&update)),
            expected,
            "case {index}"
        );
        assert_eq!(rig.gpu.status().refused_commands, index as u64);
        assert_eq!(
            code(desktop.driver.commit(&update)),
            expected,
            "case {index}"
        );
    }
    rig.clock.advance(FRAME);
    rig.assert_shows(0, &card(1));
}

#[test]
fn the_guest_and_the_host_both_learn_why_a_check_failed() {
    let rig = Rig::tight();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let update = desktop
        .flip(2, 0, 1)
        .place(&desktop.overlay, &desktop.crtc, 1, [0, 0, 10, 10]);
    let stretched = update.set(&desktop.overlay, "CRTC_W", 50u32);
    let (code, reason) = desktop.driver.check(&stretched).unwrap_err();
    assert_eq!(code, err::RANGE);
    assert_eq!(rig.engine.snapshot().last_rejection.unwrap().reason, reason);
}

#[test]
fn a_cookie_is_free_again_once_its_event_is_delivered() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    desktop.driver.commit(&desktop.flip(2, 0, 7)).unwrap();
    assert_eq!(
        code(desktop.driver.commit(&Update::new(FENCED, 7))),
        err::INVAL
    );
    rig.clock.advance(FRAME);
    assert_eq!(desktop.flip_done(), 7);
    desktop.driver.commit(&desktop.flip(1, 0, 7)).unwrap();
}
