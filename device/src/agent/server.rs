//! The thread that moves bytes between the VMM's socket and the [`Session`](super::session::Session).

use std::io::{self, ErrorKind, Read};
use std::os::unix::net::{UnixListener, UnixStream};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, poll};
use rustix::net::SendFlags;

use super::{Agent, AgentEvent};

const READ_BYTES: usize = 16 << 10;
/// The pause after `accept` or `poll` has failed, as for lack of descriptors.
const RETRY_PAUSE: Duration = Duration::from_millis(200);

/// Serves an [`Agent`]'s socket until it is dropped.
pub struct AgentServer {
    agent: Agent,
    is_stopping: Arc<AtomicBool>,
    thread: Option<JoinHandle<()>>,
}

impl Agent {
    /// Serves one VMM after another on `listener`. `on_event` is called on the server's thread, with
    /// no lock held.
    pub fn serve(
        &self,
        listener: UnixListener,
        on_event: impl FnMut(AgentEvent) + Send + 'static,
    ) -> io::Result<AgentServer> {
        listener.set_nonblocking(true)?;
        let is_stopping = Arc::<AtomicBool>::default();
        let mut port = Port {
            agent: self.clone(),
            listener,
            stream: None,
            unread: Vec::new(),
            on_event,
        };
        let flag = is_stopping.clone();
        let run = move || {
            while !flag.load(Ordering::SeqCst) {
                match catch_unwind(AssertUnwindSafe(|| port.turn())) {
                    Ok(Ok(())) => {}
                    Ok(Err(_)) => thread::sleep(RETRY_PAUSE),
                    Err(_) => port.agent.session().disconnect(),
                }
            }
        };
        Ok(AgentServer {
            agent: self.clone(),
            is_stopping,
            thread: Some(thread::Builder::new().name("agent".into()).spawn(run)?),
        })
    }
}

impl Drop for AgentServer {
    fn drop(&mut self) {
        self.is_stopping.store(true, Ordering::SeqCst);
        self.agent.wake();
        // The thread catches its panics.
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

struct Port<F> {
    agent: Agent,
    listener: UnixListener,
    stream: Option<UnixStream>,
    /// What has been read while the session was too backed up to act on it.
    unread: Vec<u8>,
    on_event: F,
}

impl<F: FnMut(AgentEvent)> Port<F> {
    fn turn(&mut self) -> io::Result<()> {
        let outcome = self.exchange();
        let mut session = self.agent.session();
        if outcome.is_err() {
            (self.stream, self.unread) = Default::default();
            session.disconnect();
        }
        let events = std::mem::take(&mut session.events);
        let mut interest = PollFlags::empty();
        interest.set(PollFlags::IN, self.unread.is_empty());
        interest.set(
            PollFlags::OUT,
            !session.unsent.is_empty() || !self.unread.is_empty(),
        );
        drop(session);
        events.into_iter().for_each(&mut self.on_event);
        self.agent.note_progress();

        let socket = match &self.stream {
            Some(stream) => PollFd::new(stream, interest),
            None => PollFd::new(&self.listener, PollFlags::IN),
        };
        let waker = &self.agent.0.waker;
        let mut sources = [socket, PollFd::new(waker, PollFlags::IN)];
        rustix::io::retry_on_intr(|| poll(&mut sources, None))?;
        // This fails if there was no wake.
        let _ = rustix::io::read(waker, &mut [0; 8]);
        if self.stream.is_none() && !sources[0].revents().is_empty() {
            let (stream, _) = self.listener.accept()?;
            stream.set_nonblocking(true)?;
            self.stream = Some(stream);
        }
        Ok(())
    }

    /// Reads and writes a little. An error means that the VMM has gone.
    fn exchange(&mut self) -> io::Result<()> {
        let Some(mut stream) = self.stream.as_ref() else {
            return Ok(());
        };
        let is_transient = |error: &io::Error| {
            matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted)
        };
        if self.unread.is_empty() {
            let mut buffer = [0; READ_BYTES];
            match stream.read(&mut buffer) {
                Ok(0) => return Err(ErrorKind::UnexpectedEof.into()),
                Ok(count) => self.unread.extend(buffer.iter().take(count)),
                Err(error) if is_transient(&error) => {}
                Err(error) => return Err(error),
            }
        }
        let mut session = self.agent.session();
        let mut rest = self.unread.as_slice();
        session.receive(&mut rest);
        self.unread = rest.to_vec();
        let (unsent, _) = session.unsent.as_slices();
        if !unsent.is_empty() {
            match rustix::net::send(stream, unsent, SendFlags::NOSIGNAL).map_err(io::Error::from) {
                Ok(count) => drop(session.unsent.drain(..count)),
                Err(error) if is_transient(&error) => {}
                Err(error) => return Err(error),
            }
            if session.unsent.is_empty() {
                session.unsent_mouse_events = 0;
                session.unsent.shrink_to(READ_BYTES);
            }
        }
        Ok(())
    }
}
