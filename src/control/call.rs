//! A call that is being served: replies along the way, and sleeping until something happens.

use std::io;
use std::marker::PhantomData;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Instant;

use rustix::event::{EventfdFlags, PollFd, PollFlags, Timespec, eventfd, poll};
use serde::Serialize;

use super::wire::{self, Reply, Request};
use crate::control::failure::{Context, Failure, Result};

/// The caller's end of a method whose replies are `R`.
#[derive(Debug)]
pub(crate) struct Call<'a, R> {
    stream: &'a UnixStream,
    more: bool,
    oneway: bool,
    replies: PhantomData<fn(R)>,
}

/// Wakes a call that sleeps on it. A wake-up before the sleep is not lost.
#[derive(Clone, Debug)]
pub(crate) struct Waker(Arc<OwnedFd>);

impl Waker {
    pub(crate) fn new() -> Result<Self> {
        let counter = eventfd(0, EventfdFlags::CLOEXEC | EventfdFlags::NONBLOCK);
        Ok(Self(Arc::new(counter.context("cannot create an eventfd")?)))
    }

    /// Never blocks, so the engine's and the device's callbacks may call it.
    pub(crate) fn wake(&self) {
        // An eventfd write fails only if its counter would overflow, and then it is readable already.
        let _ = rustix::io::write(&self.0, &1_u64.to_ne_bytes());
    }
}

impl<'a, R: Serialize> Call<'a, R> {
    pub(super) fn new(stream: &'a UnixStream, request: &Request) -> Self {
        Self {
            stream,
            more: request.more,
            oneway: request.oneway,
            replies: PhantomData,
        }
    }

    /// Whether the caller takes replies before the last one.
    pub(crate) fn wants_more(&self) -> bool {
        self.more
    }

    /// Whether the caller has hung up. One that asked for no reply is free to, and never counts.
    pub(crate) fn is_abandoned(&self) -> bool {
        let mut stream = [PollFd::new(self.stream, PollFlags::empty())];
        !self.oneway && poll(&mut stream, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }

    /// Sends a reply that is not the last, if the caller takes those. Blocks while it does not read.
    pub(crate) fn reply(&mut self, parameters: &R) -> Result<()> {
        if self.more {
            let reply = Reply {
                continues: true,
                ..Reply::last(parameters)
            };
            self.send(&reply).context("cannot reply")?;
        }
        Ok(())
    }

    /// Sleeps until it is woken (true) or the deadline passes (false). Fails if the caller leaves.
    pub(crate) fn sleep(&self, waker: &Waker, deadline: Option<Instant>) -> Result<bool> {
        if cfg!(fuzzing) {
            return Err(Failure::new("a fuzzer does not wait"));
        }
        // With no flags the stream reports only a hang-up, and not a request that waits behind this.
        let mut sources = [
            PollFd::new(self.stream, PollFlags::empty()),
            PollFd::new(&waker.0, PollFlags::IN),
        ];
        rustix::io::retry_on_intr(|| {
            let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
            poll(
                &mut sources,
                left.and_then(|left| Timespec::try_from(left).ok()).as_ref(),
            )
        })
        .context("cannot wait")?;
        if !sources[0].revents().is_empty() {
            return Err(Failure::new("the caller has gone"));
        }
        Ok(rustix::io::read(&waker.0, &mut [0; 8]).is_ok())
    }

    pub(super) fn send(&self, reply: &Reply<impl Serialize>) -> io::Result<()> {
        if self.oneway {
            Ok(())
        } else {
            wire::send(self.stream, reply)
        }
    }
}
