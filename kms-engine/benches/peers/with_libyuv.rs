//! The scenes drawn by libyuv, whose "ARGB" is DRM's ARGB8888.

use std::ffi::c_int;

use kms_engine::Format;

use crate::Painter;
use crate::scenes::{Plane, Scene};

const FILTER_BILINEAR: c_int = 2;
/// libyuv turns clockwise.
const QUARTER_TURN_LEFT: c_int = 270;

#[link(name = "yuv")]
#[rustfmt::skip]
unsafe extern "C" {
    fn ARGBCopy(from: *const u8, from_pitch: c_int, to: *mut u8, pitch: c_int, width: c_int, height: c_int) -> c_int;
    fn ARGBBlend(above: *const u8, above_pitch: c_int, beneath: *const u8, beneath_pitch: c_int,
        to: *mut u8, pitch: c_int, width: c_int, height: c_int) -> c_int;
    fn ARGBScale(from: *const u8, from_pitch: c_int, from_width: c_int, from_height: c_int,
        to: *mut u8, pitch: c_int, width: c_int, height: c_int, filter: c_int) -> c_int;
    fn ARGBRotate(from: *const u8, from_pitch: c_int, to: *mut u8, pitch: c_int,
        from_width: c_int, from_height: c_int, degrees: c_int) -> c_int;
    fn NV12ToARGB(luma: *const u8, luma_pitch: c_int, chroma: *const u8, chroma_pitch: c_int,
        to: *mut u8, pitch: c_int, width: c_int, height: c_int) -> c_int;
}

/// `None` for the scenes that libyuv is not compared on.
pub(crate) fn painter(scene: &Scene) -> Option<Painter<'_>> {
    let known = |plane: &Plane| {
        plane.alpha == u16::MAX
            && matches!(
                plane.format,
                Format::Xrgb8888 | Format::Argb8888 | Format::Nv12
            )
    };
    let only_copies = matches!(&scene.planes[..], [only] if only.is_plain());
    let paint = |frame: &mut [u32]| {
        for plane in &scene.planes {
            draw(plane, frame, scene.size().0 as usize);
        }
    };
    (scene.planes.iter().all(known) && !only_copies).then(|| Box::new(paint) as Painter<'_>)
}

fn draw(plane: &Plane, frame: &mut [u32], stride: usize) {
    let rect = plane.destination;
    let len = (rect.height as usize - 1) * stride + rect.width as usize;
    let to = frame[rect.y as usize * stride + rect.x as usize..][..len]
        .as_mut_ptr()
        .cast();
    let (pitch, width, height) = (
        4 * stride as c_int,
        rect.width as c_int,
        rect.height as c_int,
    );
    let (from, from_width, from_height) = (
        plane.bytes().as_ptr(),
        plane.size.0 as c_int,
        plane.size.1 as c_int,
    );
    let from_pitch = 4 * from_width;
    // SAFETY: each call reads the plane's whole framebuffer and writes its destination, which the
    // slicing above found to lie in the frame.
    let status = unsafe {
        match plane.format {
            Format::Nv12 => NV12ToARGB(
                from,
                width,
                from.add(rect.area() as usize),
                width,
                to,
                pitch,
                width,
                height,
            ),
            Format::Argb8888 => ARGBBlend(from, from_pitch, to, pitch, to, pitch, width, height),
            _ if plane.rotated => ARGBRotate(
                from,
                from_pitch,
                to,
                pitch,
                from_width,
                from_height,
                QUARTER_TURN_LEFT,
            ),
            _ if plane.is_scaled() => ARGBScale(
                from,
                from_pitch,
                from_width,
                from_height,
                to,
                pitch,
                width,
                height,
                FILTER_BILINEAR,
            ),
            _ => ARGBCopy(from, from_pitch, to, pitch, width, height),
        }
    };
    assert_eq!(status, 0, "libyuv refused a call");
}
