//! The picture that `wait --matches` waits for.

use std::path::Path;

use kms_engine::Rect;

use crate::control::failure::Result;
use crate::control::watch::picture::{Picture, RGB};

const DIFFERENCE_RED: u32 = 0xff_0000;

/// A picture, and how closely a frame has to resemble it.
#[derive(Debug)]
pub(crate) struct Expectation {
    /// Unlike a frame's, its top byte is alpha. A transparent pixel matches anything.
    picture: Picture,
    pub(crate) region: Option<Rect>,
    /// How far a channel may be off.
    pub(crate) tolerance: u8,
    /// How many pixels may be further off than that.
    pub(crate) max_differing: u64,
}

impl Expectation {
    /// Expects the pixels of a PNG file, exactly.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        Picture::load_png(path).map(Self::exactly)
    }

    fn exactly(picture: Picture) -> Self {
        Self {
            picture,
            region: None,
            tolerance: 0,
            max_differing: 0,
        }
    }

    /// Says how `frame` falls short, if it does.
    pub(crate) fn check(&self, frame: &Picture) -> Result<(), String> {
        let (actual, expected) = self.compared_parts(frame)?;
        let mut differing =
            self.pairs(frame, actual, expected)
                .zip(0u64..)
                .filter_map(|(pair, at)| {
                    Some((at, distance(pair))).filter(|&(_, distance)| distance > self.tolerance)
                });
        let Some((first, distance)) = differing.next() else {
            return Ok(());
        };
        let (count, furthest) = differing
            .fold((1, distance), |(count, furthest), (_, distance)| {
                (count + 1, distance.max(furthest))
            });
        if count <= self.max_differing {
            return Ok(());
        }
        let width = u64::from(actual.width);
        let (x, y) = (
            actual.x as u64 + first % width,
            actual.y as u64 + first / width,
        );
        let all = actual.area();
        Err(format!(
            "{count} of {all} pixels differ, by up to {furthest}; the first is at {x},{y}"
        ))
    }

    /// The frame, dimmed, with red where it differs. If the sizes disagree, what only one of the two
    /// covers is red too.
    pub(crate) fn difference(&self, frame: &Picture) -> Picture {
        let (ours, whole) = (self.picture.rect(), frame.rect());
        let shared = ours.intersection(&whole).unwrap_or_default();
        let (actual, expected, mut image) = match self.compared_parts(frame) {
            Ok((actual, expected)) => (actual, expected, Picture::black(whole.width, whole.height)),
            Err(_) => {
                let (width, height) = (ours.width.max(whole.width), ours.height.max(whole.height));
                let red = vec![DIFFERENCE_RED; width as usize * height as usize];
                (shared, shared, Picture::from_pixels(width, height, red))
            }
        };
        let pairs = self.pairs(frame, actual, expected);
        for (pixel, pair) in image.rows_mut(actual).flatten().zip(pairs) {
            let dimmed = pair.0 >> 2 & 0x3f_3f3f;
            *pixel = if distance(pair) > self.tolerance {
                DIFFERENCE_RED
            } else {
                dimmed
            };
        }
        image
    }

    /// The part of the frame that counts, and the part of our picture that it is held against.
    fn compared_parts(&self, frame: &Picture) -> Result<(Rect, Rect), String> {
        let (ours, whole) = (self.picture.rect(), frame.rect());
        let size = |rect: Rect| format!("{}x{}", rect.width, rect.height);
        let part = self.region.unwrap_or(whole);
        if !whole.contains(&part) {
            Err(format!(
                "the region reaches outside the picture of {}",
                size(whole)
            ))
        } else if ours == Rect::sized(part.width, part.height) {
            Ok((part, ours))
        } else if ours == whole {
            Ok((part, part))
        } else {
            let region = self
                .region
                .map(|region| format!(", the region {}", size(region)));
            let region = region.unwrap_or_default();
            Err(format!(
                "the picture is {}{region} and the file {}",
                size(whole),
                size(ours)
            ))
        }
    }

    fn pairs<'a>(
        &'a self,
        frame: &'a Picture,
        actual: Rect,
        expected: Rect,
    ) -> impl Iterator<Item = (u32, u32)> + 'a {
        let rows = frame.rows(actual).zip(self.picture.rows(expected));
        rows.flat_map(|(actual, expected)| actual.iter().copied().zip(expected.iter().copied()))
    }
}

/// The largest difference in a channel.
fn distance((actual, expected): (u32, u32)) -> u8 {
    if (actual ^ expected) & RGB == 0 || expected & !RGB == 0 {
        return 0;
    }
    let channels = actual
        .to_le_bytes()
        .into_iter()
        .zip(expected.to_le_bytes())
        .take(3);
    channels.map(|(a, b)| a.abs_diff(b)).max().unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    const OPAQUE: u32 = 0xff00_0000;

    fn frame() -> Picture {
        Picture::from_pixels(3, 1, vec![0x10_2030, 0x40_5060, 0x70_8090])
    }

    fn expect(pixels: &[u32]) -> Expectation {
        Expectation::exactly(Picture::from_pixels(
            pixels.len() as u32,
            1,
            pixels.to_vec(),
        ))
    }

    #[test]
    fn near_miss_passes_only_within_a_tolerance() {
        let near = || expect(&[0x10_2030, 0x40_5360, 0x70_8090].map(|pixel| pixel | OPAQUE));
        let message = "1 of 3 pixels differ, by up to 3; the first is at 1,0";
        assert_eq!(
            Expectation {
                tolerance: 2,
                ..near()
            }
            .check(&frame()),
            Err(message.into())
        );
        assert_eq!(
            Expectation {
                tolerance: 3,
                ..near()
            }
            .check(&frame()),
            Ok(())
        );
        assert_eq!(
            Expectation {
                max_differing: 1,
                ..near()
            }
            .check(&frame()),
            Ok(())
        );
        assert_eq!(
            near().difference(&frame()),
            Picture::from_pixels(3, 1, vec![0x04_080c, DIFFERENCE_RED, 0x1c_2024])
        );
    }

    #[test]
    fn transparent_pixel_matches_anything() {
        assert_eq!(
            expect(&[0, 0x40_5060 | OPAQUE, 0x12_3456]).check(&frame()),
            Ok(())
        );
    }

    #[test]
    fn file_may_show_the_region_or_the_whole_screen() {
        let within = |pixels| Expectation {
            region: Some(Rect::new(1, 0, 1, 1)),
            ..expect(pixels)
        };
        assert_eq!(within(&[0x40_5060 | OPAQUE]).check(&frame()), Ok(()));
        assert_eq!(
            within(&[OPAQUE, 0x40_5060 | OPAQUE, OPAQUE]).check(&frame()),
            Ok(())
        );
        let message = "the picture is 3x1, the region 1x1 and the file 2x1";
        assert_eq!(within(&[OPAQUE; 2]).check(&frame()), Err(message.into()));
    }
}
