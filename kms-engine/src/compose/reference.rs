//! The scalar reference: each pixel worked out alone, as plainly as possible.

use super::PaintRows;
use super::mapped::{MappedLayer, MappedScene};
use super::pixel::{Deep, Narrow, Pixel, mix};
use super::sampling::Tap;
use crate::Rect;

/// Paints the rows of one rectangle.
pub(super) struct Reference<'a> {
    pub mapped_scene: &'a MappedScene<'a>,
    pub area: Rect,
}

impl PaintRows for Reference<'_> {
    fn narrow_row(&mut self, y: i32, out: &mut [Narrow]) {
        for (out, x) in out.iter_mut().zip(self.area.x..) {
            *out = self.pixel(x, y);
        }
    }

    #[expect(
        clippy::indexing_slicing,
        reason = "rows are as wide as the area, and the lowest layer is one of the layers"
    )]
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
    #[expect(
        clippy::indexing_slicing,
        reason = "rows are as wide as the area, and the lowest layer is one of the layers"
    )]
    fn pixel<P: Pixel>(&self, x: i32, y: i32) -> P {
        let layers = &self.mapped_scene.layers;
        let covers = |mapped_layer: &MappedLayer<'_>| {
            mapped_layer.destination.contains(&Rect::new(x, y, 1, 1))
        };
        let lowest = layers
            .iter()
            .rposition(|mapped_layer| mapped_layer.is_opaque() && covers(mapped_layer));
        let stack = layers[lowest.unwrap_or(0)..]
            .iter()
            .filter(|mapped_layer| covers(mapped_layer));
        let blended = if P::BITS > 8
            || stack
                .clone()
                .any(|mapped_layer| mapped_layer.framebuffer.deep)
        {
            self.blend::<Deep>(stack, x, y)
        } else {
            self.blend::<Narrow>(stack, x, y)
        };
        let corrected = self
            .mapped_scene
            .color
            .map_or(blended, |color| color.apply(blended));
        P::from_deep(corrected).opaque()
    }

    fn blend<'s, P: Pixel>(
        &self,
        stack: impl Iterator<Item = &'s MappedLayer<'s>>,
        x: i32,
        y: i32,
    ) -> Deep {
        let over = |beneath, mapped_layer: &MappedLayer<'_>| {
            mapped_layer.blend.over(sample(mapped_layer, x, y), beneath)
        };
        stack
            .fold(P::from_deep(self.mapped_scene.background), over)
            .to_deep()
    }
}

/// What a layer shows at a screen position. It is filtered at the depth of its format.
pub(super) fn sample<P: Pixel>(mapped_layer: &MappedLayer<'_>, x: i32, y: i32) -> P {
    P::from_deep(match mapped_layer.framebuffer.deep {
        true => filter::<Deep>(mapped_layer, x, y),
        false => filter::<Narrow>(mapped_layer, x, y).to_deep(),
    })
}

/// Down first, then across.
fn filter<P: Pixel>(mapped_layer: &MappedLayer<'_>, x: i32, y: i32) -> P {
    let sampling = &mapped_layer.sampling;
    let down = sampling.down.tap(y);
    between(sampling.across.tap(x), |column| {
        between(down, |row| {
            let (x, y) = sampling.stored(column, row);
            mapped_layer.framebuffer.pixel(x, y)
        })
    })
}

fn between<P: Pixel>(tap: Tap, pixel: impl Fn(u32) -> P) -> P {
    match tap.weight {
        0 => pixel(tap.near),
        weight => mix(pixel(tap.near), pixel(tap.near + 1), weight),
    }
}
