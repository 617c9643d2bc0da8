//! The bytes behind a framebuffer, which may be scattered and may change while they are read.

mod access;

use std::fmt;
use std::ptr::NonNull;
use std::sync::{Arc, PoisonError, RwLock};

pub(crate) use access::{Bytes, Run, WritableMapping};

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

    /// Makes the bytes writable for one writeback.
    fn map_writable(&self) -> Option<Mapping<'_>> {
        self.map()
    }
}

/// One run of bytes in this process.
#[derive(Clone, Copy, Debug)]
struct Segment {
    /// The offset of its first byte within the whole.
    start: usize,
    address: NonNull<u8>,
}

/// Runs of bytes that together read as one buffer.
#[derive(Debug, Default)]
pub struct Segments {
    runs: Vec<Segment>,
    size: usize,
    /// For each [`PAGE`] that starts before the last run, the run that holds its first byte.
    index: Vec<usize>,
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
        let follows = self.runs.last().is_some_and(|last| {
            last.address.addr().get() + (self.size - last.start) == address.addr().get()
        });
        if size > 0 && !follows {
            let previous = self.runs.len().saturating_sub(1);
            self.index.resize(self.size.div_ceil(PAGE), previous);
            self.splits_words |= !self.size.is_multiple_of(4);
            self.runs.push(Segment {
                start: self.size,
                address,
            });
        }
        self.size += size;
    }

    /// The address of the byte at `offset`, and how many bytes lie in one run from there.
    #[inline]
    fn locate(&self, offset: usize) -> (NonNull<u8>, usize) {
        assert!(offset < self.size, "the offset lies past the memory");
        let run_at = |page: usize| self.index.get(page).copied().unwrap_or(self.runs.len() - 1);
        let (first, last) = (run_at(offset / PAGE), run_at(offset / PAGE + 1));
        let found =
            first + self.runs[first + 1..last + 1].partition_point(|run| run.start <= offset);
        let run = self.runs[found];
        let end = self
            .runs
            .get(found + 1)
            .map_or(self.size, |next| next.start);
        let address = run
            .address
            .map_addr(|start| start.saturating_add(offset - run.start));
        (address, end - offset)
    }
}

trait Guard {}
impl<T> Guard for T {}

/// Bytes that stay mapped for as long as this lives.
pub struct Mapping<'a> {
    segments: Arc<Segments>,
    _guard: Box<dyn Guard + 'a>,
}

impl<'a> Mapping<'a> {
    /// Wraps `segments`, which `guard` keeps mapped.
    ///
    /// # Safety
    ///
    /// Until `guard` is dropped, every byte of `segments` must be readable from any thread (and
    /// writable, for [`Memory::map_writable`]), and no Rust `&mut` may cover it. Another process
    /// may write the bytes at any time.
    pub unsafe fn new(segments: Arc<Segments>, guard: impl Sized + 'a) -> Self {
        Self {
            segments,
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
    size: usize,
}

impl HostMemory {
    /// Takes over `bytes`.
    pub fn new(bytes: Vec<u8>) -> Arc<Self> {
        Arc::new(Self {
            size: bytes.len(),
            bytes: RwLock::new(bytes.into_boxed_slice()),
        })
    }

    /// Looks at the bytes.
    pub fn read<R>(&self, look: impl FnOnce(&[u8]) -> R) -> R {
        look(&self.bytes.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// Changes the bytes, once the composes that are reading them have ended.
    pub fn write<R>(&self, change: impl FnOnce(&mut [u8]) -> R) -> R {
        change(&mut self.bytes.write().unwrap_or_else(PoisonError::into_inner))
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
        let bytes = self.bytes.read().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the read lock keeps the bytes alive and free of `&mut`.
        Some(unsafe { Mapping::new(Self::segments(NonNull::from(&**bytes)), bytes) })
    }

    fn map_writable(&self) -> Option<Mapping<'_>> {
        let mut bytes = self.bytes.write().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: the write lock keeps the bytes alive, and nothing else can reach them.
        Some(unsafe { Mapping::new(Self::segments(NonNull::from(&mut **bytes)), bytes) })
    }
}

impl fmt::Debug for dyn Memory {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} bytes", self.size())
    }
}
