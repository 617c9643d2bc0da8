//! A hundred daemons at once, each with a scripted VM and a 1080p monitor.

use std::time::{Duration, Instant};
use std::{fs, thread};

use rustix::process::{Resource, getrlimit, setrlimit};
use vhost_kms_harness::vmm::{Flavour, Flipper, Vmm};
use vhost_kms_harness::{Daemon, Driver, Process};

use crate::note;
use crate::process::{FULL_HD, Rig};

const DAEMONS: u32 = 100;
const FRAME: Duration = Duration::from_millis(100);
const SPAN: Duration = Duration::from_secs(5);
/// Timers that follow the last frame have run out after this.
const SETTLING: Duration = Duration::from_secs(2);
/// What a watched guest changes in each frame.
const LINE_OF_TEXT: (u32, u32) = (FULL_HD.0, 16);

pub(crate) fn daemons() {
    // Each VM takes a dozen descriptors here.
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    setrlimit(Resource::Nofile, limit).expect("raise the limit on descriptors");

    let start = || Daemon::start(&["--vnc", "127.0.0.1:0"]);
    let flipping = || {
        let daemon = start();
        let vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
        (Flipper::start(vmm, Driver::Kms, FULL_HD), daemon)
    };
    Case {
        name: "no guest",
        daemon: |daemon| daemon,
        frame: None,
    }
    .measure(start);
    Case::<(Flipper, Daemon)> {
        name: "virtio_kms, no viewer",
        daemon: |(_, daemon)| daemon,
        frame: Some(|(guest, _)| guest.flip()),
    }
    .measure(flipping);
    Case::<Rig> {
        name: "stock driver, a viewer",
        daemon: |rig| &rig.daemon,
        frame: Some(|rig| rig.show_change(LINE_OF_TEXT)),
    }
    .measure(|| Rig::new(FULL_HD, 1));
}

struct Case<Vm> {
    name: &'static str,
    daemon: fn(&Vm) -> &Daemon,
    /// Shows one frame.
    frame: Option<fn(&mut Vm)>,
}

impl<Vm: Send> Case<Vm> {
    fn measure(&self, start: impl Fn() -> Vm) {
        let mut vms: Vec<_> = (0..DAEMONS).map(|_| start()).collect();
        thread::sleep(SETTLING);
        self.report("idle", &mut vms, |_| thread::sleep(SPAN));
        if let Some(frame) = self.frame {
            let mut rate = 0.0;
            self.report("10 frames/s", &mut vms, |vms| rate = animate(vms, frame));
            self.note("10 frames/s", "frames/s that the slowest showed", rate);
        }
    }

    /// Prints what a daemon costs on average during `work`.
    fn report(&self, state: &str, vms: &mut [Vm], work: impl FnOnce(&mut [Vm])) {
        let mean = |vms: &[Vm], of: fn(&Process) -> f64| {
            let each = vms.iter().map(|vm| of(&(self.daemon)(vm).process));
            each.sum::<f64>() / f64::from(DAEMONS)
        };
        let seconds = |daemon: &Process| daemon.cpu_time().as_secs_f64();
        let (start, before) = (Instant::now(), mean(vms, seconds));
        work(vms);
        let share = (mean(vms, seconds) - before) / start.elapsed().as_secs_f64();
        self.note(state, "CPU of each (% of a core)", 100.0 * share);
        self.note(state, "memory of each (MB)", mean(vms, megabytes));
    }

    fn note(&self, state: &str, figure: &str, measured: f64) {
        let name = self.name;
        note(
            &format!("{DAEMONS} daemons, {name}, {state}: {figure}"),
            measured,
        );
    }
}

/// Has every VM show frames for [`SPAN`], out of step with the others. Returns the lowest rate.
fn animate<Vm: Send>(vms: &mut [Vm], frame: fn(&mut Vm)) -> f64 {
    let frames = SPAN.div_duration_f64(FRAME) as u32;
    let sleep_until = |time: Instant| thread::sleep(time.duration_since(Instant::now()));
    let first = Instant::now();
    let play = |start: Instant, vm: &mut Vm| {
        sleep_until(start);
        for shown in 1..=frames {
            frame(vm);
            sleep_until(start + FRAME * shown);
        }
        f64::from(frames) / start.elapsed().as_secs_f64()
    };
    thread::scope(|scope| {
        let players: Vec<_> = (0..)
            .zip(vms)
            .map(|(index, vm)| scope.spawn(move || play(first + FRAME * index / DAEMONS, vm)))
            .collect();
        let rates = players.into_iter().map(|player| player.join().unwrap());
        rates.fold(f64::INFINITY, f64::min)
    })
}

/// What the daemon and its child add to the host: their own pages and their share of the program's,
/// without the guest's.
fn megabytes(daemon: &Process) -> f64 {
    let id = daemon.id().to_string();
    let read = |id: &str, file: &str| fs::read_to_string(format!("/proc/{id}/{file}")).unwrap();
    let children = read(&id, &format!("task/{id}/children"));
    let rollups: String = (children.split_whitespace().chain([&*id]))
        .map(|id| read(id, "smaps_rollup"))
        .collect();
    let kib = rollups.lines().filter_map(|line| {
        let figure = (line.strip_prefix("Pss_Anon:")).or(line.strip_prefix("Pss_File:"))?;
        figure.trim_end_matches("kB").trim().parse::<f64>().ok()
    });
    kib.sum::<f64>() * 1024.0 / 1e6
}
