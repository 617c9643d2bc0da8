//! The compositor: turns a scene into pixels.

use std::num::NonZeroUsize;

use crate::scene::{Layer, Scene};
use crate::{Framebuffer, Region};

/// XRGB8888 pixels to compose into. The X byte is written as `0xff`.
#[derive(Debug)]
pub struct Canvas<'a> {
    pub(crate) pixels: &'a mut [u32],
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) stride: usize,
}

impl<'a> Canvas<'a> {
    /// Views `pixels` as rows that are `stride` pixels apart; `None` if they do not fit.
    pub fn new(pixels: &'a mut [u32], width: u32, height: u32, stride: usize) -> Option<Self> {
        let needed = match height.checked_sub(1) {
            Some(last) => stride
                .checked_mul(last as usize)?
                .checked_add(width as usize)?,
            None => 0,
        };
        (stride >= width as usize && pixels.len() >= needed).then_some(Self {
            pixels,
            width,
            height,
            stride,
        })
    }
}

/// Which code composes. Every choice gives the same bits.
#[derive(Clone, Debug)]
pub struct Compositor {}

impl Compositor {
    /// The best SIMD level of this processor, on up to `threads` threads for large areas.
    pub fn new(_threads: NonZeroUsize) -> Self {
        Self {}
    }

    /// The name of the SIMD level in use.
    pub fn level(&self) -> &'static str {
        "scalar"
    }

    /// Paints `region` of the scene, with the scene's top left corner at `origin` on the canvas.
    /// What falls outside the scene or the canvas is left out. Callable from many threads at once.
    pub(crate) fn compose(
        &self,
        _scene: &Scene,
        _region: &Region,
        _canvas: &mut Canvas<'_>,
        _origin: (i32, i32),
    ) {
        unimplemented!()
    }

    /// The CRC-32 of the whole frame.
    pub(crate) fn crc(&self, _scene: &Scene) -> u32 {
        unimplemented!()
    }

    /// Writes the whole frame into `target`, which has the scene's size and one of
    /// `Format::WRITABLE`, and may share memory with a layer. False if its memory is gone.
    pub(crate) fn write_back(&self, _scene: &Scene, _target: &Framebuffer) -> bool {
        unimplemented!()
    }

    /// The layer alone at its destination's size, as premultiplied ARGB8888 with its plane alpha
    /// applied: the shape of a cursor that a sink draws itself.
    pub(crate) fn layer_image(&self, _layer: &Layer) -> Vec<u32> {
        unimplemented!()
    }
}
