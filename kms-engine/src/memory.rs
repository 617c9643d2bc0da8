//! The bytes behind a framebuffer, which may be scattered and may change while they are read.

mod access;

use std::fmt;
use std::fs::File;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

pub(crate) use access::{Bytes, CACHE_LINE, Run, WritableMapping};

/// The bytes that one entry of the index of [`Segments`] stands for.
const PAGE: usize = 4096;

/// Where a framebuffer's bytes live.
pub trait Memory: Send + Sync {
    /// The size in bytes, which never changes.
    fn size(&self) -> usize;

    /// Makes the bytes readable for one compose. `None` means that they are gone, as when the
    /// guest's memory was unplugged: the plane then shows nothing. This is called for each compose,
    /// so keep the [`Segments`] rather than building them anew. A compose maps several memories
    /// at once, each once, so two of them must not share a lock.
    fn map(&self) -> Option<Mapping<'_>>;

    /// Makes the bytes writable for one writeback. The writeback fails, and writes nothing, unless
    /// the mapping comes from [`Mapping::new_writable`].
    fn map_writable(&self) -> Option<Mapping<'_>> {
        self.map()
    }

    /// Where `bytes` lie in files that another process could map, in order. `None` if they do not.
    fn file_ranges(&self, _bytes: Range<usize>) -> Option<Vec<FileRange>> {
        None
    }
}

/// A run of a [`Memory`]'s bytes within a file.
#[derive(Clone, Debug)]
pub struct FileRange {
    /// The file, such as the memfd of a guest's RAM.
    pub file: Arc<File>,
    /// Where in the file the run starts.
    pub offset: u64,
    /// How many bytes it has.
    pub length: usize,
}

/// One run of bytes in this process.
#[derive(Clone, Copy, Debug)]
struct Segment {
    /// The offsets within the whole of its first byte, and of the one after its last.
    start: usize,
    end: usize,
    address: NonNull<u8>,
}

/// Runs of bytes that together read as one buffer.
#[derive(Debug, Default)]
pub struct Segments {
    runs: Vec<Segment>,
    size: usize,
    /// For each [`PAGE`] that starts before the last run, the run that holds its first byte.
    index: Vec<Segment>,
    /// Whether some run starts at an offset that is no multiple of four.
    splits_words: bool,
}

// SAFETY: `Segments` only records addresses; `Mapping::new` vouches for access through them.
unsafe impl Send for Segments {}
// SAFETY: as above.
unsafe impl Sync for Segments {}

impl Segments {
    /// Appends `size` bytes at `address`, joining them to the last run if they follow it.
    pub fn push(&mut self, address: NonNull<u8>, size: usize) {
        let start = self.size;
        self.size += size;
        if let Some(last) = self.runs.last_mut() {
            if size == 0 || last.address.addr().get() + (start - last.start) == address.addr().get()
            {
                last.end = self.size;
                return;
            }
            self.index.resize(start.div_ceil(PAGE), *last);
            self.splits_words |= !start.is_multiple_of(4);
        }
        self.runs.push(Segment {
            start,
            end: self.size,
            address,
        });
    }

    /// The address of the byte at `offset`, and how many bytes lie in one run from there.
    #[inline]
    fn locate(&self, offset: usize) -> (NonNull<u8>, usize) {
        let likely = self.index.get(offset / PAGE).or(self.runs.last());
        let run = match likely {
            Some(run) if (run.start..run.end).contains(&offset) => run,
            _ => self.search(offset),
        };
        let address = run
            .address
            .map_addr(|start| start.saturating_add(offset - run.start));
        (address, run.end - offset)
    }

    #[cold]
    #[expect(
        clippy::expect_used,
        reason = "`Framebuffer::new` checked that every row lies in the memory"
    )]
    fn search(&self, offset: usize) -> &Segment {
        let found = self.runs.partition_point(|run| run.end <= offset);
        self.runs.get(found).expect("the offset lies in the memory")
    }
}

trait Guard {}
impl<T> Guard for T {}

/// Bytes that stay mapped for as long as this lives.
pub struct Mapping<'a> {
    segments: Arc<Segments>,
    /// Safe code can return any mapping from [`Memory::map_writable`], so only this grants writes.
    is_writable: bool,
    _guard: Box<dyn Guard + 'a>,
}

impl<'a> Mapping<'a> {
    /// Wraps `segments`, which `guard` keeps mapped, for reading.
    ///
    /// # Safety
    ///
    /// Until `guard` is dropped, every byte of `segments` must be readable from any thread, and
    /// no Rust `&mut` may cover it. Another process may write the bytes at any time.
    pub unsafe fn new(segments: Arc<Segments>, guard: impl Sized + 'a) -> Self {
        Self {
            segments,
            is_writable: false,
            _guard: Box::new(guard),
        }
    }

    /// The same, for reading and writing.
    ///
    /// # Safety
    ///
    /// As for [`new`](Self::new). Every byte must also be writable from any thread, and no Rust
    /// reference may cover it, unless to an atomic.
    pub unsafe fn new_writable(segments: Arc<Segments>, guard: impl Sized + 'a) -> Self {
        Self {
            segments,
            is_writable: true,
            _guard: Box::new(guard),
        }
    }

    /// The number of bytes.
    pub(crate) fn size(&self) -> usize {
        self.segments.size
    }
}

/// Pixel memory that this process owns. A compose never sees half of one [`write`](Self::write).
pub struct HostMemory {
    bytes: RwLock<Box<[u8]>>,
    /// Held while waiting for `bytes`. Without it, writes that follow each other closely would
    /// retake the lock before a woken compose could, and starve it.
    turnstile: Mutex<()>,
    size: usize,
}

impl HostMemory {
    /// Takes over `bytes`.
    pub fn new(bytes: Vec<u8>) -> Arc<Self> {
        Arc::new(Self {
            size: bytes.len(),
            bytes: RwLock::new(bytes.into_boxed_slice()),
            turnstile: Mutex::new(()),
        })
    }

    /// Looks at the bytes.
    pub fn read<R>(&self, look: impl FnOnce(&[u8]) -> R) -> R {
        look(&self.shared())
    }

    /// Changes the bytes, once the composes that are reading them have ended.
    pub fn write<R>(&self, change: impl FnOnce(&mut [u8]) -> R) -> R {
        change(&mut self.exclusive())
    }

    fn shared(&self) -> RwLockReadGuard<'_, Box<[u8]>> {
        let _turn = self.turnstile.lock();
        self.bytes.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn exclusive(&self) -> RwLockWriteGuard<'_, Box<[u8]>> {
        let _turn = self.turnstile.lock();
        self.bytes.write().unwrap_or_else(PoisonError::into_inner)
    }

    fn segments(bytes: NonNull<[u8]>) -> Arc<Segments> {
        let mut segments = Segments::default();
        segments.push(bytes.cast(), bytes.len());
        Arc::new(segments)
    }
}

impl Memory for HostMemory {
    fn size(&self) -> usize {
        self.size
    }

    fn map(&self) -> Option<Mapping<'_>> {
        let bytes = self.shared();
        // SAFETY: the read lock keeps the bytes alive and free of `&mut`.
        Some(unsafe { Mapping::new(Self::segments(NonNull::from(&**bytes)), bytes) })
    }

    fn map_writable(&self) -> Option<Mapping<'_>> {
        let mut bytes = self.exclusive();
        // SAFETY: the write lock keeps the bytes alive, and nothing else can reach them.
        Some(unsafe { Mapping::new_writable(Self::segments(NonNull::from(&mut **bytes)), bytes) })
    }
}

impl fmt::Debug for dyn Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.size())
    }
}

#[cfg(test)]
mod tests {
    use std::thread;

    use super::*;

    #[test]
    fn a_waiting_reader_goes_before_the_next_write() {
        let memory = HostMemory::new(vec![0]);
        thread::scope(|scope| {
            let reader = memory.write(|bytes| {
                bytes[0] = 1;
                let reader = scope.spawn(|| memory.read(|bytes| bytes[0]));
                while memory.turnstile.try_lock().is_ok() {
                    thread::yield_now();
                }
                reader
            });
            memory.write(|bytes| bytes[0] = 2);
            assert_eq!(reader.join().unwrap(), 1);
        });
    }
}
