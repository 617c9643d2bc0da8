//! Working rows that stay in the cache.

use crate::memory::CACHE_LINE;

/// A buffer that starts on a cache line, and costs nothing until it is used.
#[derive(Default)]
pub(super) struct Scratch<T>(Vec<T>);

impl<T: Copy + Default> Scratch<T> {
    const SLACK: usize = CACHE_LINE / size_of::<T>();

    /// Its first `len` items. They keep their values unless the buffer has to grow.
    #[inline]
    #[expect(
        clippy::indexing_slicing,
        reason = "`take` makes room for the length and the alignment"
    )]
    pub(super) fn take(&mut self, len: usize) -> &mut [T] {
        if self.0.len() < len + Self::SLACK {
            self.0 = vec![T::default(); len + Self::SLACK];
        }
        let start = self.start();
        &mut self.0[start..start + len]
    }

    /// The items that [`take`](Self::take) gave, and perhaps more.
    #[inline]
    #[expect(
        clippy::indexing_slicing,
        reason = "`take` makes room for the length and the alignment"
    )]
    pub(super) fn items(&self) -> &[T] {
        &self.0[self.start()..]
    }

    #[inline]
    fn start(&self) -> usize {
        self.0.as_ptr().align_offset(CACHE_LINE).min(Self::SLACK)
    }
}
