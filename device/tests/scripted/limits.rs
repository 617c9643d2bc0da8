//! Limits on what costs the host time or memory without being a count of objects.

use std::sync::{Mutex, mpsc};
use std::time::Duration;

use kms_engine::timing::ModeSpec;
use kms_engine::{Event, MAX_BLOB_SIZE, MAX_BLOBS, MAX_VBLANK_HZ, Mode};
use vhost_kms_harness::vmm::gpu::{CONTROL, HEADER, XRGB, command, response};
use vhost_kms_harness::vmm::kms::{Answer, Update, XR24, packed};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::{Chain, Flavour, Ram, Range};
use virtio_kms_spec::atomic_flag::ALLOW_MODESET;
use virtio_kms_spec::err;
use zerocopy::IntoBytes;

use crate::rig::{Desktop, Rig};

#[track_caller]
fn assert_refused(answer: Answer, code: u32, words: &str) {
    let (found, reason) = answer.unwrap_err();
    assert!(found == code && reason.contains(words), "{found}: {reason}");
}

fn modeset(desktop: &Desktop, width: u32, height: u32, hz: u32) -> Update {
    let mut mode: Mode = ModeSpec::new(width, height, 60.0).mode();
    mode.clock_khz =
        (u64::from(mode.htotal) * u64::from(mode.vtotal) * u64::from(hz) / 1000) as u32;
    Update::new(ALLOW_MODESET, 1).blob(&desktop.crtc, "MODE_ID", &mode.to_blob())
}

#[test]
fn pixels_composed_each_second_count_the_screen_and_each_plane() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    // The screen alone is 11.9 thousand million.
    let fast = modeset(&desktop, 7680, 4320, 360);
    let cover = |update: Update, plane| {
        let update = update.place(plane, &desktop.crtc, 1, [0, 0, 640, 480]);
        update
            .set(plane, "CRTC_W", 7680u32)
            .set(plane, "CRTC_H", 4320u32)
    };
    let one_plane = cover(fast, &desktop.primary);
    let two_planes = cover(one_plane.clone(), &desktop.overlay);
    desktop.driver.check(&one_plane).unwrap();
    let words = "million pixels composed each second and the limit is 32000 million";
    assert_refused(desktop.driver.commit(&two_planes), err::NOSPC, words);
}

#[test]
fn refresh_rates_and_blobs() {
    let rig = Rig::new();
    let mut desktop = rig.desktop(Flavour::QemuGpu);
    let [fastest, too_fast] = [0, 1].map(|more| modeset(&desktop, 640, 480, MAX_VBLANK_HZ + more));
    desktop.driver.check(&fastest).unwrap();
    assert_refused(desktop.driver.commit(&too_fast), err::INVAL, "1 to 1000 Hz");

    let damage = |update: Update, count| {
        let clips = vec![[0u32, 0, 1, 1]; count];
        update.blob(&desktop.primary, "FB_DAMAGE_CLIPS", clips.as_bytes())
    };
    let [most_clips, too_many_clips] =
        [0, 1].map(|more| damage(Update::new(0, 1), MAX_BLOB_SIZE / 16 + more));
    let most_blobs = (0..MAX_BLOBS).fold(Update::new(0, 1), |update, _| damage(update, 1));
    let too_many_blobs = damage(most_blobs.clone(), 1);
    assert_refused(
        desktop.driver.commit(&too_many_clips),
        err::INVAL,
        "1 to 65536 bytes",
    );
    assert_refused(
        desktop.driver.commit(&too_many_blobs),
        err::NOMEM,
        "1024 blobs",
    );
    desktop.driver.check(&most_clips).unwrap();
    desktop.driver.check(&most_blobs).unwrap();
}

#[test]
fn backing_that_names_the_same_memory_over_and_over_is_charged_for_each_page() {
    let all_of_ram = Range {
        address: 0,
        length: Ram::END as u32,
    };
    let ranges = vec![all_of_ram; 100_000];
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    let blob = command::create_blob(1, 4096, &ranges);
    assert_eq!(vmm.status_of(CONTROL, blob), response::OUT_OF_MEMORY);
    let mut driver = Desktop::begin(vmm).driver;
    let answer = driver.create_fb(packed(3, XR24, 8, 8), &ranges);
    assert_refused(answer, err::NOMEM, "memory budget");
}

#[test]
fn a_queue_full_of_slow_commands_lets_the_vmm_through() {
    const COMMANDS: u32 = 128;
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    vmm.run(command::create_2d(1, XRGB, 8, 8));
    vmm.stop();
    // Each modeset takes a second, until the VMM has had its answer.
    let (answered, answer) = mpsc::channel::<()>();
    let answer = Mutex::new(answer);
    let _slow = rig.engine.subscribe(move |event| {
        if matches!(event, Event::Modeset { .. }) {
            let _ = answer.lock().unwrap().recv_timeout(Duration::from_secs(1));
        }
    });
    for number in 1..=COMMANDS {
        let on_or_off = command::set_scanout(0, number % 2, [0, 0, 8, 8]);
        vmm.post(CONTROL, &Chain::new(on_or_off, HEADER));
    }
    vmm.start_queues(1);
    vmm.take(CONTROL);
    vmm.read_config(0, 16);
    assert!(rig.gpu.status().commands < COMMANDS.into());

    drop(answered);
    for _ in 1..COMMANDS {
        assert_eq!(word(&vmm.take(CONTROL), 0), response::OK);
    }
}

#[test]
fn the_default_budget_holds_two_buffers_for_each_of_sixteen_4k_monitors() {
    const PAGE: u32 = 4096;
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::QemuGeneric);
    // The test's guest is small, so every page of a backing is the same one.
    let page = Range {
        address: 0,
        length: PAGE,
    };
    let (buffer, cursor, console) = ((4096, 2160), (64, 64), (4096, 2160));
    let sizes = [[buffer, buffer, cursor]; 16].concat();
    for (id, (width, height)) in (1..).zip(sizes.into_iter().chain([console])) {
        vmm.run(command::create_2d(id, XRGB, width, height));
        let pages = vec![page; (width * height * 4 / PAGE) as usize];
        vmm.run(command::attach_backing(id, &pages));
    }
}
