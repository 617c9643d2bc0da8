//! `io.vhostkms.Input`: the guest's keyboard and pointer.

use serde::{Deserialize, Serialize};
use vhost_kms_vnc::{Chord, InputError};

use super::{Entry, Interface};
use crate::control::Daemon;
use crate::control::connector;
use crate::control::failure::{Failure, Result};
use crate::control::{Call, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Input",
    description: include_str!("io.vhostkms.Input.varlink"),
    methods: &[
        Entry::of::<Type>(),
        Entry::of::<Press>(),
        Entry::of::<Point>(),
    ],
};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Taken {}

fn answer(outcome: Result<(), InputError>) -> Result<Taken> {
    outcome.map(|()| Taken {}).map_err(|error| match error {
        InputError::UnknownKey(_) => Failure::wrong_usage(error),
        InputError::NotOnKeymap { .. } => Failure::new(format_args!(
            "{error}; the daemon's --keymap sets the layout"
        )),
        _ => Failure::new(error),
    })
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Type {
    pub(crate) text: String,
}

impl Method for Type {
    const NAME: &str = "io.vhostkms.Input.Type";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Taken>) -> Result<Taken> {
        answer(daemon.vnc.input().type_text(&self.text))
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Press {
    pub(crate) chords: Vec<String>,
}

impl Method for Press {
    const NAME: &str = "io.vhostkms.Input.Press";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Taken>) -> Result<Taken> {
        let chords: Result<Vec<Chord>, _> = self.chords.iter().map(|text| text.parse()).collect();
        answer(chords.and_then(|chords| daemon.vnc.input().press(&chords)))
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Button {
    Left,
    Middle,
    Right,
    Back,
    WheelUp,
    WheelDown,
    WheelLeft,
    WheelRight,
}

impl From<Button> for vhost_kms_vnc::Button {
    fn from(button: Button) -> Self {
        match button {
            Button::Left => Self::Left,
            Button::Middle => Self::Middle,
            Button::Right => Self::Right,
            Button::Back => Self::Back,
            Button::WheelUp => Self::WheelUp,
            Button::WheelDown => Self::WheelDown,
            Button::WheelLeft => Self::WheelLeft,
            Button::WheelRight => Self::WheelRight,
        }
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct Point {
    pub(crate) x: u32,
    pub(crate) y: u32,
    pub(crate) connector: Option<String>,
    pub(crate) buttons: Option<Vec<Button>>,
}

impl Method for Point {
    const NAME: &str = "io.vhostkms.Input.Point";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Taken>) -> Result<Taken> {
        let target = connector::target(&daemon.engine, self.connector.as_deref())?;
        let buttons: Vec<_> = self.buttons.into_iter().flatten().map(Into::into).collect();
        answer(daemon.vnc.input().point(target, self.x, self.y, &buttons))
    }
}
