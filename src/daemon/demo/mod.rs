//! The scene of `vhost-kms demo`. It drives the engine as a compositor in a guest would: it lights
//! each monitor that appears, keeps the planes that a test commit accepts, and flips on every vblank.

mod art;
mod sprite;

use std::collections::BTreeMap;
use std::io;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use kms_engine::{
    ConnectorId, ConnectorInfo, CrtcId, CrtcInfo, Engine, Event, PlaneId, PlaneInfo, Property,
    Rect, Request, Snapshot, SourceRect, Subscription,
};
use sprite::Sprite;

enum Message {
    Hotplug(ConnectorId),
    /// The flip with this serial is on the screen, at this time.
    Flipped(u64, Duration),
    Stop,
}

/// The running demo. Dropping it stops it.
pub(crate) struct Demo {
    messages: Sender<Message>,
    thread: Option<JoinHandle<()>>,
    _subscription: Subscription,
}

/// Starts the demo. The monitors that are plugged in are lit when this returns.
pub(crate) fn start(engine: &Engine) -> io::Result<Demo> {
    let (messages, inbox) = mpsc::channel();
    let sender = messages.clone();
    let subscription = engine.subscribe(move |event| {
        let message = match *event {
            Event::Hotplug { connector, .. } => Message::Hotplug(connector),
            Event::FlipDone(flip) => Message::Flipped(flip.user_data, flip.vblank.time),
            _ => return,
        };
        // The demo may have stopped already.
        let _ = sender.send(message);
    });
    let sprites = sprite::load_all(engine).map_err(io::Error::other)?;
    let mut compositor = Compositor {
        engine: engine.clone(),
        start: engine.now(),
        sprites,
        outputs: BTreeMap::new(),
        last_serial: 0,
    };
    compositor.light_monitors();
    let thread = thread::Builder::new()
        .name("demo".into())
        .spawn(move || compositor.run(&inbox))?;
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
struct Output {
    /// Tells its flips from those of an earlier output on the same CRTC.
    serial: u64,
    crtc: CrtcId,
    primary: PlaneId,
    screen: Rect,
    /// Each sprite that has a plane, by its index in `Compositor::sprites`.
    sprites: Vec<(usize, PlaneInfo)>,
}

struct Compositor {
    engine: Engine,
    start: Duration,
    sprites: Vec<Sprite>,
    outputs: BTreeMap<ConnectorId, Output>,
    last_serial: u64,
}

impl Compositor {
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
        let Some(output) = self.outputs.remove(&connector) else {
            return;
        };
        let mut request = Request::new();
        request.darken(connector, output.crtc).hide(output.primary);
        for (_, plane) in &output.sprites {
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
                Ok(output) => self.open(connector.id, output, &snapshot),
                Err(error) => tracing::warn!("the demo leaves {} dark: {error}", connector.name),
            }
        }
    }

    fn light(
        &mut self,
        connector: &ConnectorInfo,
        crtc: &CrtcInfo,
    ) -> Result<Output, Box<dyn std::error::Error>> {
        let mode = *connector
            .modes
            .first()
            .ok_or("the hardware can run none of its modes")?;
        let screen = Rect::sized(mode.width(), mode.height());
        let title = format!("vhost-kms  {}  {mode}", connector.name);
        let backdrop =
            self.engine
                .add_framebuffer(art::backdrop(screen.width, screen.height, &title)?)?;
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
        Ok(Output {
            serial: self.last_serial,
            crtc: crtc.id,
            primary: crtc.primary,
            screen,
            sprites: Vec::new(),
        })
    }

    /// Gives each sprite the first free plane that the hardware accepts it on, and starts flipping.
    fn open(&mut self, connector: ConnectorId, mut output: Output, snapshot: &Snapshot) {
        let now = self.engine.now();
        let mut free: Vec<_> = snapshot
            .planes
            .iter()
            .filter(|p| p.crtc.is_none() && p.possible_crtcs.contains(&output.crtc))
            .collect();
        for (index, sprite) in self.sprites.iter().enumerate() {
            let Some((slot, &plane)) = free
                .iter()
                .enumerate()
                .find(|(_, plane)| plane.kind == sprite.plane_type())
            else {
                continue;
            };
            output.sprites.push((index, plane.clone()));
            match self.engine.test(&self.frame(&output, now)) {
                Ok(()) => drop(free.remove(slot)),
                Err(_) => drop(output.sprites.pop()),
            }
        }
        let serial = output.serial;
        self.outputs.insert(connector, output);
        self.flip(serial, now);
    }

    fn frame(&self, output: &Output, time: Duration) -> Request {
        let seconds = time.saturating_sub(self.start).as_secs_f64();
        let mut request = Request::new();
        for (sprite, plane) in &output.sprites {
            if let Some(sprite) = self.sprites.get(*sprite) {
                sprite.show(&mut request, plane, output.crtc, output.screen, seconds);
            }
        }
        request
    }

    fn flip(&mut self, serial: u64, time: Duration) {
        let Some(output) = self
            .outputs
            .values()
            .find(|output| output.serial == serial && !output.sprites.is_empty())
        else {
            return;
        };
        if self
            .engine
            .commit(self.frame(output, time).event(serial))
            .is_err()
        {
            // Tight hardware may refuse some positions. The picture then stays for a frame, and the next is tried.
            let mut hold = Request::new();
            if let Err(rejection) = self
                .engine
                .commit(hold.set(output.crtc, Property::Active, true).event(serial))
            {
                tracing::warn!("the demo stops on {}: {rejection}", output.crtc);
            }
        }
    }
}
