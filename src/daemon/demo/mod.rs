//! The scene of `vhost-kms demo`. It drives the engine as a compositor in a guest would: it lights
//! each monitor that appears, keeps the planes that a test commit accepts, and flips on every vblank.

mod actor;
mod art;

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use actor::Actor;
use kms_engine::{
    ConnectorId, ConnectorInfo, CrtcId, CrtcInfo, Engine, Event, PlaneId, PlaneInfo, Property,
    Rect, Request, Snapshot, SourceRect, Subscription,
};

enum Message {
    Hotplug(ConnectorId),
    /// The flip with this serial is on the screen, at this time.
    Flipped(u64, Duration),
    Stop,
}

/// The running show. Dropping it stops it.
pub(crate) struct Demo {
    messages: Sender<Message>,
    thread: Option<JoinHandle<()>>,
    _subscription: Subscription,
}

/// Starts the show. The monitors that are plugged in are lit when this returns.
pub(crate) fn start(engine: &Engine) -> io::Result<Demo> {
    let (messages, inbox) = mpsc::channel();
    let sender = messages.clone();
    let subscription = engine.subscribe(move |event| {
        let message = match *event {
            Event::Hotplug { connector, .. } => Message::Hotplug(connector),
            Event::FlipDone(flip) => Message::Flipped(flip.user_data, flip.vblank.time),
            _ => return,
        };
        // The show may have stopped already.
        let _ = sender.send(message);
    });
    let cast = actor::cast(engine).map_err(io::Error::other)?;
    let mut show = Show {
        engine: engine.clone(),
        start: engine.now(),
        cast,
        stages: BTreeMap::new(),
        last_serial: 0,
    };
    show.light_monitors();
    let thread = thread::Builder::new()
        .name("demo".into())
        .spawn(move || show.run(&inbox))?;
    Ok(Demo {
        messages,
        thread: Some(thread),
        _subscription: subscription,
    })
}

impl Drop for Demo {
    fn drop(&mut self) {
        if self.messages.send(Message::Stop).is_ok() {
            self.thread.take().map(JoinHandle::join);
        }
    }
}

/// One lit monitor.
struct Stage {
    /// Tells its flips from those of an earlier stage on the same CRTC.
    serial: u64,
    crtc: CrtcId,
    primary: PlaneId,
    screen: Rect,
    /// Each actor that has a plane, by its index in the cast.
    actors: Vec<(usize, PlaneInfo)>,
}

struct Show {
    engine: Engine,
    start: Duration,
    cast: Vec<Actor>,
    stages: BTreeMap<ConnectorId, Stage>,
    last_serial: u64,
}

impl Show {
    fn run(mut self, inbox: &Receiver<Message>) {
        loop {
            match inbox.recv() {
                Ok(Message::Hotplug(connector)) => {
                    self.darken(connector);
                    self.light_monitors();
                }
                Ok(Message::Flipped(serial, time)) => self.flip(serial, time),
                Ok(Message::Stop) | Err(_) => return,
            }
        }
    }

    fn darken(&mut self, connector: ConnectorId) {
        let Some(stage) = self.stages.remove(&connector) else {
            return;
        };
        let mut request = Request::new();
        request.darken(connector, stage.crtc).hide(stage.primary);
        for (_, plane) in &stage.actors {
            request.hide(plane.id);
        }
        if let Err(rejection) = self.engine.commit(&request) {
            tracing::warn!("the demo cannot turn a monitor off: {rejection}");
        }
    }

    fn light_monitors(&mut self) {
        for connector in self
            .engine
            .snapshot()
            .connectors
            .iter()
            .filter(|c| c.connected && c.crtc.is_none())
        {
            let snapshot = self.engine.snapshot();
            let reaches = |crtc: &CrtcInfo| {
                let mut encoders = snapshot
                    .encoders
                    .iter()
                    .filter(|e| connector.possible_encoders.contains(&e.id));
                encoders.any(|encoder| {
                    encoder.crtc.is_none() && encoder.possible_crtcs.contains(&crtc.id)
                })
            };
            let Some(crtc) = snapshot
                .crtcs
                .iter()
                .find(|crtc| crtc.mode.is_none() && reaches(crtc))
            else {
                tracing::warn!(
                    "the demo leaves {} dark: no CRTC and encoder are free for it",
                    connector.name
                );
                continue;
            };
            match self.light(connector, crtc) {
                Ok(stage) => self.open(connector.id, stage, &snapshot),
                Err(error) => tracing::warn!("the demo leaves {} dark: {error}", connector.name),
            }
        }
    }

    fn light(
        &mut self,
        connector: &ConnectorInfo,
        crtc: &CrtcInfo,
    ) -> Result<Stage, Box<dyn std::error::Error>> {
        let mode = *connector
            .modes
            .first()
            .ok_or("the hardware can run none of its modes")?;
        let screen = Rect::sized(mode.width(), mode.height());
        let title = format!("vhost-kms  {}  {mode}", connector.name);
        let backdrop =
            self.engine
                .add_framebuffer(art::backdrop(screen.width, screen.height, &title))?;
        let source = SourceRect::pixels(0, 0, screen.width, screen.height);
        let mut request = Request::new();
        request.light(connector.id, crtc.id, mode).show(
            crtc.primary,
            crtc.id,
            backdrop,
            source,
            screen,
        );
        let committed = self
            .engine
            .commit(request.set(connector.id, Property::LinkStatus, 0u64));
        self.engine.close_framebuffer(backdrop)?;
        committed?;
        self.last_serial += 1;
        Ok(Stage {
            serial: self.last_serial,
            crtc: crtc.id,
            primary: crtc.primary,
            screen,
            actors: Vec::new(),
        })
    }

    /// Gives each actor the first free plane that the hardware accepts it on, and starts flipping.
    fn open(&mut self, connector: ConnectorId, mut stage: Stage, snapshot: &Snapshot) {
        let now = self.engine.now();
        let mut free: Vec<_> = snapshot
            .planes
            .iter()
            .filter(|p| p.crtc.is_none() && p.possible_crtcs.contains(&stage.crtc))
            .collect();
        for (index, actor) in self.cast.iter().enumerate() {
            let Some(slot) = free
                .iter()
                .position(|plane| plane.kind == actor.plane_type())
            else {
                continue;
            };
            stage.actors.push((index, free[slot].clone()));
            match self.engine.test(&self.frame(&stage, now)) {
                Ok(()) => drop(free.remove(slot)),
                Err(_) => drop(stage.actors.pop()),
            }
        }
        let serial = stage.serial;
        self.stages.insert(connector, stage);
        self.flip(serial, now);
    }

    fn frame(&self, stage: &Stage, time: Duration) -> Request {
        let seconds = time.saturating_sub(self.start).as_secs_f64();
        let mut request = Request::new();
        for (actor, plane) in &stage.actors {
            self.cast[*actor].pose(&mut request, plane, stage.crtc, stage.screen, seconds);
        }
        request
    }

    fn flip(&mut self, serial: u64, time: Duration) {
        let Some(stage) = self
            .stages
            .values()
            .find(|stage| stage.serial == serial && !stage.actors.is_empty())
        else {
            return;
        };
        if self
            .engine
            .commit(self.frame(stage, time).event(serial))
            .is_err()
        {
            // Tight hardware may refuse some poses. The picture holds, and the show goes on.
            let mut hold = Request::new();
            if let Err(rejection) = self
                .engine
                .commit(hold.set(stage.crtc, Property::Active, true).event(serial))
            {
                tracing::warn!("the demo stops on {}: {rejection}", stage.crtc);
            }
        }
    }
}
