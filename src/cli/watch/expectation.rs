//! The picture that `wait --matches` waits for.

use std::path::Path;

use kms_engine::Rect;

use super::bitmap::{Bitmap, RGB};
use crate::control::failure::{Failure, Result};

const DIFFERENCE_RED: u32 = 0xff_0000;

/// A picture, and how closely a frame has to resemble it.
#[derive(Debug)]
pub(crate) struct Expectation {
    /// Unlike a frame's, its top byte is alpha. A transparent pixel matches anything.
    picture: Bitmap,
    pub(crate) region: Option<Rect>,
    /// How far a channel may be off.
    pub(crate) tolerance: u8,
    /// How many pixels may be further off than that.
    pub(crate) max_differing: u64,
}

impl Expectation {
    /// Expects the pixels of a PNG file, exactly.
    pub(crate) fn load(path: &Path) -> Result<Self> {
        let picture = Bitmap::load_png(path)?;
        if opaque_pixels(&picture, picture.rect()) == 0 {
            return Err(all_transparent(path));
        }
        Ok(Self::exactly(picture))
    }

    fn exactly(picture: Bitmap) -> Self {
        Self {
            picture,
            region: None,
            tolerance: 0,
            max_differing: 0,
        }
    }

    /// After a match: fails if only transparent pixels were compared, and gives a warning if the
    /// tolerances let any picture pass.
    pub(crate) fn check_meaning(&self, frame: &Bitmap, path: &Path) -> Result<Option<String>> {
        let compared = self.compared_parts(frame).unwrap_or_default().1;
        let allowed = self.max_differing;
        let cause = match opaque_pixels(&self.picture, compared) {
            0 => return Err(all_transparent(path)),
            _ if self.tolerance == u8::MAX => "--tolerance 255".into(),
            opaque if opaque <= allowed => format!("--max-differing {allowed}"),
            _ => return Ok(None),
        };
        Ok(Some(format!("with {cause}, any picture matches")))
    }

    /// Says how `frame` falls short, if it does.
    pub(crate) fn check(&self, frame: &Bitmap) -> Result<(), String> {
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
    pub(crate) fn difference(&self, frame: &Bitmap) -> Result<Bitmap> {
        let (ours, whole) = (self.picture.rect(), frame.rect());
        let (actual, expected, mut image) = match self.compared_parts(frame) {
            Ok((actual, expected)) => (actual, expected, Bitmap::black(whole, Some(actual))?),
            Err(_) => {
                let both = Rect::sized(ours.width.max(whole.width), ours.height.max(whole.height));
                let mut red = Bitmap::black(both, None)?;
                red.rows_mut(both).for_each(|row| row.fill(DIFFERENCE_RED));
                let shared = ours.intersection(&frame.stored()).unwrap_or_default();
                (shared, shared, red)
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
        Ok(image)
    }

    /// The part of the frame that counts, and the part of our picture that it is held against.
    fn compared_parts(&self, frame: &Bitmap) -> Result<(Rect, Rect), String> {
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
        frame: &'a Bitmap,
        actual: Rect,
        expected: Rect,
    ) -> impl Iterator<Item = (u32, u32)> + 'a {
        let rows = frame.rows(actual).zip(self.picture.rows(expected));
        rows.flat_map(|(actual, expected)| actual.iter().copied().zip(expected.iter().copied()))
    }
}

fn opaque_pixels(picture: &Bitmap, part: Rect) -> u64 {
    let pixels = picture.rows(part).flatten();
    pixels.filter(|&&pixel| pixel & !RGB != 0).count() as u64
}

fn all_transparent(path: &Path) -> Failure {
    Failure::wrong_usage(format_args!(
        "{} is transparent wherever it is compared, so it would match any picture: keep some of its \
         pixels opaque",
        path.display()
    ))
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

    fn frame() -> Bitmap {
        Bitmap::from_pixels(3, 1, vec![0x10_2030, 0x40_5060, 0x70_8090])
    }

    fn expect(pixels: &[u32]) -> Expectation {
        Expectation::exactly(Bitmap::from_pixels(pixels.len() as u32, 1, pixels.to_vec()))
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
            near().difference(&frame()).unwrap(),
            Bitmap::from_pixels(3, 1, vec![0x04_080c, DIFFERENCE_RED, 0x1c_2024])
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
    fn comparison_that_nothing_can_fail_is_noticed() {
        let meaning = |adjust: fn(&mut Expectation)| {
            let mut expectation = expect(&[0, OPAQUE, OPAQUE]);
            adjust(&mut expectation);
            let meaning = expectation.check_meaning(&frame(), Path::new("a.png"));
            meaning.map(|warning| warning.is_some()).ok()
        };
        assert_eq!(meaning(|it| it.max_differing = 1), Some(false));
        assert_eq!(meaning(|it| it.max_differing = 2), Some(true));
        assert_eq!(meaning(|it| it.tolerance = 255), Some(true));
        assert_eq!(meaning(|it| it.region = Some(Rect::sized(1, 1))), None);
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
