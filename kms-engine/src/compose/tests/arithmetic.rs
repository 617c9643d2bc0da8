//! The picture against values worked out from the standards and the KMS documentation.

use std::sync::Arc;

use fastrand::Rng;
use zerocopy::IntoBytes;

use super::scenes::*;
use crate::scene::{ColorPipeline, Layer, Lut, Scene};
use crate::{BlendMode, ColorEncoding, ColorRange, Format, Rect, SourceRect};

const ONE: i64 = 1 << 32;

fn rgb(pixel: u32) -> [u8; 3] {
    let [blue, green, red, _] = pixel.to_le_bytes();
    [red, green, blue]
}

fn shown(layer: Layer) -> Vec<[u8; 3]> {
    paint(&best(), &scene_of([layer]))
        .into_iter()
        .map(rgb)
        .collect()
}

fn corrected(layer: Layer, color: ColorPipeline) -> Scene {
    Scene {
        color: Some(Arc::new(color)),
        ..scene_of([layer])
    }
}

fn lut(entries: u32, curve: impl Fn(f64) -> f64) -> Option<Lut> {
    let entry = |place| [(curve(f64::from(place) / f64::from(entries - 1)) * 65535.0) as u16; 3];
    Some((0..entries).map(entry).collect())
}

fn grey_ramp() -> Layer {
    layer_of(Format::R8, 256, 1, &(0..=255).collect::<Vec<u8>>())
}

#[test]
fn sixteen_bit_formats_keep_their_channels_in_order() {
    let words = [0x1111_u16, 0x2222, 0x3333, 0xffff];
    for (format, expected) in [
        (Format::Xrgb16161616, [0x33, 0x22, 0x11]),
        (Format::Argb16161616, [0x33, 0x22, 0x11]),
        (Format::Xbgr16161616, [0x11, 0x22, 0x33]),
        (Format::Abgr16161616, [0x11, 0x22, 0x33]),
    ] {
        assert_eq!(
            shown(layer_of(format, 1, 1, words.as_bytes())),
            [expected],
            "{format}"
        );
    }
}

/// Lays out a 4x2 picture as `drm_fourcc.h` describes the format.
fn yuv_bytes(format: Format, sample: impl Fn(usize, usize) -> [u8; 3]) -> Vec<u8> {
    let name = format.name();
    let (across, down) = match name {
        "NV24" | "NV42" | "YUV444" | "YVU444" => (1, 1),
        "NV16" | "NV61" | "YUV422" | "YVU422" | "YUYV" => (2, 1),
        _ => (2, 2),
    };
    let grid = |across, down| {
        (0..2)
            .step_by(down)
            .flat_map(move |y| (0..4).step_by(across).map(move |x| (x, y)))
    };
    let plane = |across, down, channels: &[usize]| -> Vec<u8> {
        let samples = grid(across, down).map(|(x, y)| sample(x, y));
        samples
            .flat_map(|sample| channels.iter().map(move |&channel| sample[channel]))
            .collect()
    };
    let (luma, chroma) = (plane(1, 1, &[0]), |channels| plane(across, down, channels));
    match name {
        "YUYV" => luma
            .iter()
            .zip(chroma(&[1, 2]))
            .flat_map(|(&y, c)| [y, c])
            .collect(),
        "NV12" | "NV16" | "NV24" => [luma, chroma(&[1, 2])].concat(),
        "NV21" | "NV61" | "NV42" => [luma, chroma(&[2, 1])].concat(),
        "YUV420" | "YUV422" | "YUV444" => [luma, chroma(&[1]), chroma(&[2])].concat(),
        "YVU420" | "YVU422" | "YVU444" => [luma, chroma(&[2]), chroma(&[1])].concat(),
        _ => [luma, chroma(&[1, 2])]
            .concat()
            .into_iter()
            .flat_map(|byte| [0, byte])
            .collect(),
    }
}

/// The conversion of ITU-R BT.601, BT.709 and BT.2020, in real numbers from 0 to 255.
fn exact_rgb([y, cb, cr]: [u8; 3], encoding: ColorEncoding, range: ColorRange) -> [f64; 3] {
    let (kr, kb) = [(0.299, 0.114), (0.2126, 0.0722), (0.2627, 0.0593)][encoding as usize];
    let (black, luma, chroma) = [(16.0, 219.0, 224.0), (0.0, 255.0, 255.0)][range as usize];
    let y = (f64::from(y) - black) / luma;
    let blue = y + (f64::from(cb) - 128.0) / chroma * 2.0 * (1.0 - kb);
    let red = y + (f64::from(cr) - 128.0) / chroma * 2.0 * (1.0 - kr);
    [red, (y - kr * red - kb * blue) / (1.0 - kr - kb), blue]
        .map(|value| value.clamp(0.0, 1.0) * 255.0)
}

#[test]
fn yuv_formats_convert_as_the_standards_say() {
    let rng = &mut Rng::with_seed(0);
    for &format in Format::ALL.iter().filter(|format| format.is_yuv()) {
        for (encoding, range) in ENCODINGS
            .into_iter()
            .flat_map(|encoding| RANGES.map(|range| (encoding, range)))
        {
            // A deep format's full range ends a little past the largest 8-bit value shifted up.
            let tolerance = if format.is_deep() && range == ColorRange::Full {
                2.0
            } else {
                0.56
            };
            for _ in 0..50 {
                let (luma, chroma) = (noise(8, rng), noise(4, rng));
                let sample = |x: usize, y: usize| [luma[4 * y + x], chroma[x & 2], chroma[x | 1]];
                let layer = Layer {
                    encoding,
                    range,
                    ..layer_of(format, 4, 2, &yuv_bytes(format, sample))
                };
                for (index, got) in shown(layer).into_iter().enumerate() {
                    let exact = exact_rgb(sample(index % 4, index / 4), encoding, range);
                    let near = got
                        .iter()
                        .zip(exact)
                        .all(|(&got, exact)| (f64::from(got) - exact).abs() <= tolerance);
                    assert!(
                        near,
                        "{format} {encoding:?} {range:?}: {got:?}, not {exact:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn yuv_black_and_white_are_exact() {
    for encoding in ENCODINGS {
        for (format, range, black, white) in [
            (Format::Nv12, ColorRange::Limited, 16, 235),
            (Format::Nv12, ColorRange::Full, 0, 255),
            (Format::P010, ColorRange::Limited, 64 << 6, 940 << 6),
            (Format::P010, ColorRange::Full, 0, 1023 << 6),
            (Format::P012, ColorRange::Full, 0, 4095 << 4),
            (Format::P016, ColorRange::Full, 0, 0xffff),
        ] {
            let bytes = match format.is_deep() {
                true => [black, white, 0x8000, 0x8000_u16].as_bytes().to_vec(),
                false => vec![black as u8, white as u8, 128, 128],
            };
            let scene = scene_of([Layer {
                encoding,
                range,
                ..layer_of(format, 2, 1, &bytes)
            }]);
            let expected: [u16; 8] = [0, 0, 0, !0, !0, !0, !0, !0];
            assert_eq!(
                written_back(&best(), &scene, Format::Xrgb16161616),
                expected.as_bytes(),
                "{format} {range:?}"
            );
        }
    }
}

#[test]
fn blend_modes_follow_the_kms_formulas() {
    let rng = &mut Rng::with_seed(0);
    for (blend, _) in BLEND_MODES.into_iter().cycle().zip(0..900) {
        let (color, alpha, plane, beneath) = (rng.u8(..), rng.u8(..), rng.u16(..), rng.u8(..));
        let (pixel, opacity) = (f64::from(alpha) / 255.0, f64::from(plane) / 65535.0);
        let (own, hidden) = match blend {
            BlendMode::None => (opacity, opacity),
            BlendMode::Premultiplied => (opacity, opacity * pixel),
            BlendMode::Coverage => (opacity * pixel, opacity * pixel),
        };
        let exact = (own * f64::from(color) + (1.0 - hidden) * f64::from(beneath)).min(255.0);
        let narrow = [color, color, color, alpha];
        let deep = narrow.map(|byte| [byte; 2]).concat();
        for (format, bytes, tolerance) in [
            (Format::Argb8888, &narrow[..], 2.0),
            (Format::Argb16161616, &deep, 0.51),
        ] {
            let above = Layer {
                blend,
                alpha: plane,
                ..layer_of(format, 1, 1, bytes)
            };
            let got = rgb(paint(
                &best(),
                &scene_of([layer_of(Format::R8, 1, 1, &[beneath]), above]),
            )[0])[0];
            assert!(
                (f64::from(got) - exact).abs() <= tolerance,
                "{format} {blend:?}: {got}, not {exact}"
            );
        }
    }
}

#[test]
fn the_three_blend_modes_agree_on_the_same_translucent_colour() {
    let over_grey = |blend, alpha, pixel: u32| {
        let above = Layer {
            blend,
            alpha,
            ..layer_of(Format::Argb8888, 1, 1, pixel.as_bytes())
        };
        paint(
            &best(),
            &scene_of([layer_of(Format::R8, 1, 1, &[0x80]), above]),
        )
    };
    let expected = over_grey(BlendMode::Premultiplied, 0xffff, 0x7e7e_007e);
    assert_eq!(
        over_grey(BlendMode::Coverage, 0xffff, 0x7eff_00ff),
        expected
    );
    assert_eq!(over_grey(BlendMode::None, 0x7e7e, 0x12ff_00ff), expected);
    // Plane alpha and pixel alpha may be exchanged.
    assert_eq!(
        over_grey(BlendMode::Premultiplied, 0xfcfc, 0x7e7e_007e),
        over_grey(BlendMode::Premultiplied, 0x7e7e, 0xfcfc_00fc)
    );
    assert_eq!(
        over_grey(BlendMode::Coverage, 0xfcfc, 0x7eff_00ff),
        over_grey(BlendMode::Coverage, 0x7e7e, 0xfcff_00ff)
    );
}

#[test]
fn sources_are_reflected_and_then_turned_counter_clockwise() {
    // 1 2 3
    // 4 5 6
    for (rotation, width, expected) in [
        (TURNS[0], 3, [1, 2, 3, 4, 5, 6]),
        (TURNS[1], 2, [3, 6, 2, 5, 1, 4]),
        (TURNS[2], 3, [6, 5, 4, 3, 2, 1]),
        (TURNS[3], 2, [4, 1, 5, 2, 6, 3]),
        (TURNS[0].reflect_x(), 3, [3, 2, 1, 6, 5, 4]),
        (TURNS[0].reflect_y(), 3, [4, 5, 6, 1, 2, 3]),
        (TURNS[1].reflect_x(), 2, [1, 4, 2, 5, 3, 6]),
        (TURNS[1].reflect_y(), 2, [6, 3, 5, 2, 4, 1]),
    ] {
        let destination = Rect::sized(width, 6 / width);
        let layer = Layer {
            rotation,
            destination,
            ..layer_of(Format::R8, 3, 2, &[1, 2, 3, 4, 5, 6])
        };
        assert_eq!(
            shown(layer),
            expected.map(|level| [level; 3]),
            "{rotation:?}"
        );
    }
}

#[test]
fn a_solid_source_survives_scaling_and_its_surroundings_never_bleed_in() {
    let rng = &mut Rng::with_seed(0);
    let inside = |index: u32| (2..12).contains(&(index % 14)) && (2..12).contains(&(index / 14));
    let pixels: Vec<u32> = (0..14 * 14)
        .map(|index| if inside(index) { 0x01_fe7f } else { 0xff_0000 })
        .collect();
    for _ in 0..200 {
        let layer = Layer {
            source: SourceRect::pixels(2, 2, 10, 10),
            destination: Rect::sized(rng.u32(1..90), rng.u32(1..40)),
            rotation: pick(&TURNS, rng),
            filter: pick(&FILTERS, rng),
            ..layer_of(Format::Xrgb8888, 14, 14, pixels.as_bytes())
        };
        assert!(
            shown(layer.clone())
                .iter()
                .all(|pixel| *pixel == [0x01, 0xfe, 0x7f]),
            "{layer:?}"
        );
    }
}

#[test]
fn a_source_that_starts_within_a_pixel_is_filtered_from_there() {
    let source = SourceRect {
        x: SourceRect::ONE / 4,
        ..SourceRect::pixels(0, 0, 2, 1)
    };
    let layer = Layer {
        source,
        destination: Rect::sized(2, 1),
        ..layer_of(Format::R8, 3, 1, &[0, 100, 200])
    };
    assert_eq!(shown(layer.clone()), [[25; 3], [125; 3]]);
    assert_eq!(
        shown(Layer {
            rotation: TURNS[0].reflect_x(),
            ..layer
        }),
        [[125; 3], [25; 3]]
    );
}

#[test]
fn the_background_shows_where_no_layer_does() {
    let layer = Layer {
        destination: Rect::new(1, 0, 1, 1),
        ..layer_of(Format::R8, 1, 1, &[9])
    };
    let scene = Scene {
        background: [0xffff, 0x8080, 0x0101],
        ..scene_of([layer])
    };
    assert_eq!(paint(&best(), &scene), [0xffff_8001, 0xff09_0909]);
}

#[test]
fn identity_tables_and_matrices_change_nothing() {
    let levels: Vec<[u16; 4]> = (0..=u16::MAX)
        .map(|level| [level, !level, level, u16::MAX])
        .collect();
    for entries in [2, 33, 256, 1000, 1024, 4096] {
        let color = ColorPipeline::new(
            lut(entries, |x| x),
            Some([ONE, 0, 0, 0, ONE, 0, 0, 0, ONE]),
            lut(entries, |x| x),
        );
        let scene = corrected(
            layer_of(Format::Xrgb16161616, 256, 256, levels.as_bytes()),
            color,
        );
        assert!(
            written_back(&best(), &scene, Format::Xrgb16161616) == levels.as_bytes(),
            "{entries} entries"
        );
    }
}

#[test]
fn degamma_and_its_inverse_lose_no_level() {
    // With only 8 bits between the stages, the darkest dozen levels would all become black.
    let color = ColorPipeline::new(lut(256, |x| x * x), None, lut(1 << 16, f64::sqrt));
    assert_eq!(
        paint(&best(), &corrected(grey_ramp(), color)),
        paint(&best(), &scene_of([grey_ramp()]))
    );
}

#[test]
fn the_matrix_acts_between_degamma_and_gamma_and_clamps() {
    let matrix = [0, 0, ONE / 2, -ONE, 0, 0, i64::MAX, i64::MAX, i64::MAX];
    let color = ColorPipeline::new(lut(2, |x| x / 2.0), Some(matrix), lut(2, |x| 1.0 - x));
    let scene = corrected(layer_of(Format::Xrgb8888, 1, 1, &[200, 20, 10, 0]), color);
    assert_eq!(rgb(paint(&best(), &scene)[0]), [255 - 50, 255, 0]);
}

#[test]
fn writeback_returns_a_picture_of_its_own_format_unchanged() {
    for &format in Format::WRITABLE {
        let mut expected = noise(packed_size(format, 64, 64), &mut Rng::with_seed(0));
        let layer = layer_of(format, 64, 64, &expected);
        let padding: &[u8] = match format {
            Format::Rgb565 => &[0],
            Format::Xrgb2101010 => &[0, 0, 0, 0xc0],
            Format::Xrgb16161616 | Format::Argb16161616 => &[0, 0, 0, 0, 0, 0, 0xff, 0xff],
            _ => &[0, 0, 0, 0xff],
        };
        expected
            .iter_mut()
            .zip(padding.iter().cycle())
            .for_each(|(byte, ones)| *byte |= ones);
        let scene = scene_of([Layer {
            blend: BlendMode::None,
            ..layer
        }]);
        assert!(
            written_back(&best(), &scene, format) == expected,
            "{format}"
        );
    }
}
