//! The compositor: turns a scene into pixels.
//!
//! `pixel`, `yuv`, `color` and `sampling` define the arithmetic, and `reference` applies it to one
//! pixel at a time. `painter` gives the same bits quickly:
//!
//! - `cells` cuts each row where the opaque layer beneath changes, leaving out what is covered;
//! - `reader` takes a layer's pixels in place, or through `decode`, `upright` and `sampler`;
//! - `blender` and `pass` blend a cell's layers, several in each pass of a `simd` kernel.

mod blender;
mod canvas;
mod cells;
pub(crate) mod color;
mod decode;
mod depth;
mod framebuffer;
mod mapped;
mod painter;
mod pass;
mod pixel;
mod reader;
mod reference;
mod sampler;
mod sampling;
mod scratch;
mod simd;
#[cfg(test)]
mod tests;
mod transpose;
mod upright;
mod workers;
mod yuv;

use std::num::NonZeroUsize;
use std::slice;
use std::sync::Arc;

use crc32fast::Hasher;
use zerocopy::IntoBytes;

pub use canvas::Canvas;

use crate::format::PixelLayout;
use crate::scene::{Layer, Scene};
use crate::{Framebuffer, Rect, Region};
use mapped::{MappedLayer, MappedScene, Mappings};
use painter::Painter;
use pixel::{Deep, Narrow};
use reference::Reference;
use scratch::Scratch;
use simd::Kernels;
use workers::Workers;

/// The rows that a thread takes at a time: one strip of a rotated layer.
const BAND_ROWS: usize = upright::STRIP_ROWS;

/// Paints the rows of the rectangle that it was made for. `out` is as wide as that rectangle.
trait PaintRows {
    fn narrow_row(&mut self, y: i32, out: &mut [Narrow]);

    /// Several rows, `stride` pixels apart.
    fn narrow_band(&mut self, top: i32, out: &mut [Narrow], stride: usize);

    fn deep_row(&mut self, y: i32, out: &mut [Deep]);
}

/// Which code composes. Every choice gives the same bits, by the arithmetic in
/// `spec/pixels.md`.
#[derive(Clone, Debug)]
pub struct Compositor {
    /// `None` for the scalar reference.
    kernels: Option<Arc<dyn Kernels>>,
    workers: Arc<Workers>,
}

impl Compositor {
    /// The best SIMD level of this processor, on up to `threads` threads for large areas.
    pub fn new(threads: NonZeroUsize) -> Self {
        Self::at_each_level(threads)
            .next()
            .unwrap_or_else(Self::reference)
    }

    /// One compositor for each SIMD level that this processor has, the best first.
    pub fn at_each_level(threads: NonZeroUsize) -> impl Iterator<Item = Self> {
        let workers = Arc::new(Workers::new(threads));
        simd::available().map(move |kernels| Self {
            kernels: Some(kernels),
            workers: workers.clone(),
        })
    }

    /// The slow scalar code that defines the picture, on one thread.
    pub fn reference() -> Self {
        Self {
            kernels: None,
            workers: Arc::new(Workers::new(NonZeroUsize::MIN)),
        }
    }

    /// The name of the SIMD level in use, such as `avx2`; `scalar` for the reference.
    pub fn level(&self) -> &'static str {
        self.kernels
            .as_ref()
            .map_or("scalar", |kernels| kernels.name())
    }

    /// Paints `region` of the scene, with the scene's top left corner at `origin` on the canvas.
    /// What falls outside the scene or the canvas is left out. Callable from many threads at once.
    #[expect(clippy::indexing_slicing, reason = "the area is clipped to the canvas")]
    pub(crate) fn compose(
        &self,
        scene: &Scene,
        region: &Region,
        canvas: &mut Canvas<'_>,
        origin: (i32, i32),
    ) {
        let (left, top) = (-i64::from(origin.0), -i64::from(origin.1));
        let on_canvas = Rect::from_edges(
            left,
            top,
            left + i64::from(canvas.width),
            top + i64::from(canvas.height),
        );
        let visible = on_canvas.intersection(&Rect::sized(scene.width, scene.height));
        let Some(bounds) = visible.and_then(|visible| visible.intersection(&region.bounds()))
        else {
            return;
        };
        let mappings = Mappings::new(&scene.layers, bounds, None);
        let mapped_scene = MappedScene::new(scene, bounds, &mappings);
        for area in region.rects().filter_map(|rect| rect.intersection(&bounds)) {
            let (x, y) = ((area.x + origin.0) as usize, (area.y + origin.1) as usize);
            let len = (area.height as usize - 1) * canvas.stride + area.width as usize;
            let pixels = &mut canvas.pixels[y * canvas.stride + x..][..len];
            self.paint(&mapped_scene, area, pixels, canvas.stride);
        }
    }

    /// The CRC-32 of the whole frame: of its XRGB8888 pixels as a canvas holds them, row by row.
    pub(crate) fn crc(&self, scene: &Scene) -> u32 {
        let area = Rect::sized(scene.width, scene.height);
        let mappings = Mappings::new(&scene.layers, area, None);
        let mapped_scene = MappedScene::new(scene, area, &mappings);
        let mut bands = vec![Hasher::new(); (scene.height as usize).div_ceil(BAND_ROWS)];
        let jobs = bands.iter_mut().zip((0..).step_by(BAND_ROWS));
        self.workers.share(mapped_scene.work(area), jobs, |jobs| {
            let mut painter = self.painter(&mapped_scene, area);
            let mut row = Scratch::default();
            let row = row.take(scene.width as usize);
            for (band, top) in jobs {
                for y in (top..scene.height as i32).take(BAND_ROWS) {
                    painter.narrow_row(y, row);
                    band.update(row.as_bytes());
                }
            }
        });
        let mut frame = Hasher::new();
        bands.iter().for_each(|band| frame.combine(band));
        frame.finalize()
    }

    /// Writes the whole frame into `target`, which has the scene's size and one of
    /// `Format::WRITABLE`. False if its memory is gone. It may share memory with a layer, which
    /// then shows the rows already written, as on hardware.
    #[expect(
        clippy::indexing_slicing,
        reason = "a framebuffer has at least one plane"
    )]
    pub(crate) fn write_back(&self, scene: &Scene, target: &Framebuffer) -> bool {
        let area = Rect::sized(
            scene.width.min(target.width()),
            scene.height.min(target.height()),
        );
        let plane = &target.planes()[0];
        let mappings = Mappings::new(&scene.layers, area, Some(plane));
        let (Some(memory), PixelLayout::Rgb(packing)) =
            (mappings.writable(plane), target.format().layout())
        else {
            return false;
        };
        let mapped_scene = MappedScene::new(scene, area, &mappings);
        let mut painter = self.painter(&mapped_scene, area);
        let width = area.width as usize;
        let (mut narrow, mut deep) = (vec![0; width], vec![Deep::default(); width]);
        let mut packed = vec![0; width * packing.bytes];
        for y in 0..area.height {
            let bytes = if target.format().is_deep() {
                painter.deep_row(y as i32, &mut deep);
                pixel::pack_row(packing, &deep, &mut packed)
            } else {
                painter.narrow_row(y as i32, &mut narrow);
                pixel::pack_row(packing, &narrow, &mut packed)
            };
            memory.write(
                plane.offset as usize + y as usize * plane.pitch as usize,
                bytes,
            );
        }
        true
    }

    /// The layer alone at its destination's size, as premultiplied ARGB8888 with its plane alpha
    /// applied: the shape of a cursor that a sink draws itself.
    pub(crate) fn layer_image(&self, layer: &Layer) -> Vec<u32> {
        let area = layer.destination;
        let mappings = Mappings::new(slice::from_ref(layer), area, None);
        let Some(mapped_layer) = &MappedLayer::new(layer, &mappings) else {
            return vec![0; area.area() as usize];
        };
        let pixel = |x, y| {
            mapped_layer
                .blend
                .premultiply::<Narrow>(reference::sample(mapped_layer, x, y))
        };
        let row = |y| (area.x..area.right() as i32).map(move |x| pixel(x, y));
        (area.y..area.bottom() as i32).flat_map(row).collect()
    }

    /// Paints `area` into `pixels`, which run from its first pixel to its last.
    fn paint(
        &self,
        mapped_scene: &MappedScene<'_>,
        area: Rect,
        pixels: &mut [Narrow],
        stride: usize,
    ) {
        let jobs = pixels
            .chunks_mut(stride.saturating_mul(BAND_ROWS))
            .zip((area.y..).step_by(BAND_ROWS));
        self.workers.share(mapped_scene.work(area), jobs, |jobs| {
            let mut painter = self.painter(mapped_scene, area);
            for (band, top) in jobs {
                painter.narrow_band(top, band, stride);
            }
        });
    }

    fn painter<'a>(
        &'a self,
        mapped_scene: &'a MappedScene<'a>,
        area: Rect,
    ) -> Box<dyn PaintRows + 'a> {
        match &self.kernels {
            Some(kernels) => Box::new(Painter::new(mapped_scene, area, &**kernels)),
            None => Box::new(Reference { mapped_scene, area }),
        }
    }
}
