//! A frame or a PNG file in a command's memory.

use kms_engine::Rect;

use crate::control::failure::{Failure, Result};
use crate::control::interfaces::watch::FrameUpdate;
use crate::control::watch::PatchPixels;

/// The bits of an XRGB8888 pixel that mean something.
pub(super) const RGB: u32 = 0xff_ffff;
/// The most pixels that a command holds of one picture, which then takes 1 GiB.
pub(super) const MAX_BITMAP_PIXELS: u64 = 1 << 28;

/// A picture of which one rectangle is stored, as XRGB8888 pixels row by row. The rest is black.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Bitmap {
    width: u32,
    height: u32,
    stored: Rect,
    pixels: Vec<u32>,
}

impl Bitmap {
    /// A black picture of the size of `whole` that stores its part within `region`.
    pub(crate) fn black(whole: Rect, region: Option<Rect>) -> Result<Self> {
        let Rect { width, height, .. } = whole;
        let stored = whole.intersection(&region.unwrap_or(whole));
        let stored = stored.unwrap_or_default();
        if stored.area() > MAX_BITMAP_PIXELS {
            return Err(Failure::new(format_args!(
                "a picture of {}x{} is over the limit of {MAX_BITMAP_PIXELS} pixels: name a \
                 connector, or move the monitors closer together",
                stored.width, stored.height
            )));
        }
        Ok(Self {
            width,
            height,
            stored,
            pixels: vec![0; stored.area() as usize],
        })
    }

    #[cfg(test)]
    pub(crate) fn from_pixels(width: u32, height: u32, pixels: Vec<u32>) -> Self {
        let black = Self::black(Rect::sized(width, height), None).unwrap();
        assert_eq!(pixels.len(), black.pixels.len());
        Self { pixels, ..black }
    }

    pub(crate) fn rect(&self) -> Rect {
        Rect::sized(self.width, self.height)
    }

    pub(super) fn stored(&self) -> Rect {
        self.stored
    }

    /// The rows of a rectangle that lies within the stored one.
    pub(super) fn rows(&self, rect: Rect) -> impl Iterator<Item = &[u32]> {
        let (top, columns) = self.locate(rect);
        let rows = self.pixels.chunks(self.stored.width.max(1) as usize);
        let rows = rows.skip(top).take(rect.height as usize);
        rows.filter_map(move |row| row.get(columns.clone()))
    }

    pub(super) fn rows_mut(&mut self, rect: Rect) -> impl Iterator<Item = &mut [u32]> {
        let (top, columns) = self.locate(rect);
        let rows = self.pixels.chunks_mut(self.stored.width.max(1) as usize);
        let rows = rows.skip(top).take(rect.height as usize);
        rows.filter_map(move |row| row.get_mut(columns.clone()))
    }

    /// The first row and the columns that `rect` has in `pixels`.
    fn locate(&self, rect: Rect) -> (usize, std::ops::Range<usize>) {
        let left = rect.x.abs_diff(self.stored.x) as usize;
        let top = rect.y.abs_diff(self.stored.y) as usize;
        (top, left..left + rect.width as usize)
    }

    /// A rectangle as blue, green, red and a spare byte for each pixel.
    pub(crate) fn bytes_of(&self, rect: Rect) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(rect.area() as usize);
        for row in self.rows(rect) {
            bytes.extend(row.iter().map(|pixel| pixel.to_le_bytes()));
        }
        bytes.into_flattened()
    }

    /// Applies a reply of a `WatchFrames` for `region`. True if it completes a new frame.
    pub(crate) fn apply(&mut self, update: &FrameUpdate, region: Option<Rect>) -> Result<bool> {
        let whole = Rect::sized(update.width, update.height);
        let is_resized = whole != self.rect();
        if is_resized {
            self.pixels = Vec::new();
            *self = Self::black(whole, region)?;
        }
        for patch in &update.patches {
            let rect = Rect::new(patch.x, patch.y, patch.width, patch.height);
            let pixels = match &patch.pixels {
                PatchPixels::Received(bytes) => bytes.0.as_chunks().0,
                PatchPixels::InImage(..) => &[],
            };
            if rect.is_empty() || !self.stored.contains(&rect) || pixels.len() as u64 != rect.area()
            {
                return Err(Failure::new(
                    "the daemon sent a patch that does not fit the frame",
                ));
            }
            for (row, source) in self.rows_mut(rect).zip(pixels.chunks(rect.width as usize)) {
                for (pixel, &bytes) in row.iter_mut().zip(source) {
                    *pixel = u32::from_le_bytes(bytes);
                }
            }
        }
        Ok(!update.partial && (is_resized || !update.patches.is_empty()))
    }

    /// This picture in the top left corner of a black one, shrunk if it does not fit.
    pub(crate) fn fitted(&self, width: u32, height: u32) -> Self {
        let ratio = |side: u32, room: u32| f64::from(side) / f64::from(room);
        let step = ratio(self.width, width)
            .max(ratio(self.height, height))
            .max(1.0);
        let shrunk = |side: u32, room: u32| ((f64::from(side) / step).round() as u32).min(room);
        // The source pixels behind one of the result, as start and length.
        let span = |at: u32, side: u32| {
            let start = ((f64::from(at) * step) as u32).min(side - 1);
            (start as i32, (step.round() as u32).min(side - start))
        };

        let stored = Rect::sized(width, height);
        let pixels = vec![0; stored.area() as usize];
        let mut fitted = Self {
            width,
            height,
            stored,
            pixels,
        };
        let used = Rect::sized(shrunk(self.width, width), shrunk(self.height, height));
        if used == self.rect() {
            for (row, source) in fitted.rows_mut(used).zip(self.rows(used)) {
                row.copy_from_slice(source);
            }
            return fitted;
        }
        for (y, row) in (0..).zip(fitted.rows_mut(used)) {
            for (x, pixel) in (0..).zip(row) {
                let ((left, across), (top, down)) = (span(x, self.width), span(y, self.height));
                *pixel = self.average(Rect::new(left, top, across, down));
            }
        }
        fitted
    }

    fn average(&self, rect: Rect) -> u32 {
        let mut sums = [0u64; 4];
        for pixel in self.rows(rect).flatten() {
            for (sum, channel) in sums.iter_mut().zip(pixel.to_le_bytes()) {
                *sum += u64::from(channel);
            }
        }
        u32::from_le_bytes(sums.map(|sum| (sum / rect.area()) as u8))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn larger_picture_is_averaged_down_and_a_smaller_one_is_padded() {
        let wide = Bitmap::from_pixels(4, 2, vec![0, 4, 0x100, 0x300, 8, 4, 0x100, 0x300]);
        assert_eq!(wide.fitted(2, 2).pixels, [4, 0x200, 0, 0]);
        assert_eq!(
            Bitmap::from_pixels(1, 1, vec![7]).fitted(2, 2).pixels,
            [7, 0, 0, 0]
        );
    }
}
