//! What one CRTC shows in one frame: the compositor's whole input.

use std::sync::Arc;

pub(crate) use crate::compose::color::{ColorPipeline, Lut};
use crate::{Framebuffer, Rect, SourceRect};

/// The `rotation` property: one `ROTATE_*` bit and any `REFLECT_*` bits.
///
/// As in Linux, the source is reflected first and then turned counter-clockwise.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rotation(pub(crate) u8);

impl Rotation {
    /// Upright.
    pub const ROTATE_0: Rotation = Rotation(1 << 0);
    /// A quarter turn counter-clockwise.
    pub const ROTATE_90: Rotation = Rotation(1 << 1);
    /// A half turn.
    pub const ROTATE_180: Rotation = Rotation(1 << 2);
    /// Three quarter turns counter-clockwise.
    pub const ROTATE_270: Rotation = Rotation(1 << 3);
    const REFLECT_X: u8 = 1 << 4;
    const REFLECT_Y: u8 = 1 << 5;

    /// The same, with the source's left and right exchanged.
    pub const fn reflect_x(self) -> Rotation {
        Rotation(self.0 ^ Self::REFLECT_X)
    }

    /// The same, with the source's top and bottom exchanged.
    pub const fn reflect_y(self) -> Rotation {
        Rotation(self.0 ^ Self::REFLECT_Y)
    }

    /// Whether source rows become screen columns.
    pub(crate) fn transposes(self) -> bool {
        self.0 & (Self::ROTATE_90.0 | Self::ROTATE_270.0) != 0
    }

    /// Whether the source's x and y axes each run against the screen axis that they land on.
    pub(crate) fn reverses(self) -> (bool, bool) {
        let has = |bits: u8| self.0 & bits != 0;
        (
            has(Self::REFLECT_X) != has(Self::ROTATE_90.0 | Self::ROTATE_180.0),
            has(Self::REFLECT_Y) != has(Self::ROTATE_180.0 | Self::ROTATE_270.0),
        )
    }
}

impl From<Rotation> for u64 {
    fn from(rotation: Rotation) -> u64 {
        rotation.0.into()
    }
}

/// The `pixel blend mode` property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlendMode {
    /// Colours are already multiplied by the pixel's alpha.
    Premultiplied = 0,
    /// Colours are multiplied by the pixel's alpha while blending.
    Coverage = 1,
    /// The pixel's alpha is ignored.
    None = 2,
}

/// The `SCALING_FILTER` property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ScalingFilter {
    /// Linux's `Default`.
    Bilinear = 0,
    /// Linux's `Nearest Neighbor`.
    Nearest = 1,
}

/// The `COLOR_ENCODING` property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColorEncoding {
    /// ITU-R BT.601.
    Bt601 = 0,
    /// ITU-R BT.709.
    Bt709 = 1,
    /// ITU-R BT.2020.
    Bt2020 = 2,
}

/// The `COLOR_RANGE` property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ColorRange {
    /// Luma from 16 to 235, chroma from 16 to 240.
    Limited = 0,
    /// From 0 to 255.
    Full = 1,
}

/// One visible plane.
#[derive(Clone, Debug)]
pub(crate) struct Layer {
    pub framebuffer: Arc<Framebuffer>,
    /// Inside the framebuffer and not empty; its edges may fall within a pixel.
    pub source: SourceRect,
    /// Not empty, and not clipped: it may reach far outside the screen, but its edges fit `i32`.
    pub destination: Rect,
    pub rotation: Rotation,
    /// Plane alpha; `0xffff` is opaque.
    pub alpha: u16,
    pub blend: BlendMode,
    pub filter: ScalingFilter,
    pub encoding: ColorEncoding,
    pub range: ColorRange,
}

/// Everything that decides a frame's pixels.
#[derive(Clone, Debug)]
pub(crate) struct Scene {
    pub width: u32,
    pub height: u32,
    /// 16-bit red, green and blue, under all the layers.
    pub background: [u16; 3],
    /// From the bottom up.
    pub layers: Vec<Layer>,
    pub color: Option<Arc<ColorPipeline>>,
}
