//! The PPM files that QEMU's `screendump` writes.

use std::io;
use std::ops::Range;

/// The size of the picture that QEMU draws itself until the guest has set a video mode.
const PLACEHOLDER_SIZE: (u32, u32) = (640, 480);
/// The rows of its one line of text. All others are black.
const PLACEHOLDER_TEXT: Range<usize> = 224..240;

/// A picture, with red, green and blue for each pixel.
pub(super) struct Ppm<'a> {
    pub(super) width: u32,
    pub(super) height: u32,
    pixels: &'a [[u8; 3]],
}

impl<'a> Ppm<'a> {
    pub(super) fn parse(file: &'a [u8]) -> io::Result<Self> {
        let parse = || {
            let mut parts = file.splitn(5, u8::is_ascii_whitespace);
            parts.next().filter(|magic| magic == b"P6")?;
            let mut number = || str::from_utf8(parts.next()?).ok()?.parse::<u32>().ok();
            let (width, height) = (number()?, number()?);
            number().filter(|&brightest| brightest == 255)?;
            let (pixels, rest) = parts.next()?.as_chunks();
            let area = u64::from(width) * u64::from(height);
            (area > 0 && pixels.len() as u64 == area && rest.is_empty()).then_some(Self {
                width,
                height,
                pixels,
            })
        };
        parse().ok_or_else(|| io::Error::other("QEMU's screendump is no whole PPM file"))
    }

    /// Whether this looks like QEMU's "Guest has not initialized the display (yet)".
    pub(super) fn is_placeholder(&self) -> bool {
        let mut rows = self.pixels.chunks(self.width as usize).enumerate();
        (self.width, self.height) == PLACEHOLDER_SIZE
            && rows.all(|(y, row)| {
                PLACEHOLDER_TEXT.contains(&y) || row.iter().all(|pixel| *pixel == [0; 3])
            })
    }

    /// Replaces `bytes` with the pixels in XRGB8888.
    pub(super) fn to_xrgb(&self, bytes: &mut Vec<u8>) {
        bytes.resize(self.pixels.len() * 4, 0);
        for (to, &[red, green, blue]) in bytes.as_chunks_mut().0.iter_mut().zip(self.pixels) {
            *to = [blue, green, red, 0xff];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pixels_that_look_like_white_space_are_kept() {
        let mut bytes = Vec::new();
        let picture = Ppm::parse(b"P6\n2 1\n255\n\n \t\x01\x02\x03").unwrap();
        picture.to_xrgb(&mut bytes);
        assert_eq!(bytes, b"\t \n\xff\x03\x02\x01\xff");
    }

    #[test]
    fn a_file_that_is_not_whole_is_refused() {
        for file in [
            &b""[..],
            b"P6\n2 1\n255\nabc",
            b"P6\n1 1\n255\nabcd",
            b"P6\n0 0\n255\n",
            b"P5\n1 1\n255\nabc",
            b"P6\n1 1\n65535\nabc",
            b"P6\n4294967295 4294967295\n255\nabc",
        ] {
            assert!(Ppm::parse(file).is_err(), "{file:?}");
        }
    }
}
