//! Direct scanout: when a framebuffer already holds a frame's pixels, a sink may skip the compose.

use super::{CursorMode, Frame};
use crate::scene::{Layer, Scene};
use crate::{BlendMode, BufferPlane, Format, Rect, Rotation, SourceRect};

const BYTES_A_PIXEL: usize = 4;

/// Memory that holds a whole [`Frame`] as XRGB8888, with anything in the X bytes. It is safe from
/// the guest's next drawing only while that frame lives.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Direct<'a> {
    /// The framebuffer's memory and pitch.
    pub plane: &'a BufferPlane,
    /// Where in that memory the frame's top left pixel is.
    pub offset: usize,
}

/// Why a frame has to be composed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum NotDirect {
    /// The screen is dark or has no plane, or the frame has several screens.
    #[error("no plane fills the screen")]
    NoPlane,
    /// The cursor is visible, and [`CursorMode::Drawn`] was asked for.
    #[error("the cursor is drawn into the frame")]
    Cursor,
    /// Something shows beside the top plane.
    #[error("the top plane covers only a part of the screen")]
    Partial,
    /// Something shows through the top plane.
    #[error("the top plane is translucent")]
    Translucent,
    /// The top plane's pixels are not the screen's, one for one.
    #[error("the plane is scaled, rotated or reflected")]
    Transformed,
    /// The top plane has this format.
    #[error("the plane's format is {0}, not XRGB8888")]
    Format(Format),
    /// A look-up table or matrix changes the colours.
    #[error("the CRTC corrects colours")]
    Color,
}

impl Frame {
    /// The memory that already holds what [`compose`](Self::compose) would paint, if one opaque
    /// plane fills the frame.
    pub fn direct(&self, cursor: CursorMode) -> Result<Direct<'_>, NotDirect> {
        let ([_], [(_, guard)]) = (&self.layout.screens[..], &self.lit[..]) else {
            return Err(NotDirect::NoPlane);
        };
        let scene = &guard.shown.scene;
        let layers = match (guard.shown.hotspot, cursor) {
            (None, _) => &scene.layers[..],
            (Some(_), CursorMode::Hidden) => scene.layers.split_last().ok_or(NotDirect::NoPlane)?.1,
            (Some(_), CursorMode::Drawn) => return Err(NotDirect::Cursor),
        };
        let (top, below) = layers.split_last().ok_or(NotDirect::NoPlane)?;
        check_geometry(top, self.rect())?;
        check_colors(top, below, scene)?;

        let plane = top.framebuffer.planes().first().ok_or(NotDirect::NoPlane)?;
        let start = |source: u32, destination: i32| {
            (source / SourceRect::ONE + destination.unsigned_abs()) as usize
        };
        let offset = plane.offset as usize
            + start(top.source.y, top.destination.y) * plane.pitch as usize
            + start(top.source.x, top.destination.x) * BYTES_A_PIXEL;
        Ok(Direct { plane, offset })
    }
}

fn check_geometry(layer: &Layer, screen: Rect) -> Result<(), NotDirect> {
    let (source, destination) = (layer.source, layer.destination);
    if !destination.contains(&screen) {
        return Err(NotDirect::Partial);
    }
    let same = |source: u32, pixels: u32| u64::from(source) == SourceRect::fixed(pixels);
    let one_for_one = layer.rotation == Rotation::ROTATE_0
        && (source.x | source.y).is_multiple_of(SourceRect::ONE)
        && same(source.width, destination.width)
        && same(source.height, destination.height);
    one_for_one.then_some(()).ok_or(NotDirect::Transformed)
}

fn check_colors(top: &Layer, below: &[Layer], scene: &Scene) -> Result<(), NotDirect> {
    let over_black = below.is_empty() && scene.background == [0; 3];
    let unblended = match (top.framebuffer.format(), top.blend) {
        (Format::Xrgb8888, _) | (Format::Argb8888, BlendMode::None) => true,
        (Format::Argb8888, blend) => blend == BlendMode::Premultiplied && over_black,
        (other, _) => return Err(NotDirect::Format(other)),
    };
    if !unblended || top.alpha != u16::MAX {
        return Err(NotDirect::Translucent);
    }
    match &scene.color {
        Some(pipeline) if !pipeline.is_identity() => Err(NotDirect::Color),
        _ => Ok(()),
    }
}
