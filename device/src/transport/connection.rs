//! One VMM's connection, from its first message to its last.

use std::io;
use std::net::Shutdown;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};

use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};
use vhost::vhost_user::{Error as ProtocolError, Listener};
use vhost_user_backend::{Error as DaemonError, VhostUserDaemon, VhostUserHandlerError};
use vm_memory::{GuestMemoryAtomic, GuestMemoryMmap};
use vmm_sys_util::epoll::EventSet;

use super::backend::{Backend, WAKE_EVENT};
use super::memory::FaultNotifier;
use super::relay::{self, Observation, Stop};
use super::{Device, SHARE_ADVICE, Waker};
use crate::callbacks::CallbackQueue;
use crate::sync::lock;

/// Why a connection ended, other than by a hang-up.
#[derive(Debug, thiserror::Error)]
pub(super) enum Error {
    #[error(
        "guest memory is not shared: give QEMU `-object memory-backend-memfd,id=mem,size=SIZE,share=on \
         -machine memory-backend=mem`, or cloud-hypervisor `--memory size=SIZE,shared=on`"
    )]
    MemoryNotShared,
    #[error("a ring is outside guest memory; {SHARE_ADVICE}")]
    RingOutsideMemory,
    #[error("guest memory shrank: a file that the VMM shared lacks pages that it described")]
    MemoryShrank,
    #[error("what it sent is not vhost-user")]
    NotVhostUser,
    #[error("vhost-user: {0}")]
    Daemon(DaemonError),
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Serves `vmm` until it hangs up or `stop` fires. No thread of the connection outlives this.
pub(super) fn run<D: Device>(
    vmm: &UnixStream,
    public: Option<&UnixListener>,
    device: &Arc<Mutex<D>>,
    waker: &Waker,
    callbacks: &CallbackQueue,
    stop: &Stop,
) -> Result<(), Error> {
    let name = format!("{}-messages", lock(device).name());
    let (mut listener, inner) = private_connection()?;
    let fault_notifier = FaultNotifier::new(inner.try_clone()?);
    let backend = Arc::new(Backend::new(
        device.clone(),
        waker.clone(),
        fault_notifier.clone(),
    )?);
    let memory = GuestMemoryAtomic::new(GuestMemoryMmap::new());
    let mut daemon = VhostUserDaemon::new(name, backend.clone(), memory).map_err(Error::Daemon)?;
    for worker in daemon.get_epoll_handlers() {
        for fd in waker.descriptors() {
            worker.register_listener(fd, EventSet::IN, WAKE_EVENT.into())?;
        }
    }

    daemon.start(&mut listener).map_err(Error::Daemon)?;
    drop(listener);

    let relayed = relay::run(vmm, &inner, public, stop, |seen| match seen {
        Observation::Change(change) => backend.device().notice(change),
        Observation::RingSwitched => backend.notice_stopped_rings(),
        // Subscribers hear of a pause or a reset before the VMM goes on to what follows it.
        Observation::Replying => callbacks.flush(),
    });
    // The fault notifier has the socket open too.
    let _ = inner.shutdown(Shutdown::Both);
    let handled = match daemon.wait() {
        Err(DaemonError::HandleRequest(
            ProtocolError::Disconnected | ProtocolError::PartialMessage,
        )) => Ok(()),
        Err(DaemonError::HandleRequest(ProtocolError::ReqHandlerError(cause)))
            if is_missing_mapping(&cause) =>
        {
            Err(Error::RingOutsideMemory)
        }
        other => other.map_err(Error::Daemon),
    };
    if fault_notifier.is_raised() {
        return Err(Error::MemoryShrank);
    }
    relayed.and(handled)
}

fn is_missing_mapping(error: &io::Error) -> bool {
    let cause = error.get_ref().and_then(|cause| cause.downcast_ref());
    matches!(cause, Some(VhostUserHandlerError::MissingMemoryMapping))
}

/// A listener with our own connection waiting, since `VhostUserDaemon` takes no ready-made stream.
///
/// A backlog of zero has room for exactly one connection. So if ours gets in without waiting, it
/// is the one that will be accepted, whoever else has seen the abstract address.
fn private_connection() -> io::Result<(Listener, UnixStream)> {
    let socket = |flags| {
        let flags = SocketFlags::CLOEXEC | flags;
        rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, flags, None)
    };
    let listener = socket(SocketFlags::empty())?;
    rustix::net::bind(&listener, &SocketAddrUnix::new_unnamed())?;
    rustix::net::listen(&listener, 0)?;
    let stream = UnixStream::from(socket(SocketFlags::NONBLOCK)?);
    rustix::net::connect(&stream, &rustix::net::getsockname(&listener)?)?;
    stream.set_nonblocking(false)?;
    Ok((UnixListener::from(listener).into(), stream))
}
