//! A frame in memory.

use kms_engine::{Canvas, Rect};

use crate::control::failure::{Failure, Result};
use crate::control::interfaces::watch::FrameUpdate;

/// The bits of an XRGB8888 pixel that mean something.
pub(crate) const RGB: u32 = 0xff_ffff;

/// XRGB8888 pixels, row by row.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Picture {
    width: u32,
    height: u32,
    pixels: Vec<u32>,
}

impl Picture {
    pub(crate) fn black(width: u32, height: u32) -> Self {
        Self {
            width,
            height,
            pixels: vec![0; width as usize * height as usize],
        }
    }

    pub(crate) fn from_pixels(width: u32, height: u32, pixels: Vec<u32>) -> Self {
        assert_eq!(pixels.len(), width as usize * height as usize);
        Self {
            width,
            height,
            pixels,
        }
    }

    pub(crate) fn rect(&self) -> Rect {
        Rect::sized(self.width, self.height)
    }

    /// The rows of a rectangle that lies within the picture.
    pub(crate) fn rows(&self, rect: Rect) -> impl Iterator<Item = &[u32]> {
        let rows = self.pixels.chunks(self.width.max(1) as usize);
        let rows = rows.skip(rect.y as usize).take(rect.height as usize);
        rows.map(move |row| &row[rect.x as usize..][..rect.width as usize])
    }

    pub(crate) fn rows_mut(&mut self, rect: Rect) -> impl Iterator<Item = &mut [u32]> {
        let rows = self.pixels.chunks_mut(self.width.max(1) as usize);
        let rows = rows.skip(rect.y as usize).take(rect.height as usize);
        rows.map(move |row| &mut row[rect.x as usize..][..rect.width as usize])
    }

    pub(crate) fn canvas(&mut self) -> Option<Canvas<'_>> {
        Canvas::new(
            &mut self.pixels,
            self.width,
            self.height,
            self.width as usize,
        )
    }

    /// A rectangle as blue, green, red and a spare byte for each pixel.
    pub(crate) fn bytes_of(&self, rect: Rect) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(rect.area() as usize);
        for row in self.rows(rect) {
            bytes.extend(row.iter().map(|pixel| pixel.to_le_bytes()));
        }
        bytes.into_flattened()
    }

    /// Brings the picture up to date with a reply of `WatchFrames`.
    pub(crate) fn apply(&mut self, update: &FrameUpdate) -> Result<()> {
        if (update.width, update.height) != (self.width, self.height) {
            *self = Self::black(update.width, update.height);
        }
        for patch in &update.patches {
            let rect = Rect::new(patch.x, patch.y, patch.width, patch.height);
            let (pixels, _) = patch.pixels.0.as_chunks();
            if rect.is_empty() || !self.rect().contains(&rect) || pixels.len() as u64 != rect.area()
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
        Ok(())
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

        let mut fitted = Self::black(width, height);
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
        let wide = Picture::from_pixels(4, 2, vec![0, 4, 0x100, 0x300, 8, 4, 0x100, 0x300]);
        assert_eq!(wide.fitted(2, 2).pixels, [4, 0x200, 0, 0]);
        assert_eq!(
            Picture::from_pixels(1, 1, vec![7]).fitted(2, 2).pixels,
            [7, 0, 0, 0]
        );
    }
}
