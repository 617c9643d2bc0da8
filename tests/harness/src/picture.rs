//! Pictures, and how two of them differ.

use std::fmt;
use std::fs;
use std::io::Cursor;
use std::path::Path;

use crate::{artifact, wait_for};

/// The side of the cursor that the guest's `test-card -c` shows.
const CURSOR_SIZE: u32 = 64;

/// An opaque picture.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    /// The width in pixels.
    pub width: u32,
    /// The height in pixels.
    pub height: u32,
    /// Red, green and blue of each pixel, row by row.
    pub pixels: Vec<[u8; 3]>,
}

impl Picture {
    /// The picture whose pixel at (x, y) is `pixel(x, y)`.
    pub fn from_fn(width: u32, height: u32, mut pixel: impl FnMut(u32, u32) -> [u8; 3]) -> Self {
        let pixels = (0..width * height)
            .map(|index| pixel(index % width, index / width))
            .collect();
        Self {
            width,
            height,
            pixels,
        }
    }

    /// The picture of these rows of `0x00RRGGBB`.
    pub fn from_xrgb(width: u32, pixels: &[u32]) -> Self {
        Self::from_fn(width, pixels.len() as u32 / width, |x, y| {
            let [_, red, green, blue] = pixels[(y * width + x) as usize].to_be_bytes();
            [red, green, blue]
        })
    }

    /// What the guest's `test-card` program draws.
    pub fn test_card(width: u32, height: u32) -> Self {
        Self::from_fn(width, height, |x, y| {
            let blue = (x >> 8) * 32 + (y >> 8) * 5 + (x ^ y) % 7;
            [x as u8, y as u8, blue as u8]
        })
    }

    /// This picture under the translucent cursor of `test-card -c left,top`.
    pub fn with_test_cursor(&self, left: i32, top: i32) -> Self {
        Self::from_fn(self.width, self.height, |x, y| {
            let below = self.pixel(x, y);
            // Left of or above the cursor these wrap around, far past its size.
            let (x, y) = (x.wrapping_add_signed(-left), y.wrapping_add_signed(-top));
            if x >= CURSOR_SIZE || y >= CURSOR_SIZE {
                return below;
            }
            let alpha = x * 255 / (CURSOR_SIZE - 1);
            let above = [alpha, alpha * y / CURSOR_SIZE, 0];
            [0, 1, 2].map(|c| (above[c] + (u32::from(below[c]) * (255 - alpha) + 127) / 255) as u8)
        })
    }

    /// Decodes a PNG, ignoring any alpha.
    pub fn from_png(bytes: &[u8]) -> Self {
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::normalize_to_color8());
        let mut reader = decoder.read_info().expect("a PNG header");
        let mut data = vec![0; reader.output_buffer_size().expect("a PNG of sane size")];
        let info = reader.next_frame(&mut data).expect("a whole PNG");
        let pixels = data
            .chunks_exact(info.color_type.samples())
            .map(|samples| match *samples {
                [red, green, blue, ..] => [red, green, blue],
                _ => [samples[0]; 3],
            })
            .collect();
        Self {
            width: info.width,
            height: info.height,
            pixels,
        }
    }

    /// Reads a PNG file.
    pub fn load(path: &Path) -> Self {
        Self::from_png(&fs::read(path).unwrap_or_else(|error| panic!("{path:?}: {error}")))
    }

    /// Writes a PNG file.
    pub fn save(&self, path: &Path) {
        let file = fs::File::create(path).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let mut encoder = png::Encoder::new(file, self.width, self.height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        encoder
            .write_header()
            .and_then(|mut writer| writer.write_image_data(self.pixels.as_flattened()))
            .expect("write a PNG");
    }

    /// The pixel at (x, y).
    pub fn pixel(&self, x: u32, y: u32) -> [u8; 3] {
        assert!(
            x < self.width && y < self.height,
            "({x}, {y}) is outside {self:?}"
        );
        self.pixels[(y * self.width + x) as usize]
    }

    /// A part of this picture.
    pub fn crop(&self, left: u32, top: u32, width: u32, height: u32) -> Self {
        Self::from_fn(width, height, |x, y| self.pixel(left + x, top + y))
    }

    /// Checks that no channel of `actual` is further than `tolerance` from this picture's.
    pub fn compare(&self, actual: &Self, tolerance: u8) -> Result<(), String> {
        if (actual.width, actual.height) != (self.width, self.height) {
            return Err(format!("got {actual:?}, expected {self:?}"));
        }
        if self.pixels == actual.pixels {
            return Ok(());
        }
        let mut wrong = (0..)
            .zip(self.pixels.iter().zip(&actual.pixels))
            .filter(|(_, (want, got))| (0..3).any(|c| want[c].abs_diff(got[c]) > tolerance));
        match wrong.next() {
            None => Ok(()),
            Some((index, (want, got))) => Err(format!(
                "{} pixels differ; the first, at ({}, {}), is {got:?} and not {want:?}",
                wrong.count() + 1,
                index % self.width,
                index / self.width,
            )),
        }
    }

    /// Captures until the result matches this picture. The last capture is kept as
    /// `target/artifacts/NAME.png`.
    #[track_caller]
    pub fn await_from(&self, name: &str, tolerance: u8, mut capture: impl FnMut() -> Self) {
        let path = artifact(&format!("{name}.png"));
        wait_for(&format!("the right picture in {path:?}"), || {
            let actual = capture();
            actual.save(&path);
            self.compare(&actual, tolerance)
        });
    }
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "a picture of {}x{}", self.width, self.height)
    }
}
