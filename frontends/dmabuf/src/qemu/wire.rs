//! The vhost-user-gpu protocol, as far as 2D goes. It is in the host's byte order.

use std::io;

use kms_engine::Rect;
use zerocopy::{FromBytes, IntoBytes};

use crate::wire::violation;

const GET_DISPLAY_INFO: u32 = 3;
const CURSOR_POS: u32 = 4;
const CURSOR_POS_HIDE: u32 = 5;
const CURSOR_UPDATE: u32 = 6;
const SCANOUT: u32 = 7;
const UPDATE: u32 = 8;

/// QEMU's cursor has this size and no other.
pub(super) const CURSOR_SIDE: u32 = 64;
const SCANOUTS: usize = 16;

/// The request, flags, and the size of the body.
type Header = [u32; 3];
pub(super) type CursorPixels = [u32; (CURSOR_SIDE * CURSOR_SIDE) as usize];
/// The size of each scanout's window, if it has one.
pub(super) type WindowSizes = [Option<(u32, u32)>; SCANOUTS];

/// A message, with room for the `pixels` that the caller appends.
fn message(request: u32, fields: &[u32], pixels: usize) -> Vec<u8> {
    let size = (fields.len() + pixels) * size_of::<u32>();
    let mut bytes = [[request, 0, size as u32].as_bytes(), fields.as_bytes()].concat();
    bytes.reserve_exact(pixels * size_of::<u32>());
    bytes
}

pub(super) fn get_display_info() -> Vec<u8> {
    message(GET_DISPLAY_INFO, &[], 0)
}

/// An empty `rect` turns the scanout off.
pub(super) fn scanout(index: u32, rect: Rect) -> Vec<u8> {
    message(SCANOUT, &[index, rect.width, rect.height], 0)
}

/// The part `rect` of `picture`, whose rows are `stride` pixels apart.
pub(super) fn update(index: u32, rect: Rect, picture: &[u32], stride: usize) -> Vec<u8> {
    let Rect {
        x,
        y,
        width,
        height,
    } = rect;
    let mut bytes = message(
        UPDATE,
        &[index, x as u32, y as u32, width, height],
        rect.area() as usize,
    );
    for row in picture
        .chunks(stride)
        .skip(y as usize)
        .take(height as usize)
    {
        let part = row.get(x as usize..x as usize + width as usize);
        bytes.extend_from_slice(part.unwrap_or_default().as_bytes());
    }
    bytes
}

pub(super) fn cursor_image(
    index: u32,
    (x, y): (i32, i32),
    hotspot: (u32, u32),
    pixels: &CursorPixels,
) -> Vec<u8> {
    let mut bytes = message(
        CURSOR_UPDATE,
        &[index, x as u32, y as u32, hotspot.0, hotspot.1],
        pixels.len(),
    );
    bytes.extend_from_slice(pixels.as_bytes());
    bytes
}

pub(super) fn cursor_position(index: u32, (x, y): (i32, i32), visible: bool) -> Vec<u8> {
    message(
        if visible { CURSOR_POS } else { CURSOR_POS_HIDE },
        &[index, x as u32, y as u32],
        0,
    )
}

/// The header, and a `virtio_gpu_resp_display_info`.
#[derive(FromBytes)]
#[repr(C)]
struct DisplayInfo {
    _header: Header,
    _response: [u32; 6],
    /// x, y, width, height, enabled and flags, each little-endian as in virtio.
    scanouts: [[u32; 6]; SCANOUTS],
}

impl DisplayInfo {
    const BODY_BYTES: usize = size_of::<Self>() - size_of::<Header>();
}

/// Takes the answer to [`get_display_info`] out of `bytes`, if all of it is there. QEMU says
/// nothing else, since we ask nothing else.
pub(super) fn take_display_info(bytes: &mut Vec<u8>) -> io::Result<Option<WindowSizes>> {
    if let Ok(([request, _, size], _)) = Header::read_from_prefix(bytes)
        && (request != GET_DISPLAY_INFO || size as usize != DisplayInfo::BODY_BYTES)
    {
        return Err(violation(format!(
            "QEMU sent message {request} of {size} bytes, which is no display info"
        )));
    }
    let Ok((info, _)) = DisplayInfo::read_from_prefix(bytes) else {
        return Ok(None);
    };
    bytes.drain(..size_of::<DisplayInfo>());
    Ok(Some(info.scanouts.map(|scanout| {
        let [_, _, width, height, enabled, _] = scanout.map(u32::from_le);
        (enabled != 0).then_some((width, height))
    })))
}
