//! A guest's commands, standard and of the extension, amid hotplug, snapshots and resets.

#![no_main]

use std::os::unix::net::UnixStream;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::{Engine, Monitor, Profile};
use vhost_kms_device::{Gpu, GpuOptions, fuzzing};
use vhost_kms_harness::vmm::gpu::{CONTROL, XRGB, command};
use vhost_kms_harness::vmm::kms::{AR24, Described, Update, XR24, packed};
use vhost_kms_harness::vmm::message::word;
use vhost_kms_harness::vmm::scene::{Desktop, SCREEN};
use vhost_kms_harness::vmm::{Chain, Flavour, Range, Vmm};
use virtio_kms_spec::{self as spec, CreateFb, atomic_flag, cmd, object, resp};
use zerocopy::IntoBytes;

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |input: &[u8]| fuzzing::commands(input));

/// The steps of [`fuzzing::commands`].
const ON_CONTROL: u8 = 0;
const ON_CURSOR: u8 = 1;
const LOOK: u8 = 3;
const HOTPLUG_SECOND: u8 = 4 + 8;
const SNAPSHOT: u8 = 5;

const SIDE: u32 = 64;
const AREA: [u32; 4] = [0, 0, SIDE, SIDE];
/// Two pieces of the guest's RAM, with room for a picture of that side in any format.
const PAGES: [Range; 2] = [
    Range {
        address: 0x30_0000,
        length: 5000,
    },
    Range {
        address: 0x38_0000,
        length: 0x8000,
    },
];

/// Records a guest's steps, and has a real device confirm that each command is valid.
struct Script<'a> {
    vmm: &'a mut Vmm,
    steps: Vec<u8>,
}

impl<'a> Script<'a> {
    fn new(vmm: &'a mut Vmm) -> Self {
        let steps = Vec::new();
        Self { vmm, steps }
    }

    fn step(&mut self, step: u8, bytes: &[u8]) {
        self.steps.push(step);
        self.steps.extend((bytes.len() as u16).to_le_bytes());
        self.steps.extend(bytes);
    }

    fn run(&mut self, command: Vec<u8>) {
        self.step(ON_CONTROL, &command);
        let reply = self.vmm.exchange(CONTROL, &Chain::new(command, 1 << 16));
        let is_ok = matches!(word(&reply, 0), 0x1100..0x1200 | resp::OK);
        assert!(is_ok, "{}", String::from_utf8_lossy(&reply));
    }

    fn call(&mut self, kind: u32, body: &[u8]) {
        self.run([&command::raw(kind, &[]), body].concat());
    }

    fn create_fb(&mut self, mut fb: CreateFb) {
        fb.num_entries.set(PAGES.len() as u32);
        self.call(
            cmd::CREATE_FB,
            &[fb.as_bytes(), &command::entries(&PAGES)].concat(),
        );
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for is_blob in [false, true] {
        seeds.push(with_device(|mut vmm| stock(&mut vmm, is_blob)));
    }
    for scene in 0..SCENES {
        seeds.push(with_device(|vmm| extension(Desktop::begin(vmm), scene)));
    }
    seeds
}

fn with_device(record: impl FnOnce(Vmm) -> Vec<u8>) -> Vec<u8> {
    let (engine, _clock) = Engine::with_manual_clock(&Profile::default());
    let monitor = Monitor::new(Edid::generate(&EdidSpec::new("640x480".parse().unwrap())));
    engine
        .plug(engine.find_connector("1").unwrap(), monitor)
        .unwrap();
    let (ours, theirs) = UnixStream::pair().unwrap();
    let _gpu = Gpu::start(&engine, theirs.into(), GpuOptions::default()).unwrap();
    let mut vmm = Vmm::negotiate(ours, Flavour::QemuGeneric);
    vmm.start();
    record(vmm)
}

fn stock(vmm: &mut Vmm, is_blob: bool) -> Vec<u8> {
    let mut script = Script::new(vmm);
    script.run(command::get_display_info());
    script.run(command::get_edid(0));
    script.run(command::get_capset_info(0));
    if is_blob {
        script.run(command::create_blob(1, (4 * SIDE * SIDE).into(), &PAGES));
        script.run(command::set_scanout_blob(
            0,
            1,
            AREA,
            [SIDE, SIDE, XRGB, 4 * SIDE, 0],
        ));
    } else {
        script.run(command::create_2d(1, XRGB, SIDE, SIDE));
        script.run(command::attach_backing(1, &PAGES));
        script.run(command::fenced(command::transfer(1, AREA, 0), 7));
        script.run(command::set_scanout(0, 1, AREA));
    }
    script.run(command::flush(1, [8, 8, 16, 16]));
    script.step(ON_CURSOR, &command::update_cursor(0, 1, [-5, 9], [1, 1]));
    script.step(ON_CURSOR, &command::move_cursor(0, [30, 30]));
    for step in [LOOK, HOTPLUG_SECOND, SNAPSHOT] {
        script.step(step, &[]);
    }
    if !is_blob {
        script.run(command::detach_backing(1));
    }
    script.run(command::unref(1));
    script.steps
}

const SCENES: usize = 6;

fn extension(mut desktop: Desktop, scene: usize) -> Vec<u8> {
    let connectors = desktop.driver.objects(object::CONNECTOR);
    let is_writeback = |it: &&Described| it.properties.contains_key("WRITEBACK_FB_ID");
    let writeback = connectors.iter().find(is_writeback).unwrap();
    let Desktop {
        connector,
        crtc,
        primary,
        overlay,
        cursor,
        driver,
        ..
    } = &mut desktop;
    let mut script = Script::new(&mut driver.vmm);
    script.call(
        cmd::START,
        spec::Start {
            version: spec::VERSION.into(),
            ..Default::default()
        }
        .as_bytes(),
    );
    script.create_fb(packed(1, AR24, SIDE, SIDE));
    let modeset = Update::new(atomic_flag::ALLOW_MODESET, 1).light(connector, crtc);
    script.call(cmd::COMMIT, &modeset.place(primary, crtc, 1, AREA).body());

    let update = Update::new(0, 2).set(crtc, "ACTIVE", 1u32);
    let update = match scene {
        0 => {
            script.call(cmd::LIST_OBJECTS, &[]);
            script.call(cmd::GET_OBJECT, [connector.id(), 0].as_bytes());
            script.call(cmd::SUBSCRIBE, [crtc.id(), 3].as_bytes());
            Update::new(atomic_flag::CURSOR, 0).place(cursor, crtc, 1, [9, 9, SIDE, SIDE])
        }
        1 => update
            .place(overlay, crtc, 1, [9, 9, SIDE, SIDE])
            .set(overlay, "CRTC_W", 100u32)
            .set(overlay, "rotation", 2u32)
            .set(overlay, "alpha", 0x8000u32)
            .set(overlay, "SCALING_FILTER", 1u32)
            .set(overlay, "pixel blend mode", 1u32),
        2 => {
            let mut video = packed(2, u32::from_le_bytes(*b"NV12"), SIDE, SIDE);
            video.pitches = [SIDE, SIDE, 0, 0].map(Into::into);
            video.offsets[1].set((SIDE * SIDE).into());
            script.create_fb(video);
            update
                .place(overlay, crtc, 2, [600, 440, SIDE, SIDE])
                .set(overlay, "COLOR_RANGE", 1u32)
        }
        3 => update
            .blob(crtc, "CTM", [1u64 << 31; 9].as_bytes())
            .blob(crtc, "GAMMA_LUT", [0, 0, 0, 0, !0, !0, !0, 0u16].as_bytes())
            .set(crtc, "VRR_ENABLED", 1u32),
        4 => Update::new(atomic_flag::FENCED, 2)
            .set(crtc, "ACTIVE", 1u32)
            .blob(primary, "FB_DAMAGE_CLIPS", [0, 0, 9, 9u32].as_bytes()),
        _ => {
            let mut screen = packed(2, XR24, SCREEN[2], SCREEN[3]);
            screen.num_entries.set(1);
            let pages = command::entries(&[Range {
                address: 0x10_0000,
                length: 2 << 20,
            }]);
            script.call(cmd::CREATE_FB, &[screen.as_bytes(), &pages].concat());
            Update::new(atomic_flag::ALLOW_MODESET, 2)
                .set(crtc, "ACTIVE", 1u32)
                .set(writeback, "CRTC_ID", crtc.id())
                .set(writeback, "WRITEBACK_FB_ID", 2u32)
        }
    };
    script.call(cmd::CHECK, &update.body());
    script.call(cmd::COMMIT, &update.body());
    if scene == 4 {
        script.step(SNAPSHOT, &[]);
        script.call(cmd::SIGNAL, 2u64.as_bytes());
    }
    script.step(LOOK, &[]);
    script.step(ON_CURSOR, &command::raw(cmd::GET_EVENTS, &[]));
    script.step(ON_CONTROL, &command::raw(cmd::DESTROY_FB, &[2, 0]));
    script.steps
}
