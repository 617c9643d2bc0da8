//! The vhost-user transport, which outlives the VMM.
//!
//! A [`Server`] accepts one VMM at a time. Each connection gets a fresh `VhostUserDaemon`, while the
//! [`Device`] behind it stays, and is told of each [`Change`] in the VM's life.
//!
//! ```text
//! VMM ── relay ── VhostUserDaemon ── backend ── Device
//! ```

mod backend;
mod connection;
mod display_sockets;
mod memory;
mod queue;
mod relay;
mod rings;
mod server;
mod socket;
pub(crate) mod state;
mod transfer;
mod waker;

use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::snapshot::{Reader, SnapshotError, Writer};
pub(crate) use memory::Table;
pub(crate) use queue::{Buffer, Queue};
pub(crate) use relay::ConfigChannel;
pub(crate) use server::Server;
pub use socket::Socket;
pub(crate) use waker::Waker;

/// Both virtio-gpu and virtio-input have two queues.
pub(crate) const QUEUES: usize = 2;

/// Ends each error about an address outside guest memory. QEMU leaves memory that is not shared out
/// of the table, so a guest that uses such a DIMM looks like one that makes addresses up.
pub(crate) const SHARE_ADVICE: &str =
    "if memory was added to the VM, make it a `memory-backend-memfd` with `share=on`";

pub(crate) type MemoryTable = Arc<Table>;

/// A virtio device. Nothing that a guest does may make one of these methods fail.
pub(crate) trait Device: Send + 'static {
    /// Its part of a snapshot's description.
    type Saved: Serialize + DeserializeOwned;

    /// Names the device in logs, threads and snapshots.
    fn name(&self) -> &'static str;

    /// The feature bits of this device type.
    fn features(&self) -> u64;

    /// The whole configuration space.
    fn read_config(&self) -> Vec<u8>;

    /// Takes the guest's write. Some VMMs pass the whole space for a write to one field.
    fn write_config(&mut self, offset: usize, bytes: &[u8]);

    /// Follows the life of the VM.
    fn notice(&mut self, change: Change);

    /// Does a bounded amount of work. Called after a kick or a wake, while the device is started.
    fn work(&mut self, queues: &mut [Queue<'_>; QUEUES]) -> Next;

    /// Writes down all that the guest could notice, and changes nothing. The queues are stopped.
    fn save(&self, writer: &mut Writer) -> Result<Self::Saved, SnapshotError>;

    /// Becomes what `saved` describes, or stays as it is. Guest memory may not be there yet.
    fn restore(&mut self, saved: &Self::Saved, reader: &Reader<'_>) -> Result<(), SnapshotError>;

    /// The most bytes that a snapshot may have, packed or unpacked.
    fn snapshot_limit(&self) -> u64;
}

/// When a device wants [`Device::work`] again, apart from kicks and wakes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Next {
    Idle,
    Now,
    After(Duration),
}

/// A step in the life of a VM.
pub(crate) enum Change {
    /// A VMM sent its first message.
    Connected,
    /// The VMM gave a way to raise the configuration interrupt.
    ConfigChannel(ConfigChannel),
    /// The VMM sent a display socket, which only QEMU's `vhost-user-gpu` does.
    DisplaySocket(UnixStream),
    /// The feature bits that the guest's driver accepted.
    Features(u64),
    /// The memory table was replaced.
    Memory(MemoryTable),
    /// The queues run, for the first time or again.
    Started,
    /// The queues stopped. This is a pause unless a reset follows.
    Stopped,
    /// The guest's driver is gone, with everything that it made.
    Reset,
    /// A snapshot could not be made, or was refused, for this reason.
    SnapshotFailed(String),
    /// The VMM is gone; with the cause, if it did not just hang up.
    Disconnected(Option<String>),
}
