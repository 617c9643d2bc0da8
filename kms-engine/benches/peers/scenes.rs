//! What is composed.

use fastrand::Rng;
use kms_engine::{Format, Rect, Region};
use zerocopy::IntoBytes;

/// One plane, showing the whole of its framebuffer.
pub(crate) struct Plane {
    pub format: Format,
    pub size: (u32, u32),
    pub words: Vec<u32>,
    pub destination: Rect,
    pub alpha: u16,
    /// Turned by 90° counter-clockwise.
    pub rotated: bool,
}

impl Plane {
    /// Noise of any format, filling `destination`.
    fn noise(format: Format, size: (u32, u32), destination: Rect) -> Self {
        let mut rng = Rng::with_seed(destination.x as u64);
        let bytes: u64 = format
            .plane_sizes(size.0, size.1)
            .map(|(row, rows)| row * u64::from(rows))
            .sum();
        let words = (0..bytes / 4).map(|_| rng.u32(..)).collect();
        Self {
            format,
            size,
            words,
            destination,
            alpha: u16::MAX,
            rotated: false,
        }
    }

    /// Premultiplied noise that is nowhere opaque and nowhere clear, so that no shortcut applies.
    fn overlay(destination: Rect) -> Self {
        let mut plane = Self::noise(
            Format::Argb8888,
            (destination.width, destination.height),
            destination,
        );
        for word in &mut plane.words {
            let [blue, green, red, alpha] = word.to_le_bytes().map(u32::from);
            let alpha = 1 + alpha % 254;
            let [blue, green, red] = [blue, green, red].map(|color| color * alpha / 255);
            *word = blue | green << 8 | red << 16 | alpha << 24;
        }
        plane
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.words.as_bytes()
    }

    pub(crate) fn is_scaled(&self) -> bool {
        !self.rotated && self.size != (self.destination.width, self.destination.height)
    }

    /// Whether its pixels are laid out as the frame's are.
    pub(crate) fn is_plain(&self) -> bool {
        matches!(self.format, Format::Xrgb8888 | Format::Argb8888)
            && !self.rotated
            && !self.is_scaled()
    }
}

/// Planes from the bottom up. The first fills the screen.
pub(crate) struct Scene {
    pub planes: Vec<Plane>,
    /// The part to compose, if not all.
    pub damage: Option<Region>,
}

impl Scene {
    pub(crate) fn size(&self) -> (u32, u32) {
        let screen = self.planes[0].destination;
        (screen.width, screen.height)
    }

    pub(crate) fn region(&self) -> Region {
        self.damage
            .clone()
            .unwrap_or_else(|| self.planes[0].destination.into())
    }

    pub(crate) fn blank_frame(&self) -> Vec<u32> {
        vec![0; self.planes[0].destination.area() as usize]
    }

    /// One plane that fills a 1080p screen.
    pub(crate) fn single(format: Format, size: (u32, u32)) -> Self {
        Self {
            planes: vec![Plane::noise(format, size, Rect::sized(1920, 1080))],
            damage: None,
        }
    }

    pub(crate) fn rotated() -> Self {
        let mut scene = Self::single(Format::Xrgb8888, (1080, 1920));
        scene.planes[0].rotated = true;
        scene
    }

    /// An opaque plane under three overlays, each two thirds as wide and as high.
    pub(crate) fn layers((width, height): (u32, u32), alpha: u16) -> Self {
        let base = Plane::noise(
            Format::Xrgb8888,
            (width, height),
            Rect::sized(width, height),
        );
        let overlay = |step: u32| {
            let (x, y) = ((step * width / 6) as i32, (step * height / 6) as i32);
            Plane {
                alpha,
                ..Plane::overlay(Rect::new(x, y, width * 2 / 3, height * 2 / 3))
            }
        };
        Self {
            planes: vec![base, overlay(0), overlay(1), overlay(2)],
            damage: None,
        }
    }

    /// `count` squares of 64x64 pixels, out of an opaque plane under one overlay as large.
    pub(crate) fn updates(size: (u32, u32), count: i32) -> Self {
        let screen = Rect::sized(size.0, size.1);

        Self {
            planes: vec![
                Plane::noise(Format::Xrgb8888, size, screen),
                Plane::overlay(screen),
            ],
            damage: Some((0..count).map(square).collect()),
        }
    }

    /// The same squares as overlays of their own, on an opaque 1080p plane.
    pub(crate) fn sprites(count: i32) -> Self {
        let mut scene = Self::single(Format::Xrgb8888, (1920, 1080));
        scene
            .planes
            .extend((0..count).map(square).map(Plane::overlay));
        scene.damage = Some((0..count).map(square).collect());
        scene
    }

    /// An opaque 1080p plane under `count` overlays of 128x128 pixels, in random places.
    pub(crate) fn crowd(count: usize) -> Self {
        let (mut scene, mut rng) = (
            Self::single(Format::Xrgb8888, (1920, 1080)),
            Rng::with_seed(0),
        );
        let window = |_| {
            Plane::overlay(Rect::new(
                rng.i32(0..1920 - 128),
                rng.i32(0..1080 - 128),
                128,
                128,
            ))
        };
        scene.planes.extend((0..count).map(window));
        scene
    }
}

fn square(index: i32) -> Rect {
    Rect::new(33 + index % 20 * 90, 33 + index / 20 * 100, 64, 64)
}
