//! The demo's pictures. Each is painted once: all movement is the engine's work.

use std::f32::consts::TAU;

use font8x8::legacy::BASIC_LEGACY;
use kms_engine::{Format, Framebuffer, FramebufferError, HostMemory};

pub(super) const VIDEO_SIZE: (u32, u32) = (320, 180);
pub(super) const VIDEO_FRAMES: u32 = 24;
pub(super) const CARD_SIDE: u32 = 256;
pub(super) const CHECKER_SIDE: u32 = 64;
pub(super) const CURSOR_SIDE: u32 = 32;

const WHITE: Color = [1.0; 3];
const BLACK: Color = [0.0; 3];

/// Red, green and blue from 0 to 1.
type Color = [f32; 3];
pub(super) type Painted = Result<Framebuffer, FramebufferError>;

fn wrap(format: Format, width: u32, height: u32, bytes: Vec<u8>) -> Painted {
    Framebuffer::packed(format, width, height, HostMemory::new(bytes))
}

/// Paints premultiplied pixels from a colour and an alpha for each.
fn paint(
    format: Format,
    width: u32,
    height: u32,
    pixel: impl Fn(u32, u32) -> (Color, f32),
) -> Painted {
    let mut bytes = Vec::with_capacity(width as usize * height as usize * 4);
    for y in 0..height {
        for x in 0..width {
            let ([red, green, blue], alpha) = pixel(x, y);
            bytes.extend([blue, green, red, 1.0].map(|level| (level * alpha * 255.0 + 0.5) as u8));
        }
    }
    wrap(format, width, height, bytes)
}

/// Whether a pixel is ink of `text`, which is centred on `middle` with its top at `top`.
fn is_ink(text: &str, (middle, top): (u32, u32), zoom: u32, x: u32, y: u32) -> bool {
    let left = middle.saturating_sub(text.len() as u32 * 4 * zoom);
    let (Some(x), Some(y)) = (x.checked_sub(left), y.checked_sub(top)) else {
        return false;
    };
    let (column, row) = (x / zoom, y / zoom);
    let glyph = text
        .as_bytes()
        .get(column as usize / 8)
        .and_then(|&code| BASIC_LEGACY.get(usize::from(code)));
    glyph
        .and_then(|rows| rows.get(row as usize))
        .is_some_and(|bits| bits >> (column % 8) & 1 == 1)
}

/// A gradient with a grid and a title, at the screen's own size.
pub(super) fn backdrop(width: u32, height: u32, title: &str) -> Painted {
    const GRID: u32 = 120;
    let zoom = (width / (8 * title.len() as u32 + 160)).max(1);
    paint(Format::Xrgb8888, width, height, |x, y| {
        let (across, down) = (x as f32 / width as f32, y as f32 / height as f32);
        let line = if x % GRID == 0 || y % GRID == 0 {
            0.08
        } else {
            0.0
        };
        let shade =
            [0.05 + 0.15 * across, 0.08 + 0.1 * down, 0.2 + 0.2 * down].map(|level| level + line);
        (
            if is_ink(title, (width / 2, height / 24), zoom, x, y) {
                WHITE
            } else {
                shade
            },
            1.0,
        )
    })
}

/// One frame of a looping plasma, in limited-range BT.709 NV12.
pub(super) fn video(frame: u32) -> Painted {
    let (width, height) = VIDEO_SIZE;
    let phase = TAU * frame as f32 / VIDEO_FRAMES as f32;
    let wave = |at: u32, length: f32, shift: f32| (at as f32 / length + shift).sin();
    let is_label = |x, y| is_ink("NV12 video", (width / 2, height / 2 - 12), 3, x, y);
    let mut bytes = Vec::new();
    for y in 0..height {
        let luma = |x| 120.0 + 25.0 * (wave(x, 23.0, phase) + wave(y, 17.0, -phase));
        bytes.extend((0..width).map(|x| if is_label(x, y) { 235 } else { luma(x) as u8 }));
    }
    for y in (0..height).step_by(2) {
        for x in (0..width).step_by(2) {
            bytes.extend(
                [wave(x + y, 60.0, phase), wave(y, 40.0, 1.0 - phase)]
                    .map(|swing| (128.0 + 45.0 * swing) as u8),
            );
        }
    }
    wrap(Format::Nv12, width, height, bytes)
}

/// An arrow that points up, with a word that shows any turn or reflection.
pub(super) fn card() -> Painted {
    let middle = CARD_SIDE / 2;
    paint(Format::Xrgb8888, CARD_SIDE, CARD_SIDE, |x, y| {
        let off_centre = x.abs_diff(middle);
        let arrow = (24..104).contains(&y) && off_centre < y - 24
            || (104..176).contains(&y) && off_centre < 28;
        let ink = arrow || is_ink("rotated", (middle, 200), 4, x, y);
        (if ink { WHITE } else { [0.85, 0.35, 0.1] }, 1.0)
    })
}

/// A small checkerboard, to be scaled up.
pub(super) fn checker() -> Painted {
    paint(Format::Xrgb8888, CHECKER_SIDE, CHECKER_SIDE, |x, y| {
        let color = match (y / 8, (x / 8 + y / 8) % 2) {
            (3 | 4, _) if is_ink("scaled", (CHECKER_SIDE / 2, 28), 1, x, y) => WHITE,
            (3 | 4, _) | (_, 0) => [0.05, 0.35, 0.3],
            _ => [0.5, 0.9, 0.7],
        };
        (color, 1.0)
    })
}

/// A translucent disc with a soft edge.
pub(super) fn disc(color: Color) -> Painted {
    let middle = CARD_SIDE / 2;
    paint(Format::Argb8888, CARD_SIDE, CARD_SIDE, |x, y| {
        let distance = (x.abs_diff(middle) as f32).hypot(y.abs_diff(middle) as f32);
        match is_ink("alpha", (middle, middle - 12), 3, x, y) {
            true => (WHITE, 1.0),
            false => (color, ((middle as f32 - distance) / 8.0).clamp(0.0, 0.7)),
        }
    })
}

/// A pointer with its tip at the top left corner.
pub(super) fn cursor() -> Painted {
    let inside = |x: i32, y: i32| 0 <= x && x <= y && x + 2 * y < 2 * (CURSOR_SIDE as i32 - 2);
    paint(Format::Argb8888, CURSOR_SIDE, CURSOR_SIDE, |x, y| {
        let (x, y) = (x as i32, y as i32);
        let filled = inside(x - 1, y) && inside(x + 2, y) && inside(x, y + 2);
        (if filled { WHITE } else { BLACK }, f32::from(inside(x, y)))
    })
}
