//! The encoder threads.

use std::collections::HashMap;
use std::io;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use super::{Compressor, Encoded, Encoder, Order, PIECE_PIXELS, Piece, Scratch, Settings};
use crate::limits::MAX_ENCODER_THREADS;
use crate::net::Doorbell;
use crate::picture::{Picture, Source};

/// Less than this is encoded in the time that waking a thread would take.
const INLINE_PIXELS: usize = 96 * 96;

/// Names an order until its result is collected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ticket(u64);

/// One thread's share of an order.
struct Job {
    ticket: Ticket,
    position: usize,
    picture: Picture,
    settings: Settings,
    pieces: Vec<Piece>,
    opens_stream: bool,
    compressor: Option<Compressor>,
}

type Share = (Ticket, usize, Encoded);

impl Job {
    fn run(self, scratch: &mut Scratch) -> Share {
        let encoder = Encoder {
            picture: &self.picture,
            settings: self.settings,
            opens_stream: self.opens_stream,
            scratch,
            out: Encoded {
                compressor: self.compressor,
                ..Encoded::default()
            },
        };
        (self.ticket, self.position, encoder.encode(&self.pieces))
    }
}

/// An order that has not been collected.
struct Unfinished {
    source: Source,
    shares: Vec<Option<Encoded>>,
}

/// Encodes orders in parallel. Its threads start with the first large order, and end with the pool.
pub(crate) struct Pool {
    threads: usize,
    jobs: Option<Sender<Job>>,
    finished: (Sender<Share>, Receiver<Share>),
    doorbell: Doorbell,
    unfinished: HashMap<Ticket, Unfinished>,
    issued: u64,
    scratch: Box<Scratch>,
}

impl Pool {
    /// `doorbell` rings when a thread has a result for [`Pool::collect`].
    pub(crate) fn new(doorbell: Doorbell) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Self {
            threads: cores.min(MAX_ENCODER_THREADS),
            jobs: None,
            finished: channel(),
            doorbell,
            unfinished: HashMap::new(),
            issued: 0,
            scratch: Box::default(),
        }
    }

    /// Whether an order of this source is yet to be collected, even one that nobody wants any more.
    pub(crate) fn is_encoding(&self, source: Source) -> bool {
        self.unfinished.values().any(|order| order.source == source)
    }

    /// Starts an order. `compressor` must be the last that wrote to the recipient's stream.
    pub(crate) fn submit(
        &mut self,
        source: Source,
        picture: &Picture,
        order: &Order,
        mut compressor: Option<Compressor>,
    ) -> Ticket {
        self.issued += 1;
        let (ticket, pixels) = (Ticket(self.issued), order.pixels());
        let parts = split_evenly(order, (pixels / PIECE_PIXELS).clamp(1, self.threads));
        let shares = parts.iter().map(|_| None).collect();
        self.unfinished
            .insert(ticket, Unfinished { source, shares });
        for (position, pieces) in parts.into_iter().enumerate() {
            let job = Job {
                ticket,
                position,
                picture: picture.clone(),
                settings: order.settings,
                pieces,
                opens_stream: order.opens_stream && position == 0,
                compressor: compressor.take(),
            };
            let left_over = if pixels > INLINE_PIXELS {
                self.hand_over(job)
            } else {
                Some(job)
            };
            if let Some(job) = left_over {
                // The receiver is ours, so it is there.
                let _ = self.finished.0.send(job.run(&mut self.scratch));
            }
        }
        ticket
    }

    /// Gives the job back if no thread can take it.
    fn hand_over(&mut self, job: Job) -> Option<Job> {
        if self.jobs.is_none() {
            let report = |error: &_| tracing::warn!("cannot start a VNC encoder thread: {error}");
            self.jobs = self.spawn().inspect_err(report).ok();
        }
        match &self.jobs {
            Some(jobs) => jobs.send(job).err().map(|refused| refused.0),
            None => Some(job),
        }
    }

    fn spawn(&self) -> io::Result<Sender<Job>> {
        let (sender, receiver) = channel::<Job>();
        let queue = Arc::new(Mutex::new(receiver));
        for _ in 0..self.threads {
            let (queue, finished) = (queue.clone(), self.finished.0.clone());
            let doorbell = self.doorbell.clone();
            let next = move || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
            thread::Builder::new()
                .name("vnc-encode".into())
                .spawn(move || {
                    let mut scratch = Scratch::default();
                    while let Ok(job) = next() {
                        // Nobody is left to tell if the server has stopped.
                        let _ = finished.send(job.run(&mut scratch));
                        doorbell.ring();
                    }
                })?;
        }
        Ok(sender)
    }

    /// The next order that is complete, as its shares in sequence.
    pub(crate) fn collect(&mut self) -> Option<(Ticket, Vec<Encoded>)> {
        while let Ok((ticket, position, encoded)) = self.finished.1.try_recv() {
            let shares = &mut self.unfinished.get_mut(&ticket)?.shares;
            shares[position] = Some(encoded);
            if shares.iter().all(Option::is_some) {
                let shares = self.unfinished.remove(&ticket)?.shares;
                return Some((ticket, shares.into_iter().flatten().collect()));
            }
        }
        None
    }
}

/// At most `ways` sequences of pieces with about the same number of pixels; at least one.
fn split_evenly(order: &Order, ways: usize) -> Vec<Vec<Piece>> {
    let quota = order.pixels().div_ceil(ways);
    let (mut shares, mut share, mut taken) = (Vec::new(), Vec::new(), 0);
    for &piece in &order.pieces {
        if !share.is_empty() && taken + piece.area.pixels() / 2 > quota * (shares.len() + 1) {
            shares.push(std::mem::take(&mut share));
        }
        share.push(piece);
        taken += piece.area.pixels();
    }
    shares.push(share);
    shares
}

#[cfg(test)]
mod tests {
    use kms_engine::Target;

    use super::*;
    use crate::picture::Area;

    #[test]
    fn an_order_keeps_its_source_busy_until_it_is_collected() {
        let [ours, other] = [true, false].map(|cursor_drawn_in| Source {
            target: Target::Desktop,
            cursor_drawn_in,
        });
        let (mut pool, frame) = (Pool::new(Doorbell::new().unwrap()), Area::sized(8, 8));
        let mut order = Order::raw();
        order.add(frame, None);
        let ticket = pool.submit(ours, &Picture::black(frame), &order, None);
        assert!(pool.is_encoding(ours) && !pool.is_encoding(other));
        assert_eq!(pool.collect().unwrap().0, ticket);
        assert!(!pool.is_encoding(ours));
    }
}
