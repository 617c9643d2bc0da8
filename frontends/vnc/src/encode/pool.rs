//! The encoder threads.

use std::collections::HashMap;
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread;

use vhost_kms_console::pictures::{Image, ImagePart};

use super::{Compressor, EncodeTask, Encoded, Encoder, PIECE_PIXELS, Piece, Scratch, Settings};
use crate::limits::{MAX_ENCODER_THREADS, MAX_UNFINISHED_TASKS};
use crate::net::Waker;
use crate::shared_watch::Source;

/// Less than this is encoded in the time that waking a thread would take.
const INLINE_PIXELS: usize = 96 * 96;

/// A task of this size is shared between clients, and may wait for another. A smaller one gains
/// more from its client's own compression history, and never waits for a large one.
pub(crate) const LARGE_TASK_PIXELS: usize = 256 * 256;

/// Names a task until its result is collected.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct TaskId(u64);

/// One thread's share of a task.
struct Job {
    task_id: TaskId,
    position: usize,
    image: Image,
    settings: Settings,
    pieces: Vec<Piece>,
    opens_stream: bool,
    compressor: Option<Compressor>,
}

/// A job's result, which is `None` if its encoder panicked.
type Share = (TaskId, usize, Option<Encoded>);

impl Job {
    fn run(self, scratch: &mut Scratch) -> Share {
        let (task_id, position) = (self.task_id, self.position);
        let encoded = catch_unwind(AssertUnwindSafe(|| self.encode(scratch)));
        let encoded = encoded.inspect_err(|_| *scratch = Scratch::default());
        (task_id, position, encoded.ok())
    }

    fn encode(self, scratch: &mut Scratch) -> Encoded {
        let encoder = Encoder {
            image: &self.image,
            picture: &ImagePart::default(),
            settings: self.settings,
            opens_stream: self.opens_stream,
            scratch,
            out: Encoded {
                compressor: self.compressor,
                ..Encoded::default()
            },
        };
        encoder.encode(&self.pieces)
    }
}

/// A task that has not been collected.
struct Unfinished {
    source: Source,
    is_large: bool,
    jobs_left: usize,
    shares: Vec<Option<Encoded>>,
}

/// Encodes tasks in parallel. Its threads start with the first large task, and end with the pool.
pub(crate) struct Pool {
    threads: usize,
    jobs: Option<Sender<Job>>,
    /// The queue of one further thread, for small tasks while the others have a large one.
    small_jobs: Option<Sender<Job>>,
    finished: (Sender<Share>, Receiver<Share>),
    waker: Waker,
    unfinished: HashMap<TaskId, Unfinished>,
    issued: u64,
    scratch: Box<Scratch>,
}

impl Pool {
    /// `waker` is woken when a thread has a result for [`Pool::collect`].
    pub(crate) fn new(waker: Waker) -> Self {
        let cores = thread::available_parallelism().map_or(1, usize::from);
        Self {
            threads: cores.min(MAX_ENCODER_THREADS),
            jobs: None,
            small_jobs: None,
            finished: channel(),
            waker,
            unfinished: HashMap::new(),
            issued: 0,
            scratch: Box::default(),
        }
    }

    /// Whether a large task of this source is yet to be collected, even an abandoned one.
    pub(crate) fn has_large_task_of(&self, source: Source) -> bool {
        let mut tasks = self.unfinished.values();
        tasks.any(|task| task.is_large && task.source == source)
    }

    /// Whether no task should be added. A client could otherwise abandon tasks without end.
    pub(crate) fn is_full(&self) -> bool {
        self.unfinished.len() >= MAX_UNFINISHED_TASKS
    }

    /// Starts a task. `compressor` must be the last that wrote to the recipient's stream.
    pub(crate) fn submit(
        &mut self,
        source: Source,
        image: &Image,
        task: &EncodeTask,
        mut compressor: Option<Compressor>,
    ) -> TaskId {
        self.issued += 1;
        let (task_id, pixels) = (TaskId(self.issued), task.pixels());
        let parts = split_evenly(task, (pixels / PIECE_PIXELS).clamp(1, self.threads));
        let is_large = pixels >= LARGE_TASK_PIXELS;
        let overtakes = !is_large && self.unfinished.values().any(|task| task.is_large);
        let shares = parts.iter().map(|_| None).collect();
        self.unfinished.insert(
            task_id,
            Unfinished {
                source,
                is_large,
                jobs_left: parts.len(),
                shares,
            },
        );
        for (position, pieces) in parts.into_iter().enumerate() {
            let job = Job {
                task_id,
                position,
                image: image.clone(),
                settings: task.settings,
                pieces,
                opens_stream: task.opens_stream && position == 0,
                compressor: compressor.take(),
            };
            let left_over = if pixels > INLINE_PIXELS {
                self.hand_over(job, overtakes)
            } else {
                Some(job)
            };
            if let Some(job) = left_over {
                // The pool holds the receiver, so this cannot fail.
                let _ = self.finished.0.send(job.run(&mut self.scratch));
            }
        }
        task_id
    }

    /// Gives the job back if no thread can take it.
    fn hand_over(&mut self, job: Job, overtakes: bool) -> Option<Job> {
        let (queue, threads) = match overtakes {
            true => (&mut self.small_jobs, 1),
            false => (&mut self.jobs, self.threads),
        };
        if queue.is_none() {
            let report = |error: &_| tracing::warn!("cannot start a VNC encoder thread: {error}");
            let started = Self::spawn(threads, &self.finished.0, &self.waker);
            *queue = started.inspect_err(report).ok();
        }
        match queue {
            Some(jobs) => jobs.send(job).err().map(|refused| refused.0),
            None => Some(job),
        }
    }

    fn spawn(threads: usize, finished: &Sender<Share>, waker: &Waker) -> io::Result<Sender<Job>> {
        let (sender, receiver) = channel::<Job>();
        let queue = Arc::new(Mutex::new(receiver));
        for _ in 0..threads {
            let (queue, finished) = (queue.clone(), finished.clone());
            let waker = waker.clone();
            let next = move || queue.lock().unwrap_or_else(PoisonError::into_inner).recv();
            thread::Builder::new()
                .name("vnc-encode".into())
                .spawn(move || {
                    let mut scratch = Scratch::default();
                    while let Ok(job) = next() {
                        // This fails only after the server has stopped.
                        let _ = finished.send(job.run(&mut scratch));
                        waker.wake();
                    }
                })?;
        }
        Ok(sender)
    }

    /// The next task that has ended, with its shares in sequence, or with `None` if it failed.
    pub(crate) fn collect(&mut self) -> Option<(TaskId, Option<Vec<Encoded>>)> {
        while let Ok((task_id, position, encoded)) = self.finished.1.try_recv() {
            let task = self.unfinished.get_mut(&task_id)?;
            *task.shares.get_mut(position)? = encoded;
            task.jobs_left -= 1;
            if task.jobs_left == 0 {
                let shares = self.unfinished.remove(&task_id)?.shares;
                return Some((task_id, shares.into_iter().collect()));
            }
        }
        None
    }
}

/// At most `ways` sequences of pieces with about the same number of pixels; at least one.
fn split_evenly(task: &EncodeTask, ways: usize) -> Vec<Vec<Piece>> {
    let quota = task.pixels().div_ceil(ways);
    let (mut shares, mut share, mut taken) = (Vec::new(), Vec::new(), 0);
    for &piece in &task.pieces {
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
    use vhost_kms_console::pictures::Area;

    use super::*;

    const SOURCE: Source = Source {
        target: Target::Desktop,
        cursor_drawn_in: true,
    };

    fn submit(pool: &mut Pool, side: u16) -> TaskId {
        let mut task = EncodeTask::raw();
        task.add(Area::sized(side, side), None);
        pool.submit(SOURCE, &Image::default(), &task, None)
    }

    #[test]
    fn a_small_task_is_encoded_while_a_large_one_holds_every_thread() {
        let mut pool = Pool::new(Waker::new().unwrap());
        // Nothing takes jobs from this queue, so the large task never ends.
        let (jobs, _stuck) = channel();
        pool.jobs = Some(jobs);
        submit(&mut pool, 1024);
        let small = submit(&mut pool, 200);
        let collected = vhost_kms_harness::wait_for("the small task", || {
            pool.collect().ok_or_else(String::new)
        });
        assert_eq!(collected.0, small);
        assert!(pool.has_large_task_of(SOURCE));
    }

    #[test]
    fn small_tasks_keep_no_source_busy_but_are_limited() {
        let mut pool = Pool::new(Waker::new().unwrap());
        for _ in 0..MAX_UNFINISHED_TASKS {
            assert!(!pool.is_full());
            submit(&mut pool, 8);
        }
        assert!(pool.is_full() && !pool.has_large_task_of(SOURCE));
    }
}
