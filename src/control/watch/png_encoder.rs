//! Writing an opaque PNG row by row.

use std::io::{self, Write};

use vhost_kms_console::pictures::{Image, Pictures, Reservation};

use crate::control::failure::{Context, Result};

/// A PNG in the daemon's memory counts against the picture budget in steps of this size.
const RESERVATION_BYTES: usize = 1 << 20;

/// Writes a PNG to `file`. `read_row` fills in the XRGB8888 pixels of the row with this number.
pub(crate) fn encode(
    file: impl Write,
    (width, height): (u32, u32),
    mut read_row: impl FnMut(usize, &mut [u32]),
) -> Result<(), png::EncodingError> {
    let mut encoder = png::Encoder::new(file, width, height);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    let mut rows = writer.stream_writer()?;
    let (mut row, mut rgb) = (vec![0; width as usize], vec![[0; 3]; width as usize]);
    for y in 0..height as usize {
        read_row(y, &mut row);
        for (rgb, pixel) in rgb.iter_mut().zip(&row) {
            let [_, red, green, blue] = pixel.to_be_bytes();
            *rgb = [red, green, blue];
        }
        rows.write_all(rgb.as_flattened())?;
    }
    rows.finish()?;
    writer.finish()
}

/// `image` as a PNG, with the reservations that count it against the picture budget.
pub(crate) fn encode_within_budget(
    image: &Image,
    pictures: &Pictures,
) -> Result<(Vec<u8>, Vec<Reservation>)> {
    let mut file = BudgetedFile {
        pictures,
        bytes: Vec::new(),
        reservations: Vec::new(),
        refusal: Ok(()),
    };
    let size = (image.frame().right.into(), image.frame().bottom.into());
    let outcome = encode(&mut file, size, |y, row| image.read_row(0, y, row));
    file.refusal?;
    outcome.context("cannot encode a PNG")?;
    Ok((file.bytes, file.reservations))
}

struct BudgetedFile<'a> {
    pictures: &'a Pictures,
    bytes: Vec<u8>,
    reservations: Vec<Reservation>,
    refusal: Result<()>,
}

impl Write for BudgetedFile<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        while self.reservations.len() < (self.bytes.len() + bytes.len()) / RESERVATION_BYTES {
            match self.pictures.reserve(RESERVATION_BYTES as u64) {
                Ok(reservation) => self.reservations.push(reservation),
                Err(refusal) => {
                    self.refusal = Err(refusal.into());
                    return Err(io::ErrorKind::OutOfMemory.into());
                }
            }
        }
        self.bytes.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
