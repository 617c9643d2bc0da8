//! The scenes drawn by pixman: a copy of the lowest plane, and one OVER for each of the others.

use kms_engine::Format;
use pixman::{Filter, FormatCode, Image, Operation, Repeat, Solid, Transform};

use crate::Painter;
use crate::scenes::{Plane, Scene};

/// `None` if pixman cannot read one of the planes.
pub(crate) fn painter(scene: &Scene) -> Option<Painter<'_>> {
    let sources: Vec<_> = scene.planes.iter().map(source).collect::<Option<_>>()?;
    let (width, height) = (scene.size().0 as usize, scene.size().1 as usize);
    Some(Box::new(move |frame| {
        let mut target =
            Image::from_slice_mut(FormatCode::X8R8G8B8, width, height, frame, 4 * width, false)
                .expect("the frame is a valid image");
        for (index, (plane, source)) in scene.planes.iter().zip(&sources).enumerate() {
            let operation = if index == 0 {
                Operation::Src
            } else {
                Operation::Over
            };
            let mask = (plane.alpha < u16::MAX)
                .then(|| Solid::new([0, 0, 0, plane.alpha]).expect("a solid image"));
            let rect = plane.destination;
            let size = (rect.width as i32, rect.height as i32);
            target.composite32(
                operation,
                source,
                mask.as_deref(),
                (0, 0),
                (0, 0),
                (rect.x, rect.y),
                size,
            );
        }
    }))
}

fn source(plane: &Plane) -> Option<Image<'_, 'static>> {
    let code = match plane.format {
        Format::Xrgb8888 => FormatCode::X8R8G8B8,
        Format::Argb8888 => FormatCode::A8R8G8B8,
        Format::Xbgr8888 => FormatCode::X8B8G8R8,
        Format::Rgb888 => FormatCode::R8G8B8,
        Format::Rgb565 => FormatCode::R5G6B5,
        Format::Xrgb2101010 => FormatCode::X2R10G10B10,
        Format::Yuyv => FormatCode::YUY2,
        _ => return None,
    };
    let (width, height) = (plane.size.0 as usize, plane.size.1 as usize);
    let (words, pitch) = (
        plane.words.as_ptr().cast_mut(),
        plane.bytes().len() / height,
    );
    // SAFETY: the words hold the whole image and outlive it, and pixman only reads a source.
    let mut image =
        unsafe { Image::from_raw_mut(code, width, height, words, pitch, false) }.ok()?;
    if plane.rotated {
        let turn = [[0.0, -1.0, width as f64], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
        image.set_transform(Transform::new(turn)).ok()?;
    } else if plane.is_scaled() {
        let step = |from: u32, to: u32| f64::from(from) / f64::from(to);
        let (across, down) = (
            step(plane.size.0, plane.destination.width),
            step(plane.size.1, plane.destination.height),
        );
        image
            .set_transform(Transform::from_scale(across, down))
            .ok()?;
        image.set_filter(Filter::Bilinear, &[]).ok()?;
        image.set_repeat(Repeat::Pad);
    }
    Some(image)
}
