//! Pictures to and from PNG files.

use std::error::Error;
use std::fs::File;
use std::io::{Cursor, Read, Write};
use std::path::Path;

use kms_engine::{MAX_DESKTOP_SIDE, Rect};

use super::Picture;
use crate::control::failure::{Context, Result};

const SIGNATURE: &[u8] = b"\x89PNG";

impl Picture {
    /// Reads a file of any colour type and depth. The top byte of each pixel is its alpha.
    pub(crate) fn load_png(path: &Path) -> Result<Self> {
        let picture = read(path).and_then(|file| decode(&file));
        picture.context(format_args!("cannot read {}", path.display()))
    }

    /// An opaque PNG.
    pub(crate) fn to_png(&self) -> Result<Vec<u8>> {
        encode(self).context("cannot encode a PNG")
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

fn decode(file: &[u8]) -> Result<Picture, Box<dyn Error>> {
    let mut decoder = png::Decoder::new(Cursor::new(file));
    decoder.set_transformations(png::Transformations::normalize_to_color8());
    let mut reader = decoder.read_info()?;
    let (width, height) = reader.info().size();
    let size = reader
        .output_buffer_size()
        .filter(|_| width.max(height) <= MAX_DESKTOP_SIDE);
    let mut samples = vec![0; size.ok_or("it is larger than any desktop")?];
    let info = reader.next_frame(&mut samples)?;
    let pixels: Vec<u32> = samples[..info.buffer_size()]
        .chunks_exact(info.color_type.samples())
        .map(|pixel| match *pixel {
            [red, green, blue, alpha] => [alpha, red, green, blue],
            [red, green, blue] => [0xff, red, green, blue],
            [grey, alpha] => [alpha, grey, grey, grey],
            _ => [0xff, pixel[0], pixel[0], pixel[0]],
        })
        .map(u32::from_be_bytes)
        .collect();
    Ok(Picture::from_pixels(info.width, info.height, pixels))
}

fn encode(picture: &Picture) -> Result<Vec<u8>, png::EncodingError> {
    let whole @ Rect { width, height, .. } = picture.rect();
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    let mut rows = writer.stream_writer()?;
    let mut rgb = vec![[0; 3]; width as usize];
    for row in picture.rows(whole) {
        for (rgb, pixel) in rgb.iter_mut().zip(row) {
            let [_, red, green, blue] = pixel.to_be_bytes();
            *rgb = [red, green, blue];
        }
        rows.write_all(rgb.as_flattened())?;
    }
    rows.finish()?;
    writer.finish()?;
    Ok(file)
}
