//! Our deflate for photographs beside zlib-rs, on the same bytes.
//!
//! `cargo bench -p vhost-kms-vnc --bench deflate [-- PNG...]` prints one tab-separated line for each
//! input and compressor. The inputs are the scenes of the `peers` benchmark, and the pictures that
//! are named. Of those scenes the server gives our deflate only the video: text goes as palettes.

// The encoder's modules are private, and this uses only part of each.
#![allow(dead_code)]

#[path = "../src/encode/hash.rs"]
mod hash;
#[path = "../src/encode/huffman.rs"]
mod huffman;
#[path = "../src/encode/pixel_deflate.rs"]
#[allow(
    unused_imports,
    reason = "Cargo builds benchmarks with cfg(test) and no tests"
)]
mod pixel_deflate;
#[path = "peers/scenes.rs"]
mod scenes;

use std::env;
use std::ops::Range;
use std::time::Duration;

use vhost_kms_harness::{Picture, thread_cpu_time};
use zlib_rs::{Deflate, DeflateConfig, DeflateFlush, Inflate, InflateFlush, Strategy};

use pixel_deflate::PixelDeflate;
use scenes::{Desktop, Scene, WIDTH};

const FRAMES: usize = 5;
/// The compressors take turns, and the fastest round of each counts.
const ROUNDS: usize = 7;
/// The height of the server's rectangles in a large update, and the side of ZRLE's tiles.
const TILE: u32 = 64;
const WINDOW_BITS: u8 = 15;

/// Level 3 is what a client gets on its default settings.
const ZLIB: [(&str, i32, Strategy); 5] = [
    ("zlib-rs 1", 1, Strategy::Default),
    ("zlib-rs 2", 2, Strategy::Default),
    ("zlib-rs 3", 3, Strategy::Default),
    ("zlib-rs 6", 6, Strategy::Default),
    ("zlib-rs huffman", 1, Strategy::HuffmanOnly),
];

/// One rectangle's bytes, and which of them are pixels.
#[derive(Default)]
struct Rectangle {
    bytes: Vec<u8>,
    pixels: Vec<Range<usize>>,
}

/// The rectangles of a picture as Tight's plain pixels, or as ZRLE's raw tiles.
fn rectangles(picture: &Picture, zrle: bool) -> Vec<Rectangle> {
    let tile_width = if zrle { TILE } else { picture.width };
    let rectangle = |top| {
        let mut out = Rectangle::default();
        for left in (0..picture.width).step_by(tile_width as usize) {
            let width = tile_width.min(picture.width - left);
            let tile = picture.crop(left, top, width, TILE.min(picture.height - top));
            out.bytes.extend(zrle.then_some(0));
            let start = out.bytes.len();
            out.bytes.extend(tile.pixels.as_flattened());
            out.pixels.push(start..out.bytes.len());
        }
        out
    };
    (0..picture.height)
        .step_by(TILE as usize)
        .map(rectangle)
        .collect()
}

/// The part of each frame that the scene draws.
fn render(scene: Scene) -> Vec<Picture> {
    let mut desktop = Desktop::new();
    desktop.draw(scene, 0);
    let frame = |number| {
        let drawn = desktop.draw(scene, number);
        let whole = Picture::from_xrgb(WIDTH as u32, &desktop.pixels);
        whole.crop(drawn.x as u32, drawn.y as u32, drawn.width, drawn.height)
    };
    (1..=FRAMES).map(frame).collect()
}

/// Compresses `input` into one stream, checks it, and returns the CPU time and the size.
fn measure(
    input: &[Rectangle],
    mut compress: impl FnMut(&Rectangle, &mut Vec<u8>),
) -> (Duration, usize) {
    let (mut time, mut size) = (Duration::ZERO, 0);
    let (mut block, mut inflate) = (Vec::new(), Inflate::new(false, WINDOW_BITS));
    for rectangle in input {
        block.clear();
        let start = thread_cpu_time();
        compress(rectangle, &mut block);
        time += thread_cpu_time() - start;
        size += block.len();
        let (mut output, before) = (vec![0; rectangle.bytes.len() + 1], inflate.total_out());
        let flush = InflateFlush::SyncFlush;
        inflate.decompress(&block, &mut output, flush).unwrap();
        assert!(output[..(inflate.total_out() - before) as usize] == rectangle.bytes);
    }
    (time, size)
}

fn measure_ours(input: &[Rectangle]) -> (Duration, usize) {
    let mut ours = PixelDeflate::default();
    measure(input, |it, out| ours.write(&it.bytes, &it.pixels, out))
}

fn measure_zlib(input: &[Rectangle], level: i32, strategy: Strategy) -> (Duration, usize) {
    let mut zlib = Deflate::new_with_config(DeflateConfig {
        level,
        strategy,
        window_bits: -i32::from(WINDOW_BITS),
        ..DeflateConfig::default()
    });
    measure(input, |it, out| {
        let before = zlib.total_out();
        out.resize(it.bytes.len() * 9 / 8 + 1024, 0);
        zlib.compress(&it.bytes, out, DeflateFlush::SyncFlush)
            .unwrap();
        out.truncate((zlib.total_out() - before) as usize);
    })
}

fn report(name: &str, frames: &[Picture]) {
    for (encoding, zrle) in [("tight", false), ("zrle", true)] {
        let input: Vec<_> = frames.iter().flat_map(|it| rectangles(it, zrle)).collect();
        let mut ours = (Duration::MAX, 0);
        let mut theirs = [ours; ZLIB.len()];
        for _ in 0..ROUNDS {
            ours = ours.min(measure_ours(&input));
            for (best, (_, level, strategy)) in theirs.iter_mut().zip(ZLIB) {
                *best = measure_zlib(&input, level, strategy).min(*best);
            }
        }
        let others = ZLIB.iter().map(|(name, ..)| *name).zip(theirs);
        for (compressor, (time, bytes)) in [("ours", ours)].into_iter().chain(others) {
            println!(
                "{name} {encoding}\t{compressor}\t{:.3}\t{}\t{:.2}\t{:.2}",
                time.as_secs_f64() * 1e3 / frames.len() as f64,
                bytes / frames.len(),
                time.div_duration_f64(ours.0),
                bytes as f64 / ours.1 as f64,
            );
        }
    }
}

fn main() {
    println!("case\tcompressor\tcpu_ms_a_frame\tbytes_a_frame\tcpu_vs_ours\tbytes_vs_ours");
    for scene in Scene::ALL {
        report(&format!("{scene:?}").to_lowercase(), &render(scene));
    }
    for path in env::args().skip(1).filter(|word| word != "--bench") {
        report(&path, &[Picture::load(path.as_ref())]);
    }
}
