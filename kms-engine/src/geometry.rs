//! Rectangles: whole pixels on a screen, and 16.16 fixed point inside a framebuffer.

/// A rectangle of whole pixels. It may start left of or above the origin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Rect {
    /// The leftmost column.
    pub x: i32,
    /// The top row.
    pub y: i32,
    /// The number of columns.
    pub width: u32,
    /// The number of rows.
    pub height: u32,
}

impl Rect {
    /// A rectangle from its top left corner and its size.
    pub const fn new(x: i32, y: i32, width: u32, height: u32) -> Self {
        Self {
            x,
            y,
            width,
            height,
        }
    }

    /// A rectangle at the origin.
    pub const fn sized(width: u32, height: u32) -> Self {
        Self::new(0, 0, width, height)
    }

    /// The rectangle between four edges, cut to the range of `i32`; empty if they cross.
    pub(crate) fn from_edges(left: i64, top: i64, right: i64, bottom: i64) -> Self {
        let fit = |edge: i64| edge.clamp(i32::MIN.into(), i32::MAX.into());
        let span = |from: i64, to: i64| (fit(to) - fit(from)).max(0) as u32;
        Self::new(
            fit(left) as i32,
            fit(top) as i32,
            span(left, right),
            span(top, bottom),
        )
    }

    /// The first column past the rectangle.
    pub const fn right(&self) -> i64 {
        self.x as i64 + self.width as i64
    }

    /// The first row past the rectangle.
    pub const fn bottom(&self) -> i64 {
        self.y as i64 + self.height as i64
    }

    /// Whether it holds no pixel.
    pub const fn is_empty(&self) -> bool {
        self.width == 0 || self.height == 0
    }

    /// The number of pixels.
    pub const fn area(&self) -> u64 {
        self.width as u64 * self.height as u64
    }

    /// The pixels in both rectangles, if there are any.
    pub fn intersection(&self, other: &Rect) -> Option<Rect> {
        let common = Self::from_edges(
            self.x.max(other.x).into(),
            self.y.max(other.y).into(),
            self.right().min(other.right()),
            self.bottom().min(other.bottom()),
        );
        (!common.is_empty()).then_some(common)
    }

    /// The smallest rectangle that holds both.
    pub(crate) fn hull(&self, other: &Rect) -> Rect {
        Self::from_edges(
            self.x.min(other.x).into(),
            self.y.min(other.y).into(),
            self.right().max(other.right()),
            self.bottom().max(other.bottom()),
        )
    }

    /// The smallest rectangle that holds them all; an empty one if there are none.
    pub(crate) fn hull_of(rects: impl Iterator<Item = Rect>) -> Rect {
        rects
            .reduce(|all, rect| all.hull(&rect))
            .unwrap_or_default()
    }

    /// Whether `other` lies wholly inside.
    pub fn contains(&self, other: &Rect) -> bool {
        self.x <= other.x
            && self.y <= other.y
            && other.right() <= self.right()
            && other.bottom() <= self.bottom()
    }

    /// The same rectangle, moved.
    pub const fn translated(&self, dx: i32, dy: i32) -> Rect {
        Self::new(
            self.x.saturating_add(dx),
            self.y.saturating_add(dy),
            self.width,
            self.height,
        )
    }
}

/// The part of a framebuffer that a plane shows, in 16.16 fixed point.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct SourceRect {
    /// The left edge.
    pub x: u32,
    /// The top edge.
    pub y: u32,
    /// The width.
    pub width: u32,
    /// The height.
    pub height: u32,
}

impl SourceRect {
    /// One pixel in 16.16 fixed point.
    pub const ONE: u32 = 1 << 16;

    /// A length of whole pixels in 16.16 fixed point.
    pub(crate) fn fixed(pixels: u32) -> u64 {
        u64::from(pixels) * u64::from(Self::ONE)
    }

    /// A source of whole pixels. Values past 65,535 saturate, and no check accepts those.
    pub const fn pixels(x: u32, y: u32, width: u32, height: u32) -> Self {
        Self {
            x: x.saturating_mul(Self::ONE),
            y: y.saturating_mul(Self::ONE),
            width: width.saturating_mul(Self::ONE),
            height: height.saturating_mul(Self::ONE),
        }
    }
}
