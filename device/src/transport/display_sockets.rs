//! Keeps open the vhost-user-gpu sockets that QEMU still polls. Nothing is sent on them.
//!
//! QEMU sends a socket each time it starts the device, and closes it when it stops the device. If it
//! starts the device twice, as `cont` does after a reset during sleep, it goes on polling the first
//! socket. Closing that one makes QEMU read from the second, and block there for good.

/// How many sockets are kept that QEMU replaced without a stop. Later ones are closed.
const MAX_REPLACED_SOCKETS: usize = 64;

pub(super) struct DisplaySockets<S> {
    current: Option<S>,
    /// Whether QEMU has stopped the device since it sent `current`.
    has_stopped: bool,
    replaced: Vec<S>,
}

impl<S> Default for DisplaySockets<S> {
    fn default() -> Self {
        Self {
            current: None,
            has_stopped: false,
            replaced: Vec::new(),
        }
    }
}

impl<S> DisplaySockets<S> {
    pub(super) fn receive(&mut self, socket: S) {
        let previous = self.current.replace(socket);
        if !std::mem::take(&mut self.has_stopped) && self.replaced.len() < MAX_REPLACED_SOCKETS {
            self.replaced.extend(previous);
        }
    }

    pub(super) fn notice_stop(&mut self) {
        self.has_stopped = true;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_socket_that_was_replaced_without_a_stop_is_kept() {
        let mut sockets = DisplaySockets::default();
        sockets.receive("stopped");
        sockets.notice_stop();
        sockets.receive("polled");
        sockets.receive("current");
        assert_eq!(sockets.replaced, ["polled"]);

        (0..1000).for_each(|_| sockets.receive("flood"));
        assert_eq!(sockets.replaced.len(), MAX_REPLACED_SOCKETS);
    }
}
