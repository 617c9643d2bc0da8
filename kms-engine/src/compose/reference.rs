//! The scalar reference: each pixel worked out alone, as plainly as possible.

use super::PaintRows;
use super::pixel::{Deep, Narrow, Pixel, mix};
use super::placement::Tap;
use super::stage::{Sheet, Stage};
use crate::Rect;

/// Paints the rows of one rectangle.
pub(super) struct Reference<'a> {
    pub stage: &'a Stage<'a>,
    pub area: Rect,
}

impl PaintRows for Reference<'_> {
    fn narrow_row(&mut self, y: i32, out: &mut [Narrow]) {
        for (out, x) in out.iter_mut().zip(self.area.x..) {
            *out = self.pixel(x, y);
        }
    }

    fn narrow_band(&mut self, top: i32, out: &mut [Narrow], stride: usize) {
        for (row, y) in out.chunks_mut(stride).zip(top..) {
            self.narrow_row(y, &mut row[..self.area.width as usize]);
        }
    }

    fn deep_row(&mut self, y: i32, out: &mut [Deep]) {
        for (out, x) in out.iter_mut().zip(self.area.x..) {
            *out = self.pixel(x, y);
        }
    }
}

impl Reference<'_> {
    fn pixel<P: Pixel>(&self, x: i32, y: i32) -> P {
        let sheets = &self.stage.sheets;
        let covers = |sheet: &Sheet<'_>| sheet.destination.contains(&Rect::new(x, y, 1, 1));
        let lowest = sheets
            .iter()
            .rposition(|sheet| sheet.is_opaque() && covers(sheet));
        let stack = sheets[lowest.unwrap_or(0)..]
            .iter()
            .filter(|sheet| covers(sheet));
        let blended = if P::BITS > 8 || stack.clone().any(|sheet| sheet.picture.deep) {
            self.blend::<Deep>(stack, x, y)
        } else {
            self.blend::<Narrow>(stack, x, y)
        };
        let corrected = self
            .stage
            .color
            .map_or(blended, |color| color.apply(blended));
        P::from_deep(corrected).opaque()
    }

    fn blend<'s, P: Pixel>(
        &self,
        stack: impl Iterator<Item = &'s Sheet<'s>>,
        x: i32,
        y: i32,
    ) -> Deep {
        let over = |beneath, sheet: &Sheet<'_>| sheet.blend.over(sample(sheet, x, y), beneath);
        stack
            .fold(P::from_deep(self.stage.background), over)
            .to_deep()
    }
}

/// What a layer shows at a screen position. It is filtered at the depth of its format.
pub(super) fn sample<P: Pixel>(sheet: &Sheet<'_>, x: i32, y: i32) -> P {
    P::from_deep(match sheet.picture.deep {
        true => filter::<Deep>(sheet, x, y),
        false => filter::<Narrow>(sheet, x, y).to_deep(),
    })
}

/// Down first, then across.
fn filter<P: Pixel>(sheet: &Sheet<'_>, x: i32, y: i32) -> P {
    let placement = &sheet.placement;
    let down = placement.down.tap(y);
    between(placement.across.tap(x), |column| {
        between(down, |row| {
            let (x, y) = placement.stored(column, row);
            sheet.picture.pixel(x, y)
        })
    })
}

fn between<P: Pixel>(tap: Tap, pixel: impl Fn(u32) -> P) -> P {
    match tap.weight {
        0 => pixel(tap.near),
        weight => mix(pixel(tap.near), pixel(tap.near + 1), weight),
    }
}
