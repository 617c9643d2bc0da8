//! Wires the VNC server to the engine and to the guest's input devices.

use std::io::ErrorKind;
use std::sync::Arc;

use kms_engine::{Engine, Target};
use vhost_kms_device::{Keyboard, Tablet};
use vhost_kms_vnc::{Config, Endpoint, Error, InputSink, Leds, Server, SinkResult};

use crate::control::failure::{Failure, Result};
use crate::control::status::{Sink, SinkClient};

/// The guest's input devices, of which the daemon may lack either.
pub(crate) struct Devices {
    pub(crate) keyboard: Option<Keyboard>,
    pub(crate) tablet: Option<Tablet>,
}

impl Devices {
    fn keyboard(&self) -> Result<&Keyboard, &'static str> {
        self.keyboard
            .as_ref()
            .ok_or("the daemon has no keyboard: start it with `run`, or with --keyboard-socket")
    }

    fn tablet(&self) -> Result<&Tablet, &'static str> {
        self.tablet
            .as_ref()
            .ok_or("the daemon has no tablet: start it with `run`, or with --tablet-socket")
    }
}

impl InputSink for Devices {
    fn key(&self, code: u16, down: bool) -> SinkResult {
        Ok(self.keyboard()?.key(code, down)?)
    }

    fn position(&self, x: u32, y: u32, width: u32, height: u32) -> SinkResult {
        Ok(self.tablet()?.position(x, y, width, height)?)
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        Ok(self.tablet()?.button(code, down)?)
    }

    fn wheel(&self, horizontal: i32, vertical: i32) -> SinkResult {
        Ok(self.tablet()?.wheel(horizontal, vertical)?)
    }

    fn backlog(&self) -> usize {
        self.keyboard.as_ref().map_or(0, Keyboard::backlog)
            + self.tablet.as_ref().map_or(0, Tablet::backlog)
    }
}

pub(crate) fn bind(engine: &Engine, mut config: Config, devices: Arc<Devices>) -> Result<Server> {
    config.input = Some(devices.clone());
    let server = Server::bind(engine, config).map_err(explain)?;
    if let Some(keyboard) = &devices.keyboard {
        let lights = server.input().lights();
        keyboard.subscribe(move |leds| {
            lights(Leds {
                caps: leds.caps,
                num: leds.num,
                scroll: leds.scroll,
            })
        });
    }
    for Endpoint { address, target } in server.endpoints() {
        let shown = connector_name(engine, *target).unwrap_or_else(|| "the desktop".into());
        tracing::info!(event = "listening", sink = "vnc", %address, "VNC for {shown}: {address}");
    }
    Ok(server)
}

fn explain(error: Error) -> Failure {
    match &error {
        Error::Unauthenticated(_) => Failure::wrong_usage(format_args!(
            "{error}: add --vnc-password-file, or --vnc-allow-unauthenticated to let anyone in"
        )),
        Error::Listen { cause, .. } if cause.kind() == ErrorKind::AddrInUse => Failure::new(
            format_args!("{error}; stop the program that has it, or give --vnc another address"),
        ),
        Error::Listen { .. } => Failure::new(format_args!("{error}; give --vnc another address")),
        Error::Origin(_) => Failure::wrong_usage(error),
        _ => Failure::new(error),
    }
}

fn connector_name(engine: &Engine, target: Target) -> Option<String> {
    match target {
        Target::Desktop => None,
        Target::Connector(id) => engine.connector(id).map(|connector| connector.name),
    }
}

pub(crate) fn sinks(engine: &Engine, server: &Server) -> Vec<Sink> {
    let clients = server.clients();
    let sink = |endpoint: &Endpoint| Sink {
        kind: "vnc".into(),
        address: endpoint.address.to_string(),
        connector: connector_name(engine, endpoint.target),
        clients: clients
            .iter()
            .filter(|client| client.endpoint == *endpoint)
            .map(|client| SinkClient {
                peer: client.peer.clone(),
                feeds: None,
            })
            .collect(),
        ..Sink::default()
    };
    server.endpoints().iter().map(sink).collect()
}
