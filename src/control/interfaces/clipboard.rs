//! `io.vhostkms.Clipboard`: the guest's clipboard.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use vhost_kms_console::clipboard::{Clipboard, ClipboardOwner, ClipboardState};

use super::{Entry, Interface};
use crate::control::failure::{Failure, FailureKind, Result};
use crate::control::{Call, Daemon, Method};

pub(super) const INTERFACE: Interface = Interface {
    name: "io.vhostkms.Clipboard",
    description: include_str!("io.vhostkms.Clipboard.varlink"),
    methods: &[Entry::of::<GetClipboard>(), Entry::of::<SetClipboard>()],
};

/// How long the guest's agent may take to send a text, or to take one.
const AGENT_TIMEOUT: Duration = Duration::from_secs(30);

/// The clipboard, once the agent has nothing more to send or to take.
fn settled(daemon: &Daemon) -> Result<&Clipboard> {
    let clipboard = daemon.console.clipboard();
    let trouble = || daemon.guest_trouble().map(|it| format!(" ({it})"));
    let is_settled = daemon.process.settle_agent(AGENT_TIMEOUT);
    match clipboard.state() {
        ClipboardState::Ready if is_settled => Ok(clipboard),
        ClipboardState::Ready => Err(Failure::of_kind(
            FailureKind::TimedOut,
            format!(
                "the guest's agent has not answered for {} seconds{}",
                AGENT_TIMEOUT.as_secs(),
                trouble().unwrap_or_default()
            ),
        )),
        ClipboardState::NoAgent => Err(Failure::new(format!(
            "no agent runs in the guest{}: install its spice-vdagent package, and log in to a \
             desktop",
            trouble().unwrap_or_default()
        ))),
        _ => Err(Failure::new(
            "the daemon has no clipboard: it needs QEMU under `run` without --no-clipboard, or \
             `serve` with --agent-socket",
        )),
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct GetClipboard {}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Contents {
    pub(crate) text: Option<String>,
    pub(crate) owner: Option<String>,
}

impl Method for GetClipboard {
    const NAME: &str = "io.vhostkms.Clipboard.GetClipboard";
    type Reply = Contents;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Contents>) -> Result<Contents> {
        let offer = settled(daemon)?.current();
        let (text, owner) = (offer.map(|it| (it.text.to_string(), it.owner.name().into()))).unzip();
        Ok(Contents { text, owner })
    }
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct SetClipboard {
    pub(crate) text: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Taken {}

impl Method for SetClipboard {
    const NAME: &str = "io.vhostkms.Clipboard.SetClipboard";
    type Reply = Taken;

    fn serve(self, daemon: &Daemon, _: &mut Call<'_, Taken>) -> Result<Taken> {
        let offered = settled(daemon)?.offer(ClipboardOwner::Operator, &self.text);
        offered.map_err(Failure::new)?;
        settled(daemon).map(|_| Taken {})
    }
}
