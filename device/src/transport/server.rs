//! The thread that serves one VMM after another.

use std::io;
use std::os::fd::AsFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::relay::{Stop, wait_readable};
use super::{Change, Device, Socket, Waker, connection, memory};
use crate::sync::lock;

/// How long to rest when `accept` fails, which it does while descriptors are short.
const ACCEPT_RETRY: Duration = Duration::from_millis(100);

/// Serves a device until dropped.
pub(crate) struct Server {
    /// Dropping this end is the signal to stop.
    stop: Option<UnixStream>,
    thread: Option<JoinHandle<()>>,
}

impl Server {
    pub(crate) fn start<D: Device>(device: D, waker: Waker, socket: Socket) -> io::Result<Self> {
        memory::catch_faults()?;
        if let Socket::Listener(listener) = &socket {
            listener.set_nonblocking(true)?;
        }
        let (stop, stopped) = UnixStream::pair()?;
        let service = Service {
            name: device.name(),
            device: Arc::new(Mutex::new(device)),
            waker,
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
    stop: Stop,
}

impl<D: Device> Service<D> {
    fn listen(&self, listener: &UnixListener) {
        while let Ok(Some(_)) = wait_readable([listener.as_fd()], &self.stop) {
            match listener.accept() {
                // One that hangs up without a word only wanted to know whether the socket is live.
                Ok((vmm, _)) if self.speaks(&vmm) => self.serve(&vmm, Some(listener)),
                Ok(_) => {}
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                Err(error) => {
                    tracing::warn!("{}: cannot accept a VMM: {error}", self.name);
                    thread::sleep(ACCEPT_RETRY);
                }
            }
        }
    }

    fn speaks(&self, vmm: &UnixStream) -> bool {
        matches!(wait_readable([vmm.as_fd()], &self.stop), Ok(Some(_)))
            && rustix::io::ioctl_fionread(vmm).is_ok_and(|bytes| bytes > 0)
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
        let error = connection::run(vmm, listener, &self.device, &self.waker, &self.stop).err();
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
    }
}
