//! Wires the guest's agent to the console's clipboard and pointer.

use std::os::unix::net::UnixListener;
use std::sync::Mutex;
use std::sync::PoisonError;

use kms_engine::{ConnectorId, Engine};
use vhost_kms_console::Console;
use vhost_kms_console::clipboard::{ClipboardOwner, MAX_CLIPBOARD_BYTES};
use vhost_kms_console::events::EventSubscription;
use vhost_kms_console::input::{AgentPointer, SinkResult};
use vhost_kms_device::{Agent, AgentEvent, AgentServer, MAX_AGENT_TEXT_BYTES};

use crate::control::failure::{Context, Result};

const _: () = assert!(MAX_AGENT_TEXT_BYTES == MAX_CLIPBOARD_BYTES);

/// Passes text between the agent and the console until it is dropped.
pub(super) struct ClipboardLink {
    pub(super) agent: Agent,
    _offers: EventSubscription,
    _server: AgentServer,
}

impl ClipboardLink {
    pub(super) fn start(console: &Console, agent: Agent, listener: UnixListener) -> Result<Self> {
        let (source, recipient, passed_on) = (console.clone(), agent.clone(), Mutex::new(0));
        let offers = console.events().subscribe(move |_| {
            // The lock keeps two offers from overtaking each other.
            let mut passed_on = passed_on.lock().unwrap_or_else(PoisonError::into_inner);
            if let Some(offer) = source.clipboard().current()
                && std::mem::replace(&mut *passed_on, offer.serial) != offer.serial
                && offer.owner != ClipboardOwner::Guest
            {
                recipient.offer(offer.text);
            }
        });
        let (console, mut has_warned) = (console.clone(), false);
        let on_event = move |event| {
            let clipboard = console.clipboard();
            match event {
                AgentEvent::Connected | AgentEvent::Disconnected => {
                    clipboard.set_agent(event == AgentEvent::Connected);
                }
                // The agent keeps to the clipboard's limit, so no text is refused.
                AgentEvent::Text(text) => drop(clipboard.offer(ClipboardOwner::Guest, &text)),
                AgentEvent::NoText => clipboard.clear(),
                // A guest can do this without end.
                AgentEvent::Fault(reason) if !std::mem::replace(&mut has_warned, true) => {
                    tracing::warn!("the guest's agent broke its protocol: {reason}");
                }
                _ => {}
            }
        };
        Ok(Self {
            _server: (agent.serve(listener, on_event)).context("cannot start a thread")?,
            _offers: offers,
            agent,
        })
    }
}

/// The agent as the console's pointer.
pub(super) struct Pointer {
    pub(super) agent: Agent,
    pub(super) engine: Engine,
}

impl AgentPointer for Pointer {
    /// The agent numbers the guest's outputs in the order of their connectors.
    fn position(&self, connector: ConnectorId, x: u32, y: u32) -> SinkResult {
        let connectors = self.engine.fixed_connectors();
        let earlier = connectors.iter().take_while(|it| it.id != connector);
        Ok(self.agent.position(earlier.count() as u8, x, y)?)
    }

    fn button(&self, code: u16, down: bool) -> SinkResult {
        Ok(self.agent.button(code, down)?)
    }

    fn wheel(&self, notches: i32) -> SinkResult {
        Ok(self.agent.wheel(notches)?)
    }
}
