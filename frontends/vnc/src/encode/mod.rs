//! Turns areas of a picture into RFB rectangles: one encoding a file, and a pool that runs them.

mod hash;
mod hextile;
mod huffman;
pub(crate) mod jpeg;
mod palette;
mod pixel_deflate;
mod pool;
mod tight;
mod zlib;
mod zrle;

pub(crate) use pool::{LARGE_TASK_PIXELS, Pool, TaskId};
pub(crate) use zlib::Compressor;

use std::ops::Range;

use vhost_kms_console::pictures::{Area, Image, ImagePart};

use crate::rfb::{self, Packing, PixelFormat, encoding};

/// Areas are cut into pieces of about this many pixels: the unit of parallel work, small enough
/// for the cache and for Tight's 22-bit lengths.
const PIECE_PIXELS: usize = 128 * 1024;
/// Pieces start on a multiple of every tile and JPEG block height.
const PIECE_ROW_STEP: usize = 64;

/// With less input, the Huffman tables of `pixel_deflate` cost more than they save.
const MIN_PHOTOGRAPH_BYTES: usize = 32 << 10;

/// An encoding of pixel data.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum PixelEncoding {
    #[default]
    Raw,
    Hextile,
    Zrle,
    Tight,
}

impl PixelEncoding {
    pub(crate) fn name(self) -> &'static str {
        match self {
            PixelEncoding::Raw => "raw",
            PixelEncoding::Hextile => "hextile",
            PixelEncoding::Zrle => "zrle",
            PixelEncoding::Tight => "tight",
        }
    }
}

/// How one client wants its pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    pub method: PixelEncoding,
    pub format: PixelFormat,
    pub zlib_level: u8,
}

/// An area to encode, and the JPEG quality that it may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Piece {
    pub area: Area,
    pub quality: Option<jpeg::Quality>,
}

/// What to encode, and how. With the picture it determines an update's bytes, so clients with equal
/// tasks can be sent the same bytes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct EncodeTask {
    pub settings: Settings,
    pub pieces: Vec<Piece>,
    /// Whether the client's zlib stream for this encoding still lacks its header.
    pub opens_stream: bool,
}

impl EncodeTask {
    #[cfg(test)]
    pub(crate) fn raw() -> Self {
        Self {
            settings: Settings {
                method: PixelEncoding::Raw,
                format: PixelFormat::NATIVE,
                zlib_level: 1,
            },
            pieces: Vec::new(),
            opens_stream: false,
        }
    }

    pub(crate) fn add(&mut self, area: Area, quality: Option<jpeg::Quality>) {
        let width = area.width().min(tight::MAX_WIDTH);
        let rows = (PIECE_PIXELS / width / PIECE_ROW_STEP).max(1) * PIECE_ROW_STEP;
        let pieces = area.tiles(width, rows).map(|area| Piece { area, quality });
        self.pieces.extend(pieces);
    }

    /// Cuts the pieces that cross from one part of `image` to another, since an encoder reads each
    /// piece from one buffer.
    pub(crate) fn cut_at_edges(&mut self, image: &Image) {
        let cut = |piece: &Piece| {
            let quality = piece.quality;
            let areas = image.split(piece.area).into_iter();
            areas.map(move |area| Piece { area, quality })
        };
        self.pieces = self.pieces.iter().flat_map(cut).collect();
    }

    pub(crate) fn pixels(&self) -> usize {
        self.pieces.iter().map(|piece| piece.area.pixels()).sum()
    }
}

/// Consecutive rectangles of an update: one thread's share of a task.
#[derive(Default)]
pub(crate) struct Encoded {
    pub bytes: Vec<u8>,
    pub rectangles: usize,
    /// The areas that were sent as JPEG.
    pub lossy: Vec<Area>,
    /// The compressor that can continue the client's zlib stream with its history, if there is one.
    pub compressor: Option<Compressor>,
    /// [`EncodeTask::opens_stream`], in the first share of a task.
    opens_stream: bool,
    first_stream_data: Option<StreamData>,
}

/// Where one rectangle's data for the client's lasting zlib stream is in [`Encoded::bytes`].
struct StreamData {
    method: PixelEncoding,
    /// The field that holds the length of the data, which follows it.
    length_field: Range<usize>,
    length: usize,
}

/// Puts the zlib header before the first stream data in a task's shares, if the task asks for
/// it, and tells whether it did. The threads that encode the shares cannot do this: with Tight,
/// none knows whether an earlier share uses the stream.
pub(crate) fn open_stream(shares: &mut [Encoded]) -> bool {
    if !shares.iter().any(|share| share.opens_stream) {
        return false;
    }
    let first = shares
        .iter_mut()
        .find_map(|share| Some((share.first_stream_data.take()?, &mut share.bytes)));
    let Some((data, bytes)) = first else {
        return false;
    };
    let field = length_field(data.method, data.length + zlib::HEADER.len());
    bytes.splice(data.length_field, field.chain(zlib::HEADER));
    true
}

/// How `method` writes the length of zlib data.
fn length_field(method: PixelEncoding, length: usize) -> impl Iterator<Item = u8> {
    let (bytes, count) = match method {
        PixelEncoding::Tight => tight::compact_length(length),
        _ => ((length as u32).to_be_bytes(), 4),
    };
    bytes.into_iter().take(count)
}

/// One thread's buffers.
#[derive(Default)]
struct Scratch {
    palette: palette::Palette,
    pixels: Vec<u32>,
    bytes: Vec<u8>,
    /// The parts of `bytes` that are a photograph's pixels.
    photographic: Vec<Range<usize>>,
    pixel_deflate: pixel_deflate::PixelDeflate,
    jpeg: jpeg::Jpeg,
}

/// Encodes consecutive pieces on one thread.
struct Encoder<'a> {
    image: &'a Image,
    /// The part of `image` that holds the current piece.
    picture: &'a ImagePart,
    settings: Settings,
    opens_stream: bool,
    scratch: &'a mut Scratch,
    out: Encoded,
}

impl Encoder<'_> {
    fn encode(mut self, pieces: &[Piece]) -> Encoded {
        let level = self.settings.zlib_level;
        self.out.opens_stream = self.opens_stream;
        self.out.compressor.take_if(|old| old.level() != level);
        for piece in pieces {
            self.picture = self.image.part_at(piece.area);
            match self.settings.method {
                PixelEncoding::Raw => self.raw(piece.area),
                PixelEncoding::Hextile => self.hextile(piece.area),
                PixelEncoding::Zrle => self.zrle(piece.area),
                PixelEncoding::Tight => self.tight(piece.area, piece.quality),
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

    /// Whether the scratch bytes suit `pixel_deflate`: many, and nearly all a photograph's pixels.
    fn scratch_is_photograph(&self, packing: Packing) -> bool {
        let photographic: usize = self.scratch.photographic.iter().map(Range::len).sum();
        packing.bytes == 3
            && photographic >= MIN_PHOTOGRAPH_BYTES.max(self.scratch.bytes.len() * 7 / 8)
    }

    /// Puts the length of all that follows `start` there, and returns the place of that field.
    fn insert_length(&mut self, start: usize) -> Range<usize> {
        let before = self.out.bytes.len();
        let field = length_field(self.settings.method, before - start);
        self.out.bytes.splice(start..start, field);
        start..start + self.out.bytes.len() - before
    }

    /// Appends what `deflate` writes, after its length, as data of the client's lasting stream.
    fn write_to_stream(&mut self, deflate: fn(&mut Self)) {
        let start = self.out.bytes.len();
        deflate(self);
        let data = StreamData {
            method: self.settings.method,
            length: self.out.bytes.len() - start,
            length_field: self.insert_length(start),
        };
        self.out.first_stream_data.get_or_insert(data);
    }

    fn deflate_photograph(&mut self) {
        let Scratch {
            bytes,
            photographic,
            pixel_deflate,
            ..
        } = &mut *self.scratch;
        pixel_deflate.write(bytes, photographic, &mut self.out.bytes);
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
