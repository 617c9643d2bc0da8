//! Pictures that exercise each path of the encoders.

use vhost_kms_harness::Picture;

pub(crate) fn noise(seed: u32, x: u32, y: u32) -> u32 {
    let mixed = (u64::from(seed) << 40 | u64::from(y) << 20 | u64::from(x))
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
}

fn colour(value: u32) -> [u8; 3] {
    [(value >> 16) as u8, (value >> 8) as u8, value as u8]
}

pub(crate) fn solid(width: u32, height: u32, shade: u8) -> Picture {
    Picture::from_fn(width, height, |_, _| [shade, 40, 80])
}

/// Patches of one colour, of a few, of many and of noise, with short runs and with long ones.
pub(crate) fn patchwork(width: u32, height: u32, seed: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| {
        let kind = noise(seed, x / 192, y / 128);
        let colours = [1, 2, 3, 4, 9, 16, 17, 100, 127, 128, 256, 257, 1 << 24][kind as usize % 13];
        let run = [1, 1, 5, 300][(kind >> 8) as usize % 4];
        colour(noise(kind, noise(seed, x / run, y) % colours, 0))
    })
}

/// An endless page of ink on paper, seen from row `top`.
pub(crate) fn page(width: u32, height: u32, top: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| match (y + top) % 16 {
        ..12 if noise(0, x / 2, y + top).is_multiple_of(3) => [20; 3],
        _ => [240; 3],
    })
}

/// Smooth, with too many colours for any palette.
pub(crate) fn photograph(width: u32, height: u32, time: u32) -> Picture {
    Picture::from_fn(width, height, |x, y| {
        let wave =
            |phase: u32| 128.0 + 100.0 * ((x * 3 + y * phase + time * 40) as f32 / 90.0).sin();
        [1, 2, 3].map(|phase| wave(phase) as u8 + (noise(time, x, y) % 3) as u8)
    })
}

pub(crate) fn pasted(below: &Picture, above: &Picture, left: u32, top: u32) -> Picture {
    Picture::from_fn(below.width, below.height, |x, y| {
        let inside =
            (left..left + above.width).contains(&x) && (top..top + above.height).contains(&y);
        if inside {
            above.pixel(x - left, y - top)
        } else {
            below.pixel(x, y)
        }
    })
}
