//! A desktop that keeps a viewer busy: scrolling text, typing, a dragged photograph and mode changes.

use std::thread;
use std::time::{Duration, Instant};

use font8x8::legacy::BASIC_LEGACY;
use zerocopy::IntoBytes;

use crate::vmm::gpu::{XRGB, command};
use crate::vmm::{Flavour, Vmm};
use crate::{Daemon, Picture};

/// The size of each part of the scene: the first, then a larger one and a smaller one.
const SIZES: [(u32, u32); 4] = [(1024, 640), (1024, 640), (1366, 768), (901, 555)];
const FRAMES_PER_PART: u32 = 40;
const FRAME_TIME: Duration = Duration::from_millis(33);

const TEXT: &str = "A viewer that shows a still picture may yet fail on the hundredth update, \
    so this text scrolls (0123456789), a line is typed, and a photograph moves across it. ";
const CELL_WIDTH: u32 = 8;
const CELL_HEIGHT: u32 = 14;
const INKS: [u32; 4] = [0xd8_dee9, 0x88_c0d0, 0xeb_cb8b, 0xa3_be8c];
const PAPER: u32 = 0x1e_2228;
const PHOTOGRAPH_SIZE: (u32, u32) = (420, 280);

/// The scene, played by a scripted guest on a daemon's first monitor.
pub struct MovingScene {
    vmm: Vmm,
    frame_number: u32,
    /// The id of the resource that is on screen.
    resource: u32,
}

impl MovingScene {
    /// The colour of the top left pixel, by which to find the picture in a viewer's window.
    pub const CORNER: [u8; 3] = [0xfe, 0x01, 0xfd];

    /// Connects to a daemon, and shows the first frame.
    pub fn start(daemon: &Daemon) -> Self {
        let mut scene = Self {
            vmm: Vmm::connect(daemon.gpu_socket(), Flavour::Plain),
            frame_number: 0,
            resource: 0,
        };
        scene.show(SIZES[0], 1);
        scene
    }

    /// Plays the scene. It rests after each part, and gives `check` the picture that is on screen.
    pub fn play(mut self, mut check: impl FnMut(&Picture)) {
        for size in SIZES {
            check(&self.show(size, FRAMES_PER_PART));
        }
    }

    /// Sets a mode of this size, shows the next `frames` frames, and returns the last.
    fn show(&mut self, (width, height): (u32, u32), frames: u32) -> Picture {
        let whole = [0, 0, width, height];
        let mut pixels = draw(width, height, self.frame_number);
        self.resource += 1;
        let backing = self.vmm.upload(self.resource, XRGB, width, &pixels);
        self.vmm.run(command::set_scanout(0, self.resource, whole));
        for _ in 0..frames {
            let next = Instant::now() + FRAME_TIME;
            self.frame_number += 1;
            pixels = draw(width, height, self.frame_number);
            self.vmm.ram.write(&backing, pixels.as_bytes());
            self.vmm.run(command::transfer(self.resource, whole, 0));
            self.vmm.run(command::flush(self.resource, whole));
            thread::sleep(next.saturating_duration_since(Instant::now()));
        }
        Picture::from_xrgb(width, &pixels)
    }
}

/// Small and large updates alternate, because an encoder may use one thread for the small ones and
/// several for the large. The typed line grows in every frame; the rest takes turns.
fn draw(width: u32, height: u32, frame: u32) -> Vec<u32> {
    let (first_line, photograph_time) = (frame / 3, frame / 4);
    let (left, top) = (200 + photograph_time * 7, 60 + photograph_time * 5);
    let typed_row = height / CELL_HEIGHT - 1;
    let pixel = |x: u32, y: u32| {
        let (inside_x, inside_y) = (x.wrapping_sub(left), y.wrapping_sub(top));
        if inside_x < PHOTOGRAPH_SIZE.0 && inside_y < PHOTOGRAPH_SIZE.1 {
            photograph(inside_x, inside_y, photograph_time)
        } else if y / CELL_HEIGHT >= typed_row {
            text(x, y - typed_row * CELL_HEIGHT, frame % 100)
        } else if x < width * 3 / 4 {
            let line = first_line + y / CELL_HEIGHT;
            text(x, y + first_line * CELL_HEIGHT, 30 + line * 37 % 90)
        } else {
            (y / 4) << 16 | (x / 8) << 8 | 0x90
        }
    };
    let mut pixels: Vec<_> = (0..height)
        .flat_map(|y| (0..width).map(move |x| pixel(x, y)))
        .collect();
    let [red, green, blue] = MovingScene::CORNER;
    pixels[0] = u32::from_be_bytes([0, red, green, blue]);
    pixels
}

/// A pixel of an endless page whose lines have `length` characters.
fn text(x: u32, y: u32, length: u32) -> u32 {
    let (column, line) = (x / CELL_WIDTH, y / CELL_HEIGHT);
    let character = TEXT.as_bytes()[(line * 53 + column) as usize % TEXT.len()];
    let glyph_row = BASIC_LEGACY[usize::from(character)].get((y % CELL_HEIGHT) as usize);
    match glyph_row {
        Some(bits) if column < length && bits >> (x % CELL_WIDTH) & 1 == 1 => {
            INKS[line as usize % INKS.len()]
        }
        _ => PAPER,
    }
}

/// Smooth with some grain, so that no palette holds it.
fn photograph(x: u32, y: u32, time: u32) -> u32 {
    let grain = (x ^ y << 11 ^ time << 22).wrapping_mul(0x9e37_79b1) >> 30;
    let wave = |phase: u32| {
        let angle = (x * 3 + y * phase + time * 40) as f32 / 120.0;
        (125.0 + 100.0 * angle.sin()) as u32 + grain
    };
    wave(1) << 16 | wave(3) << 8 | wave(6)
}
