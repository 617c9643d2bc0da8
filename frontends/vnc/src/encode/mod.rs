//! Turns areas of a picture into RFB rectangles: one encoding a file, and a pool that runs them.

mod hextile;
pub(crate) mod jpeg;
mod palette;
mod pool;
mod tight;
mod zlib;
mod zrle;

pub(crate) use pool::{Pool, Ticket};
pub(crate) use zlib::Compressor;

use crate::picture::{Area, Picture};
use crate::rfb::{self, PixelFormat, encoding};

/// Areas are cut into pieces of about this many pixels: the unit of parallel work, small enough
/// for the cache and for Tight's 22-bit lengths.
const PIECE_PIXELS: usize = 128 * 1024;
/// Pieces start on a multiple of every tile and JPEG block height.
const PIECE_ROW_STEP: usize = 64;

/// An encoding of pixel data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Method {
    #[default]
    Raw,
    Hextile,
    Zrle,
    Tight,
}

impl Method {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Method::Raw => "raw",
            Method::Hextile => "hextile",
            Method::Zrle => "zrle",
            Method::Tight => "tight",
        }
    }
}

/// How one client wants its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub method: Method,
    pub format: PixelFormat,
    pub zlib_level: u8,
}

/// An area to encode, and the JPEG quality that it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Piece {
    pub area: Area,
    pub quality: Option<jpeg::Quality>,
}

/// All that decides the bytes of an update, beside the picture. Equal orders can share them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Order {
    pub settings: Settings,
    pub pieces: Vec<Piece>,
    /// Whether these are the client's first ZRLE rectangles.
    pub opens_stream: bool,
}

impl Order {
    pub(crate) fn add(&mut self, area: Area, quality: Option<jpeg::Quality>) {
        let width = area.width().min(tight::MAX_WIDTH);
        let rows = (PIECE_PIXELS / width / PIECE_ROW_STEP).max(1) * PIECE_ROW_STEP;
        let pieces = area.tiles(width, rows).map(|area| Piece { area, quality });
        self.pieces.extend(pieces);
    }

    pub(crate) fn pixels(&self) -> usize {
        self.pieces.iter().map(|piece| piece.area.pixels()).sum()
    }
}

/// Consecutive rectangles of an update.
#[derive(Default)]
pub(crate) struct Encoded {
    pub bytes: Vec<u8>,
    pub rectangles: usize,
    /// What went as JPEG.
    pub lossy: Vec<Area>,
    /// The compressor that wrote last, if any did.
    pub compressor: Option<Compressor>,
}

/// One thread's buffers.
#[derive(Default)]
struct Scratch {
    palette: palette::Palette,
    pixels: Vec<u32>,
    bytes: Vec<u8>,
    jpeg: jpeg::Jpeg,
}

/// Encodes consecutive pieces on one thread.
struct Encoder<'a> {
    picture: &'a Picture,
    settings: Settings,
    opens_stream: bool,
    scratch: &'a mut Scratch,
    out: Encoded,
}

impl Encoder<'_> {
    fn encode(mut self, pieces: &[Piece]) -> Encoded {
        let level = self.settings.zlib_level;
        self.out.compressor.take_if(|old| old.level() != level);
        for piece in pieces {
            match self.settings.method {
                Method::Raw => self.raw(piece.area),
                Method::Hextile => self.hextile(piece.area),
                Method::Zrle => self.zrle(piece.area),
                Method::Tight => self.tight(piece.area, piece.quality),
            }
        }
        self.out
    }

    fn raw(&mut self, area: Area) {
        self.begin_rectangle(area, encoding::RAW);
        let packing = self.settings.format.plain();
        packing.write_area(self.picture, area, &mut self.out.bytes);
    }

    fn begin_rectangle(&mut self, area: Area, encoding: i32) {
        rfb::write_rectangle_header(area, encoding, &mut self.out.bytes);
        self.out.rectangles += 1;
    }

    fn deflate_scratch(&mut self) {
        let level = self.settings.zlib_level;
        let compressor = self
            .out
            .compressor
            .get_or_insert_with(|| Compressor::new(level));
        compressor.write(&self.scratch.bytes, &mut self.out.bytes);
    }
}
