//! Different ways to the same picture.

use std::sync::Arc;

use fastrand::Rng;
use zerocopy::IntoBytes;

use super::scenes::*;
use crate::scene::{Layer, Scene};
use crate::{BlendMode, Canvas, Compositor, Format, Framebuffer, HostMemory, Rect, Region};

fn assert_all_match_reference(compositors: &[Compositor], scene: &Scene, case: &str) {
    let expected = paint(&Compositor::reference(), scene);
    for compositor in compositors {
        assert_same(
            &paint(compositor, scene),
            &expected,
            scene,
            &format!("{case}, {compositor:?}"),
        );
    }
}

#[test]
fn simd_equals_scalar_for_every_format() {
    let compositors = fast_compositors();
    for &format in Format::ALL {
        for seed in 0..24 {
            let rng = &mut Rng::with_seed(u64::from(format.fourcc()) << 8 | seed);
            assert_all_match_reference(
                &compositors,
                &random_scene(&[format], rng),
                &format!("{format}, seed {seed}"),
            );
        }
    }
}

#[test]
fn simd_equals_scalar_at_every_width() {
    let (compositors, rng) = (fast_compositors(), &mut Rng::with_seed(0));
    for &format in Format::ALL {
        for width in (1..=131).chain([1366]) {
            let layer = layer_of(format, width, 2, &noise(packed_size(format, width, 2), rng));
            assert_all_match_reference(&compositors, &scene_of([layer]), "whole picture");
        }
    }
}

#[test]
fn simd_equals_scalar_for_long_rows_at_every_alignment() {
    let (compositors, rng) = (fast_compositors(), &mut Rng::with_seed(0));
    // An odd width starts each of sixteen rows at another place in a cache line.
    let screen = Rect::sized(1367, 16);
    let mut layer = |format, width| Layer {
        destination: screen,
        ..layer_of(
            format,
            width,
            16,
            &noise(packed_size(format, width, 16), rng),
        )
    };
    for width in [700, 1367, 2000, 5000] {
        let (beneath, above) = (
            layer(Format::Xrgb8888, width),
            layer(Format::Argb8888, 1367),
        );
        for scene in [scene_of([beneath.clone()]), scene_of([beneath, above])] {
            assert_all_match_reference(&compositors, &scene, "long rows");
        }
    }
}

#[test]
fn simd_equals_scalar_for_stacks_of_layers() {
    let compositors = fast_compositors();
    for seed in 0..200 {
        assert_all_match_reference(
            &compositors,
            &mixed_scene(&mut Rng::with_seed(seed)),
            &format!("seed {seed}"),
        );
    }
}

#[test]
fn simd_equals_scalar_for_stacks_deeper_than_one_pass() {
    let compositors = fast_compositors();
    for count in [7, 8, 9, 15, 16, 40] {
        let mut scene = random_scene(
            &vec![Format::Argb8888; count],
            &mut Rng::with_seed(count as u64),
        );
        for layer in &mut scene.layers[1..] {
            (layer.blend, layer.alpha) = (BlendMode::Coverage, 0x6000);
            (layer.destination.x, layer.destination.y) = (0, 0);
        }
        assert_all_match_reference(&compositors, &scene, &format!("{count} layers"));
    }
}

#[test]
fn simd_equals_scalar_for_crowds_of_layers() {
    let compositors = fast_compositors();
    for seed in 0..40 {
        let rng = &mut Rng::with_seed(seed);
        let formats = [
            [Format::Argb8888; 8].as_slice(),
            &[Format::Nv12, Format::Argb2101010],
        ]
        .concat();
        let formats: Vec<Format> = (0..16).map(|_| pick(&formats, rng)).collect();
        let mut scene = random_scene(&formats, rng);
        for layer in &mut scene.layers {
            layer.destination = layer.destination.translated(rng.i32(-100..100), 0);
        }
        assert_all_match_reference(&compositors, &scene, &format!("seed {seed}"));
        let deep = |compositor: &Compositor| written_back(compositor, &scene, Format::Xrgb16161616);
        assert!(
            deep(&compositors[0]) == deep(&Compositor::reference()),
            "seed {seed}"
        );
    }
}

#[test]
fn every_level_writes_back_the_same() {
    let compositors = fast_compositors();
    for seed in 0..64 {
        let scene = mixed_scene(&mut Rng::with_seed(seed));
        let format = Format::WRITABLE[seed as usize % Format::WRITABLE.len()];
        let expected = written_back(&Compositor::reference(), &scene, format);
        for compositor in &compositors {
            assert!(
                written_back(compositor, &scene, format) == expected,
                "seed {seed}, {compositor:?}"
            );
        }
    }
}

#[test]
fn crc_and_writeback_are_of_the_composed_pixels() {
    let compositors = fast_compositors();
    for seed in 0..40 {
        let scene = mixed_scene(&mut Rng::with_seed(seed));
        let pixels = paint(&best(), &scene);
        assert!(
            written_back(&best(), &scene, Format::Xrgb8888) == pixels.as_bytes(),
            "seed {seed}"
        );
        for compositor in compositors.iter().chain([&Compositor::reference()]) {
            assert_eq!(
                compositor.crc(&scene),
                crc32fast::hash(pixels.as_bytes()),
                "seed {seed}, {compositor:?}"
            );
        }
    }
}

#[test]
fn a_region_is_painted_as_in_the_whole_and_nothing_else_is_touched() {
    const UNTOUCHED: u32 = 0x1234_5678;
    let compositors = fast_compositors();
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed);
        let scene = mixed_scene(rng);
        let all = paint(&best(), &scene);
        let region: Region = (0..rng.u8(..6))
            .map(|_| random_rect(scene.width, scene.height, rng))
            .collect();
        let (width, height, origin) = (
            rng.u32(1..240),
            rng.u32(1..160),
            (rng.i32(-20..20), rng.i32(-20..20)),
        );
        let stride = width as usize + rng.usize(..5);

        let mut expected = vec![UNTOUCHED; stride * (height as usize - 1) + width as usize];
        let mut pixels = expected.clone();
        let on_canvas = Rect::new(-origin.0, -origin.1, width, height);
        for rect in region
            .intersection(&whole(&scene))
            .clipped(on_canvas)
            .rects()
        {
            for y in rect.y..rect.bottom() as i32 {
                let from =
                    &all[(y * scene.width as i32 + rect.x) as usize..][..rect.width as usize];
                let start = (y + origin.1) as usize * stride + (rect.x + origin.0) as usize;
                expected[start..][..from.len()].copy_from_slice(from);
            }
        }
        let mut canvas = Canvas::new(&mut pixels, width, height, stride).unwrap();
        compositors[seed as usize % compositors.len()].compose(
            &scene,
            &region,
            &mut canvas,
            origin,
        );
        assert!(pixels == expected, "seed {seed}");
    }
}

#[test]
fn composing_a_layers_damage_equals_composing_all() {
    for seed in 0..400 {
        let rng = &mut Rng::with_seed(seed);
        let mut scene = random_scene(&[Format::Xrgb8888, Format::Argb8888], rng);
        let layer = &mut scene.layers[1];
        let (width, height) = (layer.framebuffer.width(), layer.framebuffer.height());
        let memory = HostMemory::new(noise(packed_size(Format::Argb8888, width, height), rng));
        layer.framebuffer =
            Arc::new(Framebuffer::packed(Format::Argb8888, width, height, memory.clone()).unwrap());
        let changed = random_rect(width, height, rng);
        let damage: Region = layer.damaged(changed).into_iter().collect();
        let mut pixels = paint(&best(), &scene);

        let inside = changed
            .intersection(&Rect::sized(width, height))
            .unwrap_or_default();
        for y in inside.y..inside.bottom() as i32 {
            let start = 4 * (y * width as i32 + inside.x) as usize;
            memory.write(|bytes| rng.fill(&mut bytes[start..][..4 * inside.width as usize]));
        }
        paint_into(&best(), &scene, &damage, &mut pixels);
        assert_same(
            &pixels,
            &paint(&best(), &scene),
            &scene,
            &format!("seed {seed}"),
        );
    }
}

#[test]
fn damage_to_an_unscaled_layer_does_not_grow() {
    let layer = Layer {
        destination: Rect::new(100, 200, 8, 16),
        rotation: TURNS[1],
        ..layer_of(Format::R8, 16, 8, &[0; 128])
    };
    assert_eq!(
        layer.damaged(Rect::new(1, 2, 3, 4)),
        Some(Rect::new(102, 212, 4, 3))
    );
    assert_eq!(layer.damaged(Rect::new(16, 0, 3, 4)), None);
}

#[test]
fn a_layer_that_leaves_the_screen_samples_as_the_whole_one_does() {
    const SHIFT: usize = 37;
    for seed in 0..100 {
        let mut clipped = mixed_scene(&mut Rng::with_seed(seed));
        let mut larger = Scene {
            width: clipped.width + 2 * SHIFT as u32,
            height: clipped.height + 2 * SHIFT as u32,
            ..clipped.clone()
        };
        for (clipped, larger) in clipped.layers.iter_mut().zip(&mut larger.layers) {
            clipped.destination = clipped.destination.translated(-9, -9);
            larger.destination = clipped.destination.translated(SHIFT as i32, SHIFT as i32);
        }
        let all = paint(&best(), &larger);
        let rows = all
            .chunks(larger.width as usize)
            .skip(SHIFT)
            .take(clipped.height as usize);
        let middle: Vec<u32> = rows
            .flat_map(|row| &row[SHIFT..][..clipped.width as usize])
            .copied()
            .collect();
        assert_same(
            &paint(&best(), &clipped),
            &middle,
            &clipped,
            &format!("seed {seed}"),
        );
    }
}

#[test]
fn extreme_rectangles_compose_alike() {
    let (compositors, rng) = (fast_compositors(), &mut Rng::with_seed(0));
    let vast = Rect::new(i32::MIN, i32::MIN, u32::MAX, u32::MAX);
    for destination in [
        vast,
        Rect::new(3, 3, 1, 1),
        Rect::new(60, -5, i32::MAX as u32 - 60, 9),
    ] {
        for (width, height) in [(1, 1), (16384, 2), (2, 16384)] {
            for rotation in TURNS {
                let bytes = noise(packed_size(Format::Nv12, width, height), rng);
                let layer = Layer {
                    destination,
                    rotation,
                    ..layer_of(Format::Nv12, width, height, &bytes)
                };
                assert_eq!(layer.damaged(vast), Some(destination));
                let scene = Scene {
                    width: 70,
                    height: 5,
                    background: [0; 3],
                    layers: vec![layer],
                    color: None,
                };
                assert_all_match_reference(&compositors, &scene, "extreme");
            }
        }
    }
}

#[test]
fn a_layers_image_blends_as_the_layer_does() {
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let scene = random_scene(
            &[
                Format::Xrgb8888,
                pick(&[Format::Argb8888, Format::Bgra8888, Format::Rgb565], rng),
            ],
            rng,
        );
        let destination = scene.layers[1].destination;
        let image = best().layer_image(&scene.layers[1]);
        let mut flattened = scene.clone();
        flattened.layers[1] = Layer {
            destination,
            ..layer_of(
                Format::Argb8888,
                destination.width,
                destination.height,
                image.as_bytes(),
            )
        };
        assert_same(
            &paint(&best(), &flattened),
            &paint(&best(), &scene),
            &scene,
            &format!("seed {seed}"),
        );
    }
}
