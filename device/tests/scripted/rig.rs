//! A display adapter on an engine whose clock the test moves.

use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use kms_engine::edid::{Edid, EdidSpec};
use kms_engine::{
    ConnectorId, ConnectorInfo, CursorMode, Engine, ManualClock, Monitor, Profile, Target, View,
};
use tempfile::TempDir;
use vhost_kms_device::{Gpu, GpuOptions, GuestEvent};
use vhost_kms_harness::DEADLINE;
use vhost_kms_harness::vmm::gpu::Area;
pub(crate) use vhost_kms_harness::vmm::scene::{Desktop, HEIGHT, SCREEN, WIDTH, card, noise};
use vhost_kms_harness::vmm::{Flavour, Vmm};

/// A little more than one frame of the first connector's monitor, which is [`SCREEN`] at 60 Hz.
pub(crate) const FRAME: Duration = Duration::from_millis(17);

const RGB: u32 = 0x00ff_ffff;

pub(crate) struct Rig {
    pub(crate) engine: Engine,
    pub(crate) clock: ManualClock,
    pub(crate) gpu: Gpu,
    pub(crate) events: Receiver<GuestEvent>,
    directory: TempDir,
}

impl Rig {
    pub(crate) fn new() -> Self {
        Self::with(&Profile::default(), GpuOptions::default())
    }

    pub(crate) fn with_budget(bytes: u64) -> Self {
        let mut options = GpuOptions::default();
        options.memory_budget = bytes;
        Self::with(&Profile::default(), options)
    }

    /// Two CRTCs for three connectors, one cursor plane and one scaler.
    pub(crate) fn tight() -> Self {
        Self::with(
            &Profile::built_in("embedded").unwrap(),
            GpuOptions::default(),
        )
    }

    pub(crate) fn with(profile: &Profile, options: GpuOptions) -> Self {
        let (engine, clock) = Engine::with_manual_clock(profile);
        let directory = tempfile::tempdir().unwrap();
        let listener = UnixListener::bind(directory.path().join("gpu")).unwrap();
        let gpu = Gpu::start(&engine, listener.into(), options).unwrap();
        let (sender, events) = mpsc::channel();
        gpu.subscribe(move |event| drop(sender.send(event.clone())));
        let rig = Self {
            engine,
            clock,
            gpu,
            events,
            directory,
        };
        rig.plug(0, monitor("640x480@60"));
        rig
    }

    pub(crate) fn socket(&self) -> PathBuf {
        self.directory.path().join("gpu")
    }

    pub(crate) fn connect(&self, flavour: Flavour) -> Vmm {
        Vmm::connect(self.socket(), flavour)
    }

    /// A desktop whose first event has been taken.
    pub(crate) fn desktop(&self, flavour: Flavour) -> Desktop {
        let mut desktop = Desktop::begin(self.connect(flavour));
        assert_eq!(desktop.flip_done(), 0);
        desktop
    }

    /// A VMM whose guest has not started the device.
    pub(crate) fn negotiate(&self, flavour: Flavour) -> Vmm {
        Vmm::negotiate(UnixStream::connect(self.socket()).unwrap(), flavour)
    }

    pub(crate) fn connector(&self, index: usize) -> ConnectorInfo {
        self.engine.snapshot().connectors.swap_remove(index)
    }

    pub(crate) fn id(&self, index: usize) -> ConnectorId {
        self.connector(index).id
    }

    pub(crate) fn plug(&self, index: usize, monitor: Monitor) {
        self.engine.plug(self.id(index), monitor).unwrap();
    }

    pub(crate) fn is_lit(&self, index: usize) -> bool {
        self.connector(index).active_mode.is_some()
    }

    /// What a monitor shows, as `0x00RRGGBB`.
    pub(crate) fn screen(&self, index: usize) -> Vec<u32> {
        let frame = self.engine.frame(Target::Connector(self.id(index)));
        let pixels = frame.to_pixels(CursorMode::Drawn);
        pixels.into_iter().map(|pixel| pixel & RGB).collect()
    }

    #[track_caller]
    pub(crate) fn assert_shows(&self, index: usize, expected: &[u32]) {
        assert!(self.is_lit(index), "the monitor is off");
        let shown = self.screen(index);
        assert_eq!(shown.len(), expected.len(), "the size differs");
        let wrong = shown.iter().zip(expected).position(|(a, b)| a != b);
        assert_eq!(wrong.map(|at| (at, shown[at], expected[at])), None);
    }

    /// A view of a monitor, with no damage yet.
    pub(crate) fn watch(&self, index: usize) -> View {
        let mut view = self.engine.view(Target::Connector(self.id(index)), || {});
        view.frame();
        view
    }

    /// Waits for the first event that `is_wanted`, and returns all up to it but `ConnectorsRead`.
    pub(crate) fn events_until(&self, is_wanted: impl Fn(&GuestEvent) -> bool) -> Vec<GuestEvent> {
        let mut seen = Vec::new();
        while !seen.last().is_some_and(&is_wanted) {
            let event = self.events.recv_timeout(DEADLINE).unwrap();
            seen.extend((event != GuestEvent::ConnectorsRead).then_some(event));
        }
        seen
    }

    /// Waits until the VMM is gone, and returns why it was dropped.
    pub(crate) fn disconnection(&self) -> Option<String> {
        match self
            .events_until(|event| matches!(event, GuestEvent::Disconnected { .. }))
            .pop()
        {
            Some(GuestEvent::Disconnected { error }) => error,
            _ => unreachable!(),
        }
    }
}

pub(crate) fn monitor(mode: &str) -> Monitor {
    Monitor::new(Edid::generate(&EdidSpec::new(mode.parse().unwrap())))
}

pub(crate) fn crop(pixels: &[u32], stride: u32, [x, y, width, height]: Area) -> Vec<u32> {
    let rows = pixels
        .chunks(stride as usize)
        .skip(y as usize)
        .take(height as usize);
    rows.flat_map(|row| &row[x as usize..][..width as usize])
        .copied()
        .collect()
}

/// `screen` with `pixels` laid over an area of it.
pub(crate) fn paste(mut screen: Vec<u32>, pixels: &[u32], [x, y, width, _]: Area) -> Vec<u32> {
    for (row, source) in (y..).zip(pixels.chunks(width as usize)) {
        screen[(row * WIDTH + x) as usize..][..source.len()].copy_from_slice(source);
    }
    screen
}
