//! Sets of pixels, for damage and occlusion.

use std::fmt;

use pixman::{Box32, Region32};

use crate::Rect;

/// The most rectangles that [`Region::add_damage`] keeps before it falls back to their bounds.
pub const MAX_DAMAGE_RECTS: usize = 256;

/// A set of pixels, held as rectangles that do not overlap, top to bottom and left to right.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Region(Region32);

// SAFETY: a pixman region owns its heap block, or points at a static one that is never written.
unsafe impl Send for Region {}
// SAFETY: the operations that take `&self` only read the region.
unsafe impl Sync for Region {}

impl Region {
    /// The empty region.
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether it holds no pixel.
    pub fn is_empty(&self) -> bool {
        !self.0.is_non_empty()
    }

    /// Its rectangles.
    pub fn rects(&self) -> impl ExactSizeIterator<Item = Rect> + Clone + '_ {
        let boxes = if self.is_empty() {
            &[]
        } else {
            self.0.rectangles()
        };
        boxes
            .iter()
            .map(|b| Rect::from_edges(b.x1.into(), b.y1.into(), b.x2.into(), b.y2.into()))
    }

    /// The smallest rectangle that holds it.
    pub fn bounds(&self) -> Rect {
        Rect::hull_of(self.rects())
    }

    /// The number of pixels.
    pub fn area(&self) -> u64 {
        self.rects().map(|rect| rect.area()).sum()
    }

    /// The pixels in either region.
    pub fn union(&self, other: &Region) -> Region {
        Region(self.0.union(&other.0))
    }

    /// The pixels in both regions.
    pub fn intersection(&self, other: &Region) -> Region {
        Region(self.0.intersect(&other.0))
    }

    /// The pixels that are not in `other`.
    pub fn difference(&self, other: &Region) -> Region {
        Region(self.0.subtract(&other.0))
    }

    /// The pixels inside `rect`.
    pub fn clipped(&self, rect: Rect) -> Region {
        self.intersection(&rect.into())
    }

    /// The same region, moved.
    pub fn translated(&self, dx: i32, dy: i32) -> Region {
        self.rects().map(|rect| rect.translated(dx, dy)).collect()
    }

    /// Adds at least `other`. Past [`MAX_DAMAGE_RECTS`] the region becomes its bounds, so that
    /// damage which nobody collects costs bounded time and memory.
    pub fn add_damage(&mut self, other: &Region) {
        *self = self.union(other);
        if self.rects().len() > MAX_DAMAGE_RECTS {
            *self = self.bounds().into();
        }
    }
}

impl From<Rect> for Region {
    fn from(rect: Rect) -> Self {
        [rect].into_iter().collect()
    }
}

impl FromIterator<Rect> for Region {
    fn from_iter<I: IntoIterator<Item = Rect>>(rects: I) -> Self {
        let edge = |edge: i64| edge.min(i32::MAX.into()) as i32;
        let boxes: Vec<Box32> = rects
            .into_iter()
            .map(|r| Box32 {
                x1: r.x,
                y1: r.y,
                x2: edge(r.right()),
                y2: edge(r.bottom()),
            })
            .filter(|b| b.x1 < b.x2 && b.y1 < b.y2)
            .collect();
        Region(Region32::init_rects(&boxes))
    }
}

impl fmt::Debug for Region {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.rects()).finish()
    }
}
