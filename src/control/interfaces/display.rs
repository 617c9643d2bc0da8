//! `io.vhostkms.Display`: what the display is doing, and what it shows.

use kms_engine::{CursorMode, Rect, ScreenState};
use serde::{Deserialize, Serialize};

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::{Failure, Result};
use crate::control::status::Status;
use crate::control::watch::Picture;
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
pub(crate) struct Image {
    width: u32,
    height: u32,
    pub(crate) lit: bool,
    pub(crate) png: Base64,
}

impl Method for Screenshot {
    const NAME: &str = "io.vhostkms.Display.Screenshot";
    type Reply = Image;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Image>) -> Result<Image> {
        let frame = daemon.engine.frame(connector::target(
            &daemon.engine,
            self.connector.as_deref(),
        )?);
        let Rect { width, height, .. } = frame.rect();
        let states = || frame.layout().screens.iter().map(|screen| screen.state);
        if states().all(|state| state == ScreenState::Unplugged) {
            let (place, name) = match &self.connector {
                Some(name) => (format!("connector {name}"), name.as_str()),
                None => ("the desktop".into(), "1"),
            };
            return Err(Failure::new(format!(
                "{place} has no monitor: connect one with `vhost-kms plug {name}`"
            )));
        }
        let lit = states().any(|state| matches!(state, ScreenState::Lit(_)));
        let pixels = frame.to_pixels(if self.cursor == Some(false) {
            CursorMode::Hidden
        } else {
            CursorMode::Drawn
        });
        // The guest gets its buffers back before the slow part.
        drop(frame);
        let png = Picture::from_pixels(width, height, pixels).to_png()?;
        Ok(Image {
            width,
            height,
            lit,
            png: Base64(png),
        })
    }
}
