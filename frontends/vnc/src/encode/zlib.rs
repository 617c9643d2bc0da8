//! Deflate in pieces that join into the one stream that a client inflates.
//!
//! Each piece is raw deflate that ends on a byte boundary. A new compressor refers to nothing
//! before its own first piece, so it can take over a stream at any such boundary. That is how
//! several threads write one stream, and how several clients share one encoding.

use zlib_rs::{Deflate, DeflateFlush};

/// What a zlib stream starts with: deflate with a 32 KiB window. The streams never end, so they
/// need no checksum.
pub(super) const HEADER: [u8; 2] = [0x78, 0x01];
const WINDOW_BITS: u8 = 15;

/// A compressor, whose window holds the end of the stream that it last wrote to.
pub(crate) struct Compressor {
    deflate: Deflate,
    level: u8,
}

impl Compressor {
    pub(super) fn new(level: u8) -> Self {
        let deflate = Deflate::new(level.into(), false, WINDOW_BITS);
        Self { deflate, level }
    }

    pub(super) fn level(&self) -> u8 {
        self.level
    }

    /// Appends all of `input`, compressed and flushed.
    pub(super) fn write(&mut self, input: &[u8], out: &mut Vec<u8>) {
        let first = self.deflate.total_in();
        loop {
            let consumed = (self.deflate.total_in() - first) as usize;
            let rest = input.get(consumed..).unwrap_or_default();
            let (start, before) = (out.len(), self.deflate.total_out());
            let room = rest.len() / 4 + 1024;
            out.resize(start + room, 0);
            let space = out.get_mut(start..).unwrap_or_default();
            #[expect(
                clippy::expect_used,
                reason = "deflate fails only on a finished stream"
            )]
            self.deflate
                .compress(rest, space, DeflateFlush::SyncFlush)
                .expect("the stream is never finished");
            let written = (self.deflate.total_out() - before) as usize;
            out.truncate(start + written);
            if written < room {
                return;
            }
        }
    }
}
