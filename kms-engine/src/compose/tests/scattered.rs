//! Memory in shuffled pieces, as a guest's is. The benchmark uses it too.

use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;

use fastrand::Rng;

use super::{Mapping, Memory, Segments};

pub(super) struct Scattered {
    pub store: Box<[AtomicU8]>,
    segments: Arc<Segments>,
    size: usize,
}

impl Scattered {
    /// `bytes` in pieces of `piece` bytes, each aligned to that size.
    pub(super) fn new(bytes: &[u8], piece: usize, rng: &mut Rng) -> Arc<Self> {
        let mut slots: Vec<usize> = (0..bytes.len().div_ceil(piece)).collect();
        rng.shuffle(&mut slots);
        let mut store: Box<[AtomicU8]> = (0..(slots.len() + 1) * piece)
            .map(|_| AtomicU8::new(0))
            .collect();
        let start = store.as_ptr().addr().next_multiple_of(piece) - store.as_ptr().addr();
        let pieces = || {
            bytes
                .chunks(piece)
                .zip(slots.iter().map(|slot| start + slot * piece))
        };
        for (bytes, offset) in pieces() {
            for (cell, &byte) in store[offset..].iter_mut().zip(bytes) {
                *cell.get_mut() = byte;
            }
        }
        let mut segments = Segments::default();
        for (bytes, offset) in pieces() {
            segments.push(NonNull::from(&store[offset..]).cast(), bytes.len());
        }
        Arc::new(Self {
            store,
            segments: Arc::new(segments),
            size: bytes.len(),
        })
    }
}

impl Memory for Scattered {
    fn size(&self) -> usize {
        self.size
    }

    fn map(&self) -> Option<Mapping<'_>> {
        // SAFETY: the segments lie in `store`, which the guard borrows and whose cells may be written.
        Some(unsafe { Mapping::new_writable(self.segments.clone(), &self.store) })
    }
}
