//! Who is connected, for the rest of the program to see.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use vhost_kms_console::events::{EventKind, EventLog};

use crate::Endpoint;
use crate::config::ClientListener;
use crate::connection::Connection;

/// A viewer that has logged in.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClientInfo {
    /// Never used for another connection of the same server.
    pub id: u64,
    /// Its IP address and port, or `unix`.
    pub peer: String,
    /// Where it connected.
    pub endpoint: Endpoint,
    /// `raw`, `hextile`, `zrle` or `tight`.
    pub encoding: &'static str,
    /// Whether it speaks through a WebSocket.
    pub websocket: bool,
    /// Whether it speaks through TLS.
    pub encrypted: bool,
}

/// A change among the viewers.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ClientEvent {
    /// One has logged in.
    Connected(ClientInfo),
    /// One has gone.
    Left(ClientInfo),
}

/// The viewers, as the server's thread last saw them.
#[derive(Clone, Default)]
pub(crate) struct ClientList(Arc<Mutex<Vec<ClientInfo>>>);

impl ClientList {
    pub(crate) fn lock(&self) -> MutexGuard<'_, Vec<ClientInfo>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Keeps a [`ClientList`] true, and announces its changes.
pub(crate) struct ClientTracker {
    pub list: ClientList,
    pub events: EventLog,
    pub listener: Option<ClientListener>,
}

impl ClientTracker {
    pub(crate) fn update(&self, connections: &[Connection]) {
        let mut list = self.list.lock();
        let gone = |client: &mut ClientInfo| connections.iter().all(|c| c.id != client.id);
        let mut events: Vec<_> = list.extract_if(.., gone).map(ClientEvent::Left).collect();
        for (connection, session) in connections.iter().filter_map(|c| Some((c, c.session()?))) {
            let encoding = session.encoding_name();
            if let Some(known) = list.iter_mut().find(|client| client.id == connection.id) {
                known.encoding = encoding;
                continue;
            }
            let client = ClientInfo {
                id: connection.id,
                peer: connection.peer.to_string(),
                endpoint: connection.endpoint.clone(),
                encoding,
                websocket: connection.link.is_websocket(),
                encrypted: connection.link.is_encrypted(),
            };
            list.push(client.clone());
            events.push(ClientEvent::Connected(client));
        }
        drop(list);
        for event in events {
            let describe = |client: &ClientInfo| format!("vnc {}", client.peer);
            self.events.record([match &event {
                ClientEvent::Connected(client) => EventKind::ClientConnected(describe(client)),
                ClientEvent::Left(client) => EventKind::ClientDisconnected(describe(client)),
            }]);
            if let Some(listener) = &self.listener {
                listener(event);
            }
        }
    }
}
