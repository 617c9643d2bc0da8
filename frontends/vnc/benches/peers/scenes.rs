//! The frame sequences. Each is a pure function of its frame number, the same on every run.

use kms_engine::Rect;

pub(crate) const WIDTH: usize = 1920;
pub(crate) const HEIGHT: usize = 1080;
pub(crate) const WHOLE: Rect = Rect::sized(WIDTH as u32, HEIGHT as u32);

const CELL_WIDTH: usize = 9;
const CELL_HEIGHT: usize = 18;
const LETTERS: u64 = 64;
const WORDS: u64 = 2000;
/// Edges are anti-aliased with this many samples each way.
const SAMPLES: usize = 4;

const TERMINAL: Rect = Rect::new(101, 63, 1440, 900);
const PLAYER: Rect = Rect::new(323, 181, 1280, 720);
const LIGHT_ON_DARK: (u32, u32) = (0xd8_dee9, 0x1e_2228);
const DARK_ON_LIGHT: (u32, u32) = (0x20_2020, 0xfa_faf8);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Scene {
    /// One more character in a terminal.
    Typing,
    /// A terminal full of text moves up by three lines.
    Scrolling,
    /// A window of text crosses the wallpaper.
    Dragging,
    /// A 720p picture with grain, all of which changes.
    Video,
}

impl Scene {
    pub(crate) const ALL: [Scene; 4] = [
        Scene::Typing,
        Scene::Scrolling,
        Scene::Dragging,
        Scene::Video,
    ];
}

fn random(seed: u64) -> u64 {
    let mixed = (seed ^ seed >> 30)
        .wrapping_add(1)
        .wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

/// How much ink each pixel of a letter has, out of `SAMPLES` squared.
type Glyph = [[u8; CELL_WIDTH]; CELL_HEIGHT];

/// Three pen strokes between points of a small grid.
fn glyph(letter: u64) -> Glyph {
    let point = |n: u64| {
        let bits = random(letter * 8 + n);
        (
            1.6 + (bits % 3) as f32 * 2.8,
            4.4 + (bits / 3 % 4) as f32 * 3.1,
        )
    };
    let inked = |x: f32, y: f32| {
        (0..3)
            .map(|n| (point(n), point(n + 1)))
            .any(|((ax, ay), (bx, by))| {
                let (dx, dy) = (bx - ax, by - ay);
                let along =
                    (((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-3)).clamp(0.0, 1.0);
                (x - ax - along * dx).hypot(y - ay - along * dy) < 0.65
            })
    };
    let offset =
        |pixel: usize, sample: usize| pixel as f32 + (sample as f32 + 0.5) / SAMPLES as f32;
    let coverage = |x, y| {
        let samples = (0..SAMPLES * SAMPLES)
            .filter(|n| inked(offset(x, n % SAMPLES), offset(y, n / SAMPLES)));
        samples.count() as u8
    };
    std::array::from_fn(|y| std::array::from_fn(|x| coverage(x, y)))
}

/// Words of which a few are common and most are rare, up to a ragged right edge.
fn line_of_text(number: u64, columns: usize) -> Vec<Option<usize>> {
    let length = columns / 3 + random(number) as usize % (2 * columns / 3);
    let word = |position: u64| {
        let seed = random(number << 16 | position);
        let word = seed % (1 + (seed >> 32) % WORDS);
        let letter = move |n| Some((random(word << 8 | n) % LETTERS) as usize);
        (0..2 + random(word) % 8).map(letter).chain([None])
    };
    (0..).flat_map(word).take(length).collect()
}

fn mix((ink, paper): (u32, u32), coverage: u8) -> u32 {
    let (part, all) = (u32::from(coverage), (SAMPLES * SAMPLES) as u32);
    let channel = |shift: u32| {
        (((ink >> shift & 255) * part + (paper >> shift & 255) * (all - part)) / all) << shift
    };
    channel(0) | channel(8) | channel(16)
}

fn wallpaper(x: usize, y: usize) -> u32 {
    ((20 + y / 24) << 16 | (60 + (x + y) / 40) << 8 | (110 + x / 20)) as u32
}

fn video(number: usize, x: usize, y: usize) -> u32 {
    let (time, fx, fy) = (number as f32 * 0.11, x as f32, y as f32);
    let swell = (fx * 0.011 + time).sin() + (fy * 0.017 - time * 1.3).sin();
    let ripple = ((fx + fy * 0.6) * 0.09 + swell * 5.0).sin() * 14.0;
    let grain = (random((number << 22 | y << 11 | x) as u64) % 7) as f32;
    let channel = |phase: f32| (120.0 + 80.0 * (swell + phase).sin() + ripple + grain) as u32;
    channel(0.0) << 16 | channel(0.8) << 8 | channel(1.9)
}

fn dragged_window(number: usize) -> Rect {
    Rect::new(60 + 11 * number as i32, 40 + 5 * number as i32, 810, 594)
}

/// A desktop to draw the scenes on.
pub(crate) struct Desktop {
    pub pixels: Vec<u32>,
    glyphs: Vec<Glyph>,
}

impl Desktop {
    pub(crate) fn new() -> Self {
        Self {
            pixels: (0..WIDTH * HEIGHT)
                .map(|i| wallpaper(i % WIDTH, i / WIDTH))
                .collect(),
            glyphs: (0..LETTERS).map(glyph).collect(),
        }
    }

    /// Draws frame `number` over the one before it, and returns a rectangle around what it drew.
    pub(crate) fn draw(&mut self, scene: Scene, number: usize) -> Rect {
        match scene {
            Scene::Typing if number == 0 => self.text(TERMINAL, 0, 30, LIGHT_ON_DARK),
            Scene::Typing => {
                let x = TERMINAL.x + (number * CELL_WIDTH) as i32;
                let y = TERMINAL.y + 30 * CELL_HEIGHT as i32;
                let glyph = self.glyphs[(random(number as u64) % LETTERS) as usize];
                // The letter, and the block cursor after it.
                let cells = Rect::new(x, y, 2 * CELL_WIDTH as u32, CELL_HEIGHT as u32);
                self.paint(cells, |x, y| {
                    mix(LIGHT_ON_DARK, *glyph[y].get(x).unwrap_or(&16))
                })
            }
            Scene::Scrolling => self.text(TERMINAL, 3 * number as u64, usize::MAX, LIGHT_ON_DARK),
            Scene::Dragging => {
                let (old, new) = (
                    dragged_window(number.saturating_sub(1)),
                    dragged_window(number),
                );
                self.paint(old, |x, y| {
                    wallpaper(old.x as usize + x, old.y as usize + y)
                });
                self.text(new, 0, usize::MAX, DARK_ON_LIGHT);
                let (width, height) = (new.right() as i32 - old.x, new.bottom() as i32 - old.y);
                Rect::new(old.x, old.y, width as u32, height as u32)
            }
            Scene::Video => self.paint(PLAYER, |x, y| video(number, x, y)),
        }
    }

    fn text(&mut self, window: Rect, first_line: u64, lines: usize, colours: (u32, u32)) -> Rect {
        let columns = window.width as usize / CELL_WIDTH;
        let count = lines.min(window.height as usize / CELL_HEIGHT);
        let text: Vec<_> = (first_line..)
            .take(count)
            .map(|n| line_of_text(n, columns))
            .collect();
        let glyphs = self.glyphs.clone();
        self.paint(window, |x, y| {
            let letter = text
                .get(y / CELL_HEIGHT)
                .and_then(|line| *line.get(x / CELL_WIDTH)?);
            mix(
                colours,
                letter.map_or(0, |letter| glyphs[letter][y % CELL_HEIGHT][x % CELL_WIDTH]),
            )
        })
    }

    fn paint(&mut self, area: Rect, pixel: impl Fn(usize, usize) -> u32) -> Rect {
        for y in 0..area.height as usize {
            let row = &mut self.pixels[(area.y as usize + y) * WIDTH + area.x as usize..];
            for (x, slot) in row[..area.width as usize].iter_mut().enumerate() {
                *slot = pixel(x, y);
            }
        }
        area
    }
}
