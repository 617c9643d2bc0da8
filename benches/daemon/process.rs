//! The real program, between a scripted VMM and a VNC client.

use std::os::unix::net::UnixStream;
use std::thread;
use std::time::{Duration, Instant};

use vhost_kms_harness::vmm::gpu::{XRGB, command};
use vhost_kms_harness::vmm::message::{Channel, request};
use vhost_kms_harness::vmm::{Flavour, Range, Vmm};
use vhost_kms_harness::{DEADLINE, Daemon, Process, User, Watcher, capture_vnc};

use crate::{SAME, best_of, compare, judge, note, percentile};

pub(crate) const FULL_HD: (u32, u32) = (1920, 1080);
const ULTRA_HD: (u32, u32) = (3840, 2160);
const PATCH: u32 = 64;
/// Resource ids. The monitors' own count up from `SCREEN`.
const CURSOR: u32 = 1;
const SPARE: u32 = 2;
const SCREEN: u32 = 10;

/// A daemon whose monitors are lit, with a cursor and a client.
pub(crate) struct Rig {
    watcher: Watcher,
    vmm: Vmm,
    pub(crate) daemon: Daemon,
    size: (u32, u32),
    backings: Vec<Vec<Range>>,
    step: u32,
}

impl Rig {
    pub(crate) fn new(size @ (width, height): (u32, u32), monitors: u32) -> Self {
        let (mode, connectors) = (format!("{width}x{height}"), monitors.max(4).to_string());
        let mut flags = vec!["--vnc", "127.0.0.1:0", "--connectors", &connectors];
        flags.extend(["--monitor", &mode].repeat(monitors as usize));
        let daemon = Daemon::start(&flags);

        let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
        let pixels: Vec<u32> = (0..width * height).collect();
        let light = |monitor| {
            let backing = vmm.upload(SCREEN + monitor, XRGB, width, &pixels);
            vmm.run(command::set_scanout(
                monitor,
                SCREEN + monitor,
                [0, 0, width, height],
            ));
            backing
        };
        let backings = (0..monitors).map(light).collect();
        vmm.upload(
            CURSOR,
            XRGB,
            PATCH,
            &[0x8080_8080; (PATCH * PATCH) as usize],
        );
        vmm.run_cursor(command::update_cursor(0, CURSOR, [0, 0], [0, 0]));
        let watcher = Watcher::connect(daemon.vnc_address(0));
        Self {
            watcher,
            vmm,
            daemon,
            size,
            backings,
            step: 0,
        }
    }

    /// The daemon's processor time for one `action` and the update that it causes, in microseconds.
    fn cost(&mut self, repeats: u32, action: fn(&mut Self)) -> f64 {
        let before = self.daemon.process.cpu_time();
        for _ in 0..repeats {
            self.step += 1;
            action(self);
        }
        (self.daemon.process.cpu_time() - before).as_secs_f64() * 1e6 / f64::from(repeats)
    }

    fn move_cursor(&mut self) {
        let place = [300 + (self.step % 100) as i32 * 7, 400];
        self.vmm.run_cursor(command::move_cursor(0, place));
        self.watcher.next_update();
    }

    /// Gives the top left corner of a monitor new pixels.
    fn repaint(&mut self, monitor: u32, (width, height): (u32, u32)) {
        // The change must be large enough to show through the cursor.
        let rows = vec![(self.step * 16) as u8; (self.size.0 * height * 4) as usize];
        self.vmm.ram.write(&self.backings[monitor as usize], &rows);
        self.vmm.run(command::transfer(
            SCREEN + monitor,
            [0, 0, width, height],
            0,
        ));
        self.vmm
            .run(command::flush(SCREEN + monitor, [0, 0, width, height]));
    }

    fn repaint_patch(&mut self) {
        self.repaint(0, (PATCH, PATCH));
        self.watcher.next_update();
    }

    /// Changes an area, and waits until the client has it.
    pub(crate) fn show_change(&mut self, size: (u32, u32)) {
        self.step += 1;
        self.repaint(0, size);
        self.watcher.next_update();
    }

    fn repaint_all(&mut self) {
        let monitors = self.backings.len() as u32;
        (0..monitors).for_each(|monitor| self.repaint(monitor, self.size));
        let mut missing = u64::from(self.size.0 * self.size.1 * monitors);
        while missing > 0 {
            missing = missing.saturating_sub(self.watcher.next_update());
        }
    }
}

fn megabytes(process: &Process, field: &str) -> f64 {
    process.memory_kib(field) as f64 * 1024.0 / 1e6
}

pub(crate) fn idle() {
    let mut rig = Rig::new(FULL_HD, 1);
    rig.cost(5, Rig::repaint_patch);
    thread::sleep(Duration::from_secs(2));
    let before = rig.daemon.process.wake_ups();
    thread::sleep(Duration::from_secs(10));
    let wake_ups = rig.daemon.process.wake_ups().abs_diff(before);
    judge(
        "wake-ups in 10 s, lit and with a client",
        wake_ups as f64,
        0.0,
    );
}

pub(crate) fn small_updates() {
    let mut rigs = [FULL_HD, ULTRA_HD].map(|size| Rig::new(size, 1));
    let cases = ["1080p", "4K"];
    compare(
        "cursor move (us)",
        cases,
        best_of(7, &mut rigs, |rig| rig.cost(30, Rig::move_cursor)),
        SAME,
    );
    compare(
        "64x64 update (us)",
        cases,
        best_of(7, &mut rigs, |rig| rig.cost(30, Rig::repaint_patch)),
        SAME,
    );
}

pub(crate) fn memory() {
    let waiting = Daemon::start(&["--vnc", "127.0.0.1:0"]);
    judge(
        "own memory before a guest (MB)",
        megabytes(&waiting.process, "RssAnon"),
        8.0,
    );
    note(
        "the same with program files (MB)",
        megabytes(&waiting.process, "VmRSS"),
    );

    // The guest has two buffers to flip between, and a compressing client has been and gone.
    let mut rig = Rig::new(FULL_HD, 1);
    rig.vmm.upload(
        SPARE,
        XRGB,
        FULL_HD.0,
        &vec![1; (FULL_HD.0 * FULL_HD.1) as usize],
    );
    capture_vnc(rig.daemon.vnc_address(0));
    rig.cost(20, Rig::repaint_all);
    judge(
        "own memory, 1080p and a client (MB)",
        megabytes(&rig.daemon.process, "RssAnon"),
        48.0,
    );
}

pub(crate) fn start() {
    let once = |_| {
        let user = User::default();
        let start = Instant::now();
        let mut daemon =
            user.command("serve --socket-path gpu --vnc 127.0.0.1:0 --log-level error");
        let _daemon = Process::spawn(&mut daemon);
        let socket = loop {
            match UnixStream::connect(user.path("gpu")) {
                Ok(socket) => break socket,
                Err(error) => assert!(start.elapsed() < DEADLINE, "{error}"),
            }
            thread::sleep(Duration::from_micros(100));
        };
        Channel::new(socket).ask(request::GET_FEATURES, &[]);
        start.elapsed().as_secs_f64() * 1e3
    };
    judge(
        "start to first answer to a VMM, median (ms)",
        percentile((0..31).map(once).collect(), 50),
        20.0,
    );
}

pub(crate) fn more_monitors() {
    let mut rigs = [1, 16].map(|monitors| Rig::new(FULL_HD, monitors));
    let cases = ["1 monitor", "16 monitors"];
    compare(
        "whole frames (ms)",
        cases,
        best_of(7, &mut rigs, |rig| rig.cost(2, Rig::repaint_all) / 1e3),
        16.0,
    );
    let memory = rigs
        .each_ref()
        .map(|rig| megabytes(&rig.daemon.process, "RssAnon"));
    compare("own memory (MB)", cases, memory, 16.0);
}
