//! The thread that serves one VMM after another.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::relay::{Stop, wait_for_any};
use super::{Change, Device, Socket, Waker, connection, memory};
use crate::callbacks::CallbackQueue;
use crate::sync::lock;

/// The most connections that are kept while they have sent nothing. Past it, the oldest is closed.
const MAX_SILENT_CONNECTIONS: usize = 16;

/// How long to sleep when `accept` fails, which it does while descriptors are short.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Serves a device until dropped.
pub(crate) struct Server {
    /// Dropping this end is the signal to stop.
    stop: Option<UnixStream>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub(crate) fn start<D: Device>(
        device: D,
        waker: Waker,
        callbacks: CallbackQueue,
        socket: Socket,
    ) -> io::Result<Self> {
        memory::catch_faults()?;
        if let Socket::Listener(listener) = &socket {
            listener.set_nonblocking(true)?;
        }
        let (stop, stopped) = UnixStream::pair()?;
        let service = Service {
            name: device.name(),
            device: Arc::new(Mutex::new(device)),
            waker,
            callbacks,
            stop: Stop(stopped),
        };
        let thread = thread::Builder::new()
            .name(format!("{}-socket", service.name))
            .spawn(move || match socket {
                Socket::Listener(listener) => service.listen(&listener),
                Socket::Connected(vmm) => service.serve(&vmm, None),
            })?;
        Ok(Self {
            stop: Some(stop),
            thread: Some(thread),
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop = None;
        if let Some(thread) = self.thread.take() {
            let _ = thread.join();
        }
    }
}

struct Service<D> {
    name: &'static str,
    device: Arc<Mutex<D>>,
    waker: Waker,
    callbacks: CallbackQueue,
    stop: Stop,
}

impl<D: Device> Service<D> {
    /// Serves whichever connection speaks first. QEMU may connect long before its first message,
    /// so a silent connection gets no deadline, and must not keep another out.
    fn listen(&self, listener: &UnixListener) {
        let mut silent: VecDeque<UnixStream> = VecDeque::new();
        loop {
            let fds = silent.iter().map(AsFd::as_fd).chain([listener.as_fd()]);
            let Ok(Some(readable)) = wait_for_any(fds, &self.stop) else {
                return;
            };
            match silent.remove(readable) {
                Some(vmm) if rustix::io::ioctl_fionread(&vmm).is_ok_and(|bytes| bytes > 0) => {
                    // The panic hook reports a panic, and the next VMM must still be served.
                    let _ = catch_unwind(AssertUnwindSafe(|| self.serve(&vmm, Some(listener))));
                }
                // A peer that hangs up without a message only checked that the socket is live.
                Some(_) => {}
                None => silent.extend(self.accept(listener)),
            }
            if silent.len() > MAX_SILENT_CONNECTIONS {
                silent.pop_front();
            }
        }
    }

    fn accept(&self, listener: &UnixListener) -> Option<UnixStream> {
        let accepted = listener.accept().inspect_err(|error| {
            if error.kind() != io::ErrorKind::WouldBlock {
                tracing::warn!("{}: cannot accept a VMM: {error}", self.name);
                thread::sleep(ACCEPT_RETRY);
            }
        });
        accepted.ok().map(|(vmm, _)| vmm)
    }

    fn serve(&self, vmm: &UnixStream, listener: Option<&UnixListener>) {
        let (event, device) = ("vmm", self.name);
        tracing::info!(
            event,
            device,
            change = "connected",
            "{device}: a VMM connected"
        );
        lock(&self.device).notice(Change::Connected);
        let error = connection::run(
            vmm,
            listener,
            &self.device,
            &self.waker,
            &self.callbacks,
            &self.stop,
        )
        .err();
        match &error {
            Some(error) => {
                tracing::error!(event, device, change = "dropped", %error, "{device}: dropped the VMM: {error}")
            }
            None => tracing::info!(
                event,
                device,
                change = "disconnected",
                "{device}: the VMM disconnected"
            ),
        }
        let mut device = lock(&self.device);
        device.notice(Change::Reset);
        device.notice(Change::Disconnected(error.map(|error| error.to_string())));
        drop(device);
        self.callbacks.flush();
    }
}
