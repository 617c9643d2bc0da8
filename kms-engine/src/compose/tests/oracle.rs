//! The picture against pixman's, wherever pixman has the operation.

use fastrand::Rng;
use pixman::{Filter, FormatCode, Image, Operation, Repeat, Solid, Transform};
use zerocopy::IntoBytes;

use super::scenes::*;
use crate::scene::{Layer, Scene};
use crate::{Format, Rect, ScalingFilter};

/// What pixman needs to draw a layer whose source is its whole framebuffer.
struct Drawing {
    code: FormatCode,
    words: Vec<u32>,
    layer: Layer,
    /// From the destination's coordinates to the source's.
    transform: [[f64; 3]; 2],
}

impl Drawing {
    /// `width` is a multiple of four, since pixman's rows are whole words.
    fn of_noise(format: Format, code: FormatCode, width: u32, height: u32, rng: &mut Rng) -> Self {
        let words: Vec<u32> = (0..packed_size(format, width, height) / 4)
            .map(|_| rng.u32(..))
            .collect();
        let layer = layer_of(format, width, height, words.as_bytes());
        Self {
            code,
            words,
            layer,
            transform: [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]],
        }
    }

    fn draw(&mut self, target: &mut Image<'_, '_>) {
        let Layer {
            framebuffer,
            destination,
            alpha,
            filter,
            ..
        } = &self.layer;
        let (width, height) = (framebuffer.width() as usize, framebuffer.height() as usize);
        let pitch = framebuffer.planes()[0].pitch as usize;
        let mut source =
            Image::from_slice_mut(self.code, width, height, &mut self.words, pitch, false).unwrap();
        let filter = match filter {
            ScalingFilter::Bilinear => Filter::Bilinear,
            ScalingFilter::Nearest => Filter::Nearest,
        };
        source.set_filter(filter, &[]).unwrap();
        source.set_repeat(Repeat::Pad);
        source
            .set_transform(Transform::new([
                self.transform[0],
                self.transform[1],
                [0.0, 0.0, 1.0],
            ]))
            .unwrap();
        let mask = Solid::new([0, 0, 0, *alpha]).unwrap();
        let (corner, size) = (
            (destination.x, destination.y),
            (destination.width as i32, destination.height as i32),
        );
        target.composite32(
            Operation::Over,
            &source,
            Some(&mask),
            (0, 0),
            (0, 0),
            corner,
            size,
        );
    }
}

/// No channel of the two pictures differs by more than `tolerance`.
#[track_caller]
fn assert_agree(mut drawings: Vec<Drawing>, tolerance: u8) {
    let scene: Scene = scene_of(
        drawings
            .iter()
            .map(|drawing| drawing.layer.clone())
            .collect::<Vec<_>>(),
    );
    let (width, height) = (scene.width as usize, scene.height as usize);
    let mut theirs = vec![0xff00_0000; width * height];
    let mut target = Image::from_slice_mut(
        FormatCode::A8R8G8B8,
        width,
        height,
        &mut theirs,
        4 * width,
        false,
    )
    .unwrap();
    drawings
        .iter_mut()
        .for_each(|drawing| drawing.draw(&mut target));
    drop(target);
    let ours = paint(&best(), &scene);
    let differences = ours
        .as_bytes()
        .iter()
        .zip(theirs.as_bytes())
        .map(|(ours, theirs)| ours.abs_diff(*theirs));
    let largest = differences.max().unwrap();
    assert!(largest <= tolerance, "off by {largest} in {scene:#?}");
}

fn argb_noise(width: u32, height: u32, rng: &mut Rng) -> Drawing {
    Drawing::of_noise(Format::Argb8888, FormatCode::A8R8G8B8, width, height, rng)
}

#[test]
fn pixman_reads_rgb_formats_alike() {
    let rng = &mut Rng::with_seed(0);
    for (format, code) in [
        (Format::Xrgb8888, FormatCode::X8R8G8B8),
        (Format::Argb8888, FormatCode::A8R8G8B8),
        (Format::Xbgr8888, FormatCode::X8B8G8R8),
        (Format::Abgr8888, FormatCode::A8B8G8R8),
        (Format::Rgbx8888, FormatCode::R8G8B8X8),
        (Format::Rgba8888, FormatCode::R8G8B8A8),
        (Format::Bgrx8888, FormatCode::B8G8R8X8),
        (Format::Bgra8888, FormatCode::B8G8R8A8),
        (Format::Rgb888, FormatCode::R8G8B8),
        (Format::Bgr888, FormatCode::B8G8R8),
        (Format::Rgb565, FormatCode::R5G6B5),
        (Format::Bgr565, FormatCode::B5G6R5),
        (Format::Xrgb1555, FormatCode::X1R5G5B5),
        (Format::Argb1555, FormatCode::A1R5G5B5),
        (Format::Xrgb2101010, FormatCode::X2R10G10B10),
        (Format::Argb2101010, FormatCode::A2R10G10B10),
        (Format::Xbgr2101010, FormatCode::X2B10G10R10),
        (Format::Abgr2101010, FormatCode::A2B10G10R10),
    ] {
        let beneath = Drawing::of_noise(Format::Xrgb8888, FormatCode::X8R8G8B8, 100, 50, rng);
        assert_agree(
            vec![beneath, Drawing::of_noise(format, code, 100, 50, rng)],
            format.is_deep().into(),
        );
    }
}

#[test]
fn pixman_converts_yuyv_alike() {
    let drawing = Drawing::of_noise(
        Format::Yuyv,
        FormatCode::YUY2,
        100,
        50,
        &mut Rng::with_seed(0),
    );
    // pixman's factors are up to a hundredth off those of BT.601, and it rounds down.
    assert_agree(vec![drawing], 2);
}

#[test]
fn pixman_blends_premultiplied_layers_to_the_same_bits() {
    for seed in 0..50 {
        let rng = &mut Rng::with_seed(seed);
        let mut drawings = vec![argb_noise(120, 80, rng)];
        for _ in 0..4 {
            let mut drawing = argb_noise(4 * rng.u32(1..30), rng.u32(1..80), rng);
            drawing.layer.destination = drawing
                .layer
                .destination
                .translated(rng.i32(-20..60), rng.i32(-20..40));
            drawing.layer.alpha = 0x101 * pick(&[0xff, rng.u16(..0x100)], rng);
            drawings.push(drawing);
        }
        assert_agree(drawings, 0);
    }
}

#[test]
fn pixman_rotates_to_the_same_bits() {
    let (width, height) = (100.0, 70.0);
    for (rotation, size, transform) in [
        (TURNS[1], (70, 100), [[0.0, -1.0, width], [1.0, 0.0, 0.0]]),
        (
            TURNS[2],
            (100, 70),
            [[-1.0, 0.0, width], [0.0, -1.0, height]],
        ),
        (TURNS[3], (70, 100), [[0.0, 1.0, 0.0], [-1.0, 0.0, height]]),
        (
            TURNS[0].reflect_x(),
            (100, 70),
            [[-1.0, 0.0, width], [0.0, 1.0, 0.0]],
        ),
    ] {
        let mut drawing = Drawing {
            transform,
            ..argb_noise(100, 70, &mut Rng::with_seed(0))
        };
        (drawing.layer.rotation, drawing.layer.destination) =
            (rotation, Rect::sized(size.0, size.1));
        assert_agree(vec![drawing], 0);
    }
}

#[test]
fn pixman_scales_alike() {
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed);
        // pixman adds up a rounded step, which is exact only for sizes that are powers of two.
        let (from, to) = (
            (4 * rng.u32(1..40), rng.u32(1..100)),
            (1 << rng.u8(..9), 1 << rng.u8(..8)),
        );
        let step = |from: u32, to: u32| f64::from(from) / f64::from(to);
        let transform = [
            [step(from.0, to.0), 0.0, 0.0],
            [0.0, step(from.1, to.1), 0.0],
        ];
        let mut drawing = Drawing {
            transform,
            ..argb_noise(from.0, from.1, rng)
        };
        let filter = pick(&FILTERS, rng);
        (drawing.layer.filter, drawing.layer.destination) = (filter, Rect::sized(to.0, to.1));
        assert_agree(vec![drawing], (filter == ScalingFilter::Bilinear).into());
    }
}
