//! Scenes to test with, and the means to paint them.

use std::num::NonZeroUsize;
use std::sync::Arc;

use fastrand::Rng;

use super::scattered::Scattered;
use crate::compose::workers::Workers;
use crate::scene::{ColorPipeline, Layer, Lut, Scene};
use crate::{
    BlendMode, BufferPlane, Canvas, ColorEncoding, ColorRange, Compositor, Format, Framebuffer,
    HostMemory, Memory, Rect, Region, Rotation, ScalingFilter, SourceRect,
};

pub(super) const TURNS: [Rotation; 4] = [
    Rotation::ROTATE_0,
    Rotation::ROTATE_90,
    Rotation::ROTATE_180,
    Rotation::ROTATE_270,
];
pub(super) const ENCODINGS: [ColorEncoding; 3] = [
    ColorEncoding::Bt601,
    ColorEncoding::Bt709,
    ColorEncoding::Bt2020,
];
pub(super) const RANGES: [ColorRange; 2] = [ColorRange::Limited, ColorRange::Full];
pub(super) const BLEND_MODES: [BlendMode; 3] = [
    BlendMode::Premultiplied,
    BlendMode::Coverage,
    BlendMode::None,
];
pub(super) const FILTERS: [ScalingFilter; 2] = [ScalingFilter::Bilinear, ScalingFilter::Nearest];

/// Every SIMD level on one thread, and the best on two and on five, however small the area.
pub(super) fn fast_compositors() -> Vec<Compositor> {
    let shared = [2, 5].map(|threads| Compositor {
        workers: Arc::new(Workers::eager(NonZeroUsize::new(threads).unwrap())),
        ..best()
    });
    Compositor::at_each_level(NonZeroUsize::MIN)
        .chain(shared)
        .collect()
}

pub(super) fn best() -> Compositor {
    Compositor::new(NonZeroUsize::MIN)
}

pub(super) fn whole(scene: &Scene) -> Region {
    Rect::sized(scene.width, scene.height).into()
}

pub(super) fn paint_into(
    compositor: &Compositor,
    scene: &Scene,
    region: &Region,
    pixels: &mut [u32],
) {
    let mut canvas = Canvas::new(pixels, scene.width, scene.height, scene.width as usize).unwrap();
    compositor.compose(scene, region, &mut canvas, (0, 0));
}

pub(super) fn paint(compositor: &Compositor, scene: &Scene) -> Vec<u32> {
    let mut pixels = vec![0; (scene.width * scene.height) as usize];
    paint_into(compositor, scene, &whole(scene), &mut pixels);
    pixels
}

/// The bytes that writeback leaves in a packed framebuffer.
pub(super) fn written_back(compositor: &Compositor, scene: &Scene, format: Format) -> Vec<u8> {
    let memory = HostMemory::new(vec![0; packed_size(format, scene.width, scene.height)]);
    let target = Framebuffer::packed(format, scene.width, scene.height, memory.clone()).unwrap();
    assert!(compositor.write_back(scene, &target));
    memory.read(<[u8]>::to_vec)
}

#[track_caller]
pub(super) fn assert_same(got: &[u32], expected: &[u32], scene: &Scene, case: &str) {
    assert_eq!(got.len(), expected.len());
    if let Some(at) = got
        .iter()
        .zip(expected)
        .position(|(got, expected)| got != expected)
    {
        let (x, y) = (at % scene.width as usize, at / scene.width as usize);
        panic!(
            "{case}: ({x}, {y}) is {:08x}, not {:08x}, in {scene:#?}",
            got[at], expected[at]
        );
    }
}

pub(super) fn packed_size(format: Format, width: u32, height: u32) -> usize {
    format
        .plane_sizes(width, height)
        .map(|(row, rows)| row as usize * rows as usize)
        .sum()
}

pub(super) fn noise(len: usize, rng: &mut Rng) -> Vec<u8> {
    let mut bytes = vec![0; len];
    rng.fill(&mut bytes);
    bytes
}

/// A whole framebuffer at the origin, with every property at its default.
pub(super) fn layer_over(framebuffer: Framebuffer) -> Layer {
    let (width, height) = (framebuffer.width(), framebuffer.height());
    Layer {
        framebuffer: Arc::new(framebuffer),
        source: SourceRect::pixels(0, 0, width, height),
        destination: Rect::sized(width, height),
        rotation: Rotation::ROTATE_0,
        alpha: 0xffff,
        blend: BlendMode::Premultiplied,
        filter: ScalingFilter::Bilinear,
        encoding: ColorEncoding::Bt601,
        range: ColorRange::Limited,
    }
}

pub(super) fn layer_of(format: Format, width: u32, height: u32, bytes: &[u8]) -> Layer {
    layer_over(Framebuffer::packed(format, width, height, HostMemory::new(bytes.to_vec())).unwrap())
}

/// The layers on black, on a screen that ends where the first one does.
pub(super) fn scene_of(layers: impl Into<Vec<Layer>>) -> Scene {
    let layers = layers.into();
    let first = layers[0].destination;
    Scene {
        width: first.right() as u32,
        height: first.bottom() as u32,
        background: [0; 3],
        layers,
        color: None,
    }
}

pub(super) fn pick<T: Copy>(choices: &[T], rng: &mut Rng) -> T {
    choices[rng.usize(..choices.len())]
}

/// Noise at any offset and pitch, in one run or in many. It ends with the memory.
fn random_framebuffer(format: Format, width: u32, height: u32, rng: &mut Rng) -> Framebuffer {
    let plane = |(row, rows): (u64, u32)| {
        let unit = pick(&[1, 4, 4, 64], rng);
        let (offset, pitch) = (unit * rng.u32(..4), row as u32 + unit * rng.u32(..4));
        let bytes = noise((offset + pitch * (rows - 1)) as usize + row as usize, rng);
        let memory: Arc<dyn Memory> = match pick(&[0, 0, 0, 7, 100, 333, 512, 4096], rng) {
            0 => HostMemory::new(bytes),
            piece => Scattered::new(&bytes, piece, rng),
        };
        BufferPlane {
            memory,
            offset,
            pitch,
        }
    };
    let planes = format.plane_sizes(width, height).map(plane).collect();
    Framebuffer::new(format, width, height, planes).unwrap()
}

/// A start and a length within `size` pixels, in 16.16 fixed point.
fn random_span(size: u32, fractional: bool, rng: &mut Rng) -> (u32, u32) {
    let unit = if fractional { 1 } else { SourceRect::ONE };
    let units = size * SourceRect::ONE / unit;
    let start = rng.u32(..units.div_ceil(4));
    let rest = units - start;
    (
        start * unit,
        unit * if rng.bool() { rest } else { rng.u32(1..=rest) },
    )
}

pub(super) fn random_layer(format: Format, screen: (u32, u32), rng: &mut Rng) -> Layer {
    let (width, height) = (rng.u32(1..200), rng.u32(1..150));
    let scaled = rng.u8(..3) == 0;
    let fractional = scaled && rng.bool();
    let (across, down) = (
        random_span(width, fractional, rng),
        random_span(height, fractional, rng),
    );
    let mut rotation = if rng.bool() {
        Rotation::ROTATE_0
    } else {
        pick(&TURNS, rng)
    };
    rotation = pick(
        &[
            rotation,
            rotation,
            rotation,
            rotation.reflect_x(),
            rotation.reflect_y(),
            rotation.reflect_x().reflect_y(),
        ],
        rng,
    );
    let size = match (scaled, rotation.transposes()) {
        (true, _) => (rng.u32(1..250), rng.u32(1..150)),
        (false, false) => (across.1 >> 16, down.1 >> 16),
        (false, true) => (down.1 >> 16, across.1 >> 16),
    };
    let mut place = |size: u32, screen: u32| rng.i32(-(size as i32) / 4..=screen as i32 / 3);
    Layer {
        source: SourceRect {
            x: across.0,
            y: down.0,
            width: across.1,
            height: down.1,
        },
        destination: Rect::new(
            place(size.0, screen.0),
            place(size.1, screen.1),
            size.0,
            size.1,
        ),
        rotation,
        alpha: pick(
            &[0xffff, 0xffff, 0xffff, 0xfffe, 0, rng.u16(..), rng.u16(..)],
            rng,
        ),
        blend: pick(&BLEND_MODES, rng),
        filter: pick(&FILTERS, rng),
        encoding: pick(&ENCODINGS, rng),
        range: pick(&RANGES, rng),
        ..layer_over(random_framebuffer(format, width, height, rng))
    }
}

fn random_color(rng: &mut Rng) -> ColorPipeline {
    let lut = |rng: &mut Rng| -> Option<Lut> {
        let entries = pick(&[1, 2, 33, 256, 1024], rng);
        rng.bool().then(|| {
            (0..entries)
                .map(|_| [(); 3].map(|()| rng.u16(..)))
                .collect()
        })
    };
    let matrix = rng
        .bool()
        .then(|| [(); 9].map(|()| rng.i64(-1 << 31..1 << 32)));
    ColorPipeline::new(lut(rng), matrix, lut(rng))
}

/// One random layer for each of `formats`.
pub(super) fn random_scene(formats: &[Format], rng: &mut Rng) -> Scene {
    let screen = (rng.u32(1..220), rng.u32(1..140));
    Scene {
        width: screen.0,
        height: screen.1,
        background: [(); 3].map(|()| rng.u16(..)),
        layers: formats
            .iter()
            .map(|&format| random_layer(format, screen, rng))
            .collect(),
        color: (rng.u8(..5) == 0).then(|| Arc::new(random_color(rng))),
    }
}

/// Up to six layers, most of them in the usual formats.
pub(super) fn mixed_scene(rng: &mut Rng) -> Scene {
    let format = |rng: &mut Rng| {
        pick(
            &[
                Format::Argb8888,
                Format::Argb8888,
                Format::Xrgb8888,
                pick(Format::ALL, rng),
            ],
            rng,
        )
    };
    let formats: Vec<Format> = (0..rng.u8(..7)).map(|_| format(rng)).collect();
    random_scene(&formats, rng)
}

pub(super) fn random_rect(width: u32, height: u32, rng: &mut Rng) -> Rect {
    Rect::new(
        rng.i32(-8..width as i32),
        rng.i32(-8..height as i32),
        rng.u32(1..=width + 8),
        rng.u32(1..=height + 8),
    )
}
