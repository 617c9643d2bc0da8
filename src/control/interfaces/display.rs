//! `io.vhostkms.Display`: what the display is doing, and what it shows.

use kms_engine::{CursorMode, Rect};
use serde::{Deserialize, Serialize};
use vhost_kms_console::pictures::Reservation;

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::{Failure, Result};
use crate::control::status::Status;
use crate::control::watch::png_encoder;
use crate::control::{Base64, Call, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Display",
    description: include_str!("io.vhostkms.Display.varlink"),
    methods: &[Entry::of::<GetStatus>(), Entry::of::<Screenshot>()],
};

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GetStatus {}

impl Method for GetStatus {
    const NAME: &str = "io.vhostkms.Display.GetStatus";
    type Reply = Status;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Status>) -> Result<Status> {
        Ok(Status::of(daemon))
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Screenshot {
    pub(crate) connector: Option<String>,
    pub(crate) cursor: Option<bool>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Png {
    width: u32,
    height: u32,
    pub(crate) lit: bool,
    pub(crate) png: Base64,
    #[serde(skip)]
    _reservations: Vec<Reservation>,
}

impl Method for Screenshot {
    const NAME: &str = "io.vhostkms.Display.Screenshot";
    type Reply = Png;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Png>) -> Result<Png> {
        let target = connector::target(daemon.engine(), self.connector.as_deref())?;
        let pictures = daemon.console.pictures();
        let image = pictures.snapshot(target, cursor_mode(self.cursor))?;
        if image.layout().is_unplugged() {
            let (place, name) = match &self.connector {
                Some(name) => (format!("connector {name}"), name.as_str()),
                None => ("the desktop".into(), "1"),
            };
            return Err(Failure::new(format!(
                "{place} has no monitor: connect one with `vhost-kms plug {name}`"
            )));
        }
        let (png, reservations) = png_encoder::encode_within_budget(&image, pictures)?;
        let Rect { width, height, .. } = image.frame().into();
        Ok(Png {
            width,
            height,
            lit: image.layout().is_lit(),
            png: Base64(png),
            _reservations: reservations,
        })
    }
}

/// What a `cursor` parameter asks for.
pub(super) fn cursor_mode(cursor: Option<bool>) -> CursorMode {
    match cursor {
        Some(false) => CursorMode::Hidden,
        _ => CursorMode::Drawn,
    }
}
