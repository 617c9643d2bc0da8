//! Bitmaps to and from PNG files.

use std::error::Error;
use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use kms_engine::Rect;

use super::bitmap::{Bitmap, MAX_BITMAP_PIXELS};
use crate::control::failure::{Context, Result};
use crate::control::watch::png_encoder;

const SIGNATURE: &[u8] = b"\x89PNG";

impl Bitmap {
    /// Reads a file of any colour type and depth. The top byte of each pixel is its alpha.
    pub(crate) fn load_png(path: &Path) -> Result<Self> {
        let picture = read(path).and_then(|file| decode(&file));
        picture.context(format_args!("cannot read {}", path.display()))
    }

    /// An opaque PNG.
    pub(crate) fn to_png(&self) -> Result<Vec<u8>> {
        let (Rect { width, height, .. }, stored) = (self.rect(), self.stored());
        let (mut file, mut rows) = (Vec::new(), self.rows(stored));
        let read_row = |y: usize, row: &mut [u32]| {
            row.fill(0);
            let pixels = (y >= stored.y as usize).then(|| rows.next()).flatten();
            let places = row.iter_mut().skip(stored.x as usize);
            places
                .zip(pixels.unwrap_or_default())
                .for_each(|(place, pixel)| *place = *pixel);
        };
        png_encoder::encode(&mut file, (width, height), read_row).context("cannot encode a PNG")?;
        Ok(file)
    }
}

/// The signature comes first, since the wrong file may be a disk image or have no end.
fn read(path: &Path) -> Result<Vec<u8>, Box<dyn Error>> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    (&file)
        .take(SIGNATURE.len() as u64)
        .read_to_end(&mut bytes)?;
    if bytes != SIGNATURE {
        return Err("it is no PNG; `vhost-kms screenshot` makes one".into());
    }
    file.read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn decode(file: &[u8]) -> Result<Bitmap, Box<dyn Error>> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info()?;
    let (width, height) = reader.info().size();
    let whole = Rect::sized(width, height);
    let too_large = |_| format!("it has more than {MAX_BITMAP_PIXELS} pixels");
    let mut bitmap = Bitmap::black(whole, None).map_err(too_large)?;
    let channels = reader.output_color_type().0.samples();
    if reader.info().interlaced {
        let mut samples = vec![0; reader.output_buffer_size().ok_or("it is too large")?];
        let row_bytes = reader.next_frame(&mut samples)?.line_size;
        for (row, samples) in bitmap.rows_mut(whole).zip(samples.chunks(row_bytes)) {
            unpack(samples, channels, row);
        }
    } else {
        for row in bitmap.rows_mut(whole) {
            let samples = reader.next_row()?.ok_or("it ends before its last row")?;
            unpack(samples.data(), channels, row);
        }
    }
    Ok(bitmap)
}

fn unpack(samples: &[u8], channels: usize, row: &mut [u32]) {
    for (pixel, samples) in row.iter_mut().zip(samples.chunks_exact(channels)) {
        *pixel = u32::from_be_bytes(match *samples {
            [red, green, blue, alpha] => [alpha, red, green, blue],
            [red, green, blue] => [0xff, red, green, blue],
            [grey, alpha] => [alpha, grey, grey, grey],
            [grey] => [0xff, grey, grey, grey],
            _ => [0; 4],
        });
    }
}
