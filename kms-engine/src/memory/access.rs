//! Every read and write of mapped memory.
//!
//! A guest may write its pixels at any time, so no reference to them is ever made: they are copied
//! out through raw pointers, after a bounds check that does not depend on them. A race can tear a
//! pixel and do nothing else.

use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use zerocopy::{Immutable, IntoBytes};

use super::{Mapping, Memory, PAGE, Segments};

/// The bytes in a cache line, and in the widest vector.
pub(crate) const CACHE_LINE: usize = 64;

/// The bytes of a [`Mapping`], for any thread to read.
#[derive(Clone, Copy)]
pub(crate) struct Bytes<'a>(&'a Segments);

impl Mapping<'_> {
    pub(crate) fn bytes(&self) -> Bytes<'_> {
        Bytes(&self.segments)
    }
}

impl<'a> Bytes<'a> {
    /// The bytes from `offset` to the end of the run that holds it.
    #[inline]
    pub(crate) fn run(self, offset: usize) -> Run<'a> {
        let (start, len) = self.0.locate(offset);
        Run {
            start,
            len,
            mapped: PhantomData,
        }
    }

    /// Fills `into` from `offset` on.
    #[inline]
    pub(crate) fn read(self, mut offset: usize, mut into: &mut [u8]) {
        while !into.is_empty() {
            let run = self.run(offset);
            let (now, later) = into.split_at_mut(run.len.min(into.len()));
            run.read(0, now);
            offset += now.len();
            into = later;
        }
    }

    /// The run at `offset`, to prefetch; an empty one past the end.
    #[inline]
    pub(crate) fn upcoming(self, offset: usize) -> Run<'a> {
        if offset >= self.0.size {
            return Run::EMPTY;
        }
        // The pixels that stream past push the index out of the cache too.
        if let Some(entry) = self.0.index.get(offset / PAGE + 4) {
            prefetch(ptr::from_ref(entry).cast());
        }
        self.run(offset)
    }

    /// Whether four bytes at a multiple of four can lie in two runs.
    pub(crate) fn splits_words(self) -> bool {
        self.0.splits_words
    }
}

/// Adjacent bytes that may change while they are read.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    start: NonNull<u8>,
    len: usize,
    mapped: PhantomData<&'a [u8]>,
}

impl<'a> Run<'a> {
    pub(crate) const EMPTY: Self = Run {
        start: NonNull::dangling(),
        len: 0,
        mapped: PhantomData,
    };

    /// The bytes of `values`.
    #[inline]
    pub(crate) fn of<T: IntoBytes + Immutable>(values: &'a [T]) -> Self {
        let bytes = values.as_bytes();
        Run {
            start: NonNull::from(bytes).cast(),
            len: bytes.len(),
            mapped: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn len(self) -> usize {
        self.len
    }

    /// The `len` bytes at `offset`.
    #[inline(always)]
    pub(crate) fn part(self, offset: usize, len: usize) -> Self {
        assert!(offset.checked_add(len).is_some_and(|end| end <= self.len));
        // SAFETY: `offset` lies in the run or at its end.
        let start = unsafe { self.start.add(offset) };
        Run { start, len, ..self }
    }

    /// What follows the first `count` bytes, if anything does.
    #[inline(always)]
    pub(crate) fn skip(self, count: usize) -> Self {
        let count = count.min(self.len);
        self.part(count, self.len - count)
    }

    /// Fills `into` from `offset` on. With a constant length this is one load.
    #[inline(always)]
    pub(crate) fn read(self, offset: usize, into: &mut [u8]) {
        let from = self.part(offset, into.len());
        // SAFETY: the range lies in the run, which a `Mapping` or a shared borrow keeps readable
        // and free of `&mut`, so `into` does not overlap it.
        unsafe { ptr::copy_nonoverlapping(from.start.as_ptr(), into.as_mut_ptr(), into.len()) }
    }

    /// The `N` bytes at `offset`.
    #[inline(always)]
    pub(crate) fn array<const N: usize>(self, offset: usize) -> [u8; N] {
        let mut bytes = [0; N];
        self.read(offset, &mut bytes);
        bytes
    }

    /// Hints that the first `len` bytes, or as many as there are, will soon be used.
    #[inline(always)]
    pub(crate) fn prefetch_lines(self, len: usize) {
        let skew = self.start.addr().get() % CACHE_LINE;
        for line in 0..(skew + len.min(self.len)).div_ceil(CACHE_LINE) {
            self.prefetch(line * CACHE_LINE);
        }
    }

    /// Hints that the cache line at `offset` will soon be read. Any offset is harmless.
    #[inline(always)]
    pub(crate) fn prefetch(self, offset: usize) {
        prefetch(self.start.as_ptr().wrapping_add(offset));
    }
}

/// Asks for a line in the second-level cache, where it waits without pushing out what is in use.
#[inline(always)]
fn prefetch(_address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has the instruction, and it never faults.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(_address.cast());
    }
}

/// A mapping that came from [`Mapping::new_writable`].
pub(crate) struct WritableMapping<'a>(Mapping<'a>);

impl<'a> WritableMapping<'a> {
    pub(crate) fn of(memory: &'a dyn Memory) -> Option<Self> {
        let mapping = memory.map_writable();
        mapping.filter(|mapping| mapping.is_writable).map(Self)
    }

    pub(crate) fn readable(&self) -> &Mapping<'a> {
        &self.0
    }

    /// Copies `from` to `offset`.
    pub(crate) fn write(&self, mut offset: usize, mut from: &[u8]) {
        while !from.is_empty() {
            let (start, len) = self.0.segments.locate(offset);
            let (now, later) = from.split_at(len.min(from.len()));
            // SAFETY: the range lies in one run, which the mapping keeps writable.
            unsafe { ptr::copy(now.as_ptr(), start.as_ptr(), now.len()) };
            offset += now.len();
            from = later;
        }
    }
}
