//! What memory alone costs: every source byte read once, the frame written once, and no arithmetic
//! but an exclusive or.

use fearless_simd::{Level, dispatch};

use crate::Painter;
use crate::scenes::Scene;

/// A scene with more has no limit.
const MAX_PLANES: usize = 4;

/// Ways to move a scene's bytes. The fastest of them is the limit.
pub(crate) fn painters(scene: &Scene) -> Vec<Painter<'_>> {
    let level = Level::new();
    let vectors: Painter<'_> =
        Box::new(move |frame| dispatch!(level, _simd => stream(scene, frame)));
    match &scene.planes[..] {
        planes if planes.len() > MAX_PLANES => Vec::new(),
        [only] if only.is_plain() => vec![
            vectors,
            Box::new(|frame| frame.copy_from_slice(&only.words)),
        ],
        _ => vec![vectors],
    }
}

#[inline(always)]
fn stream(scene: &Scene, frame: &mut [u32]) {
    let (width, height) = (scene.size().0 as usize, scene.size().1 as usize);
    if !scene.planes[0].is_plain() {
        let words = &scene.planes[0].words;
        for (row, source) in frame
            .chunks_mut(width)
            .zip(words.chunks(words.len() / height))
        {
            for row in row.chunks_mut(source.len()) {
                combine([source], row);
            }
        }
        return;
    }
    let rects = scene.planes.iter().map(|plane| plane.destination);
    let mut edges: Vec<i32> = rects
        .flat_map(|rect| [rect.x, rect.right() as i32])
        .collect();
    edges.sort_unstable();
    edges.dedup();
    let mut sources = Vec::new();
    for (row, y) in frame.chunks_mut(width).zip(0..) {
        for &[left, right] in edges.array_windows() {
            sources.clear();
            for plane in &scene.planes {
                let (rect, x, y) = (
                    plane.destination,
                    left - plane.destination.x,
                    y - plane.destination.y,
                );
                if (0..rect.width as i32).contains(&x) && (0..rect.height as i32).contains(&y) {
                    sources.push(&plane.words[(y * rect.width as i32 + x) as usize..]);
                }
            }
            let out = &mut row[left as usize..right as usize];
            match sources[..] {
                [a] => combine([a], out),
                [a, b] => combine([a, b], out),
                [a, b, c] => combine([a, b, c], out),
                [a, b, c, d] => combine([a, b, c, d], out),
                _ => unreachable!("there are at most {MAX_PLANES} planes"),
            }
        }
    }
}

#[inline(always)]
fn combine<const N: usize>(mut sources: [&[u32]; N], out: &mut [u32]) {
    for source in &mut sources {
        *source = &source[..out.len()];
    }
    for (index, out) in out.iter_mut().enumerate() {
        *out = sources.iter().fold(1, |sum, source| sum ^ source[index]);
    }
}
