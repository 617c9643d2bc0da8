//! Rectangles of a picture, in 16-bit coordinates.

use std::ops::Range;

use kms_engine::Rect;

/// A rectangle by its edges; `right` and `bottom` lie just outside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Area {
    /// Its first column.
    pub left: u16,
    /// Its first row.
    pub top: u16,
    /// The column after its last.
    pub right: u16,
    /// The row after its last.
    pub bottom: u16,
}

impl Area {
    /// It has no pixels.
    pub const EMPTY: Area = Area::sized(0, 0);

    /// A rectangle by its corner and size, cut off where the coordinates end.
    pub const fn new(x: u16, y: u16, width: u16, height: u16) -> Self {
        Self {
            left: x,
            top: y,
            right: x.saturating_add(width),
            bottom: y.saturating_add(height),
        }
    }

    /// A rectangle at the origin.
    pub const fn sized(width: u16, height: u16) -> Self {
        Self::new(0, 0, width, height)
    }

    /// The rectangle of these columns and rows, cut off where the coordinates end.
    pub fn spanning(columns: Range<usize>, rows: Range<usize>) -> Self {
        let edges = [columns.start, rows.start, columns.end, rows.end];
        Self::clamped(edges.map(|edge| edge as i64))
    }

    fn clamped(edges: [i64; 4]) -> Self {
        let [left, top, right, bottom] = edges.map(|edge| edge.clamp(0, u16::MAX.into()) as u16);
        Self {
            left,
            top,
            right,
            bottom,
        }
    }

    /// How far its top left corner is from the origin.
    pub(super) fn corner(self) -> Offset {
        let (x, y) = (self.left.into(), self.top.into());
        Offset { x, y }
    }

    /// A rectangle of the same size at the origin.
    pub(super) fn at_origin(self) -> Area {
        Area::spanning(0..self.width(), 0..self.height())
    }

    /// Its columns.
    pub fn columns(self) -> Range<usize> {
        self.left.into()..self.right.into()
    }

    /// Its rows.
    pub fn rows(self) -> Range<usize> {
        self.top.into()..self.bottom.into()
    }

    /// How many columns it has.
    pub fn width(self) -> usize {
        self.columns().len()
    }

    /// How many rows it has.
    pub fn height(self) -> usize {
        self.rows().len()
    }

    /// How many pixels it has.
    pub fn pixels(self) -> usize {
        self.width() * self.height()
    }

    /// Whether it has no pixels.
    pub fn is_empty(self) -> bool {
        self.left >= self.right || self.top >= self.bottom
    }

    /// The pixels that are in both.
    pub fn intersection(self, other: Area) -> Area {
        let common = Area {
            left: self.left.max(other.left),
            top: self.top.max(other.top),
            right: self.right.min(other.right),
            bottom: self.bottom.min(other.bottom),
        };
        if common.is_empty() {
            Area::EMPTY
        } else {
            common
        }
    }

    /// The smallest rectangle around both.
    pub fn hull(self, other: Area) -> Area {
        match (self.is_empty(), other.is_empty()) {
            (_, true) => self,
            (true, _) => other,
            _ => Area {
                left: self.left.min(other.left),
                top: self.top.min(other.top),
                right: self.right.max(other.right),
                bottom: self.bottom.max(other.bottom),
            },
        }
    }

    /// The smallest rectangle around what `hole` leaves of this one.
    pub(super) fn without(self, hole: Area) -> Area {
        let hole = hole.intersection(self);
        if hole.is_empty() {
            return self;
        }
        let (columns, rows) = (self.columns(), self.rows());
        let sides = [
            Area::spanning(columns.clone(), rows.start..hole.top.into()),
            Area::spanning(columns.clone(), hole.bottom.into()..rows.end),
            Area::spanning(columns.start..hole.left.into(), rows.clone()),
            Area::spanning(hole.right.into()..columns.end, rows),
        ];
        sides.into_iter().fold(Area::EMPTY, Area::hull)
    }

    /// Whether all pixels of `other` are in this one.
    pub fn contains(self, other: Area) -> bool {
        other.is_empty() || self.intersection(other) == other
    }

    /// The same rectangle moved, without the part that leaves the coordinate range.
    pub fn shifted(self, by: Offset) -> Area {
        let (x, y) = (i64::from(by.x), i64::from(by.y));
        let [left, top, right, bottom] =
            [self.left, self.top, self.right, self.bottom].map(i64::from);
        Area::clamped([left + x, top + y, right + x, bottom + y])
    }

    /// Pieces of at most `width` by `height`, in reading order.
    pub fn tiles(self, width: usize, height: usize) -> impl Iterator<Item = Area> {
        let (right, bottom) = (self.columns().end, self.rows().end);
        self.rows().step_by(height).flat_map(move |y| {
            self.columns()
                .step_by(width)
                .map(move |x| Area::spanning(x..right.min(x + width), y..bottom.min(y + height)))
        })
    }
}

impl From<Rect> for Area {
    fn from(rect: Rect) -> Self {
        Area::clamped([rect.x.into(), rect.y.into(), rect.right(), rect.bottom()])
    }
}

impl From<Area> for Rect {
    fn from(area: Area) -> Self {
        let (width, height) = (area.width() as u32, area.height() as u32);
        Rect::new(area.left.into(), area.top.into(), width, height)
    }
}

/// How far something moved, rightwards and downwards.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Offset {
    /// To the right.
    pub x: i32,
    /// Downwards.
    pub y: i32,
}

impl Offset {
    /// The way back.
    pub fn reversed(self) -> Offset {
        Offset {
            x: -self.x,
            y: -self.y,
        }
    }
}
