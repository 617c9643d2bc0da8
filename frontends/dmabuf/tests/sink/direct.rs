//! Which scenes need no compose.

use kms_engine::*;

use crate::rig::{Output, Rig, colors, host_memory, noise, options, whole};

/// Shows a 100x80 framebuffer of noise on a 64x48 screen, changed by `change`. Where the engine
/// calls that direct, its bytes must be the composed frame's.
fn verdict(
    format: Format,
    change: impl FnOnce(&mut Request, PlaneId, &Output),
) -> Result<(), NotDirect> {
    let rig = Rig::new();
    let (output, size) = (rig.light(0, 64, 48), Rect::sized(100, 80));
    let pixels = noise(5, size);
    let framebuffer = rig.framebuffer(format, size, host_memory(&pixels));
    let mut request = Request::new();
    request.show(
        output.crtc.primary,
        output.crtc.id,
        framebuffer,
        SourceRect::pixels(7, 9, 64, 48),
        output.rect,
    );
    change(&mut request, output.crtc.primary, &output);
    rig.commit(&request);

    let frame = rig.engine.frame(Target::Connector(output.connector));
    let direct = frame.direct(CursorMode::Drawn)?;
    let rows = pixels[direct.offset / 4..]
        .chunks(direct.plane.pitch as usize / 4)
        .take(48);
    let in_place: Vec<_> = rows.flat_map(|row| colors(&row[..64])).collect();
    assert!(in_place == rig.shown(&output, CursorMode::Drawn));
    Ok(())
}

fn with(format: Format, values: &[(Property, u64)]) -> Result<(), NotDirect> {
    verdict(format, |request, plane, _| {
        for &(property, value) in values {
            request.set(plane, property, value);
        }
    })
}

#[test]
fn one_opaque_unscaled_plane_is_direct() {
    use Property::{CrtcW, CrtcX, PixelBlendMode, SrcW};
    assert_eq!(with(Format::Xrgb8888, &[]), Ok(()));
    assert_eq!(
        with(
            Format::Xrgb8888,
            &[(CrtcX, -3i64 as u64), (CrtcW, 80), (SrcW, 80 << 16)]
        ),
        Ok(())
    );
    assert_eq!(with(Format::Argb8888, &[]), Ok(()));
    assert_eq!(
        with(
            Format::Argb8888,
            &[(PixelBlendMode, BlendMode::None as u64)]
        ),
        Ok(())
    );
}

#[test]
fn anything_that_changes_a_pixel_is_named() {
    use NotDirect::{Partial, Transformed, Translucent};
    for (format, property, value, reason) in [
        (Format::Xrgb8888, Property::CrtcX, 1, Partial),
        (Format::Xrgb8888, Property::SrcW, 32 << 16, Transformed),
        (Format::Xrgb8888, Property::SrcY, 1 << 15, Transformed),
        (
            Format::Xrgb8888,
            Property::Rotation,
            Rotation::ROTATE_180.into(),
            Transformed,
        ),
        (Format::Xrgb8888, Property::Alpha, 0xfffe, Translucent),
        (
            Format::Argb8888,
            Property::PixelBlendMode,
            BlendMode::Coverage as u64,
            Translucent,
        ),
        (
            Format::Xbgr8888,
            Property::CrtcX,
            0,
            NotDirect::Format(Format::Xbgr8888),
        ),
    ] {
        assert_eq!(
            with(format, &[(property, value)]),
            Err(reason),
            "{property:?}"
        );
    }
    let over_grey = verdict(Format::Argb8888, |request, _, output| {
        request.set(
            output.crtc.id,
            Property::BackgroundColor,
            0xffff_8000_8000_8000u64,
        );
    });
    assert_eq!(over_grey, Err(Translucent));
    assert_eq!(
        verdict(Format::Xrgb8888, |request, plane, _| _ =
            request.hide(plane)),
        Err(NotDirect::NoPlane)
    );
}

#[test]
fn colour_correction_and_a_drawn_cursor_need_a_compose() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    let verdict = |cursor| {
        rig.engine
            .frame(Target::Connector(output.connector))
            .direct(cursor)
            .map(drop)
    };
    rig.show_cursor(&output, Rect::sized(8, 8), (0, 0));
    assert_eq!(
        (verdict(CursorMode::Drawn), verdict(CursorMode::Hidden)),
        (Err(NotDirect::Cursor), Ok(()))
    );

    for (red, expected) in [(1u64 << 32, Ok(())), (1 << 31, Err(NotDirect::Color))] {
        let matrix = [red, 0, 0, 0, 1 << 32, 0, 0, 0, 1 << 32]
            .map(u64::to_le_bytes)
            .concat();
        let blob = rig.engine.create_blob(&matrix).unwrap();
        rig.commit(Request::new().set(output.crtc.id, Property::Ctm, blob));
        assert_eq!(verdict(CursorMode::Hidden), expected);
    }
}

#[test]
fn status_says_why_a_frame_was_composed() {
    let rig = Rig::new();
    let output = rig.light(0, 64, 48);
    let mut consumer = rig.connect(options(|_| {}));
    let mut reason = |guest_pages| {
        consumer
            .client
            .set_options(options(|it| it.guest_pages = guest_pages))
            .unwrap();
        rig.draw(&output, output.rect, 1);
        consumer.frame(&output);
        rig.composed_because(&mut consumer)
    };
    assert!(reason(false).contains("did not ask"));
    assert!(reason(true).contains("the host's copy"));
    let small = Rect::sized(8, 8);
    let overlay = rig.framebuffer(Format::Xrgb8888, small, host_memory(&noise(1, small)));
    let planes = rig.engine.snapshot().planes;
    let plane = planes
        .iter()
        .find(|plane| plane.kind == PlaneType::Overlay)
        .unwrap();
    rig.commit(Request::new().show(plane.id, output.crtc.id, overlay, whole(small), small));
    assert!(reason(true).contains("only a part of the screen"));
}
