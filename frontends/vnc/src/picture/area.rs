//! Rectangles in RFB's 16-bit coordinates.

use std::ops::Range;

use kms_engine::Rect;

/// A rectangle by its edges; `right` and `bottom` lie just outside it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Area {
    pub left: u16,
    pub top: u16,
    pub right: u16,
    pub bottom: u16,
}

impl Area {
    pub(crate) const EMPTY: Area = Area::sized(0, 0);

    /// A rectangle as the protocol writes it, cut off where the coordinates end.
    pub(crate) const fn new(x: u16, y: u16, width: u16, height: u16) -> Self {
        Self {
            left: x,
            top: y,
            right: x.saturating_add(width),
            bottom: y.saturating_add(height),
        }
    }

    pub(crate) const fn sized(width: u16, height: u16) -> Self {
        Self::new(0, 0, width, height)
    }

    pub(crate) fn spanning(columns: Range<usize>, rows: Range<usize>) -> Self {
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

    pub(crate) fn columns(self) -> Range<usize> {
        self.left.into()..self.right.into()
    }

    pub(crate) fn rows(self) -> Range<usize> {
        self.top.into()..self.bottom.into()
    }

    pub(crate) fn width(self) -> usize {
        self.columns().len()
    }

    pub(crate) fn height(self) -> usize {
        self.rows().len()
    }

    pub(crate) fn pixels(self) -> usize {
        self.width() * self.height()
    }

    pub(crate) fn is_empty(self) -> bool {
        self.left >= self.right || self.top >= self.bottom
    }

    pub(crate) fn intersection(self, other: Area) -> Area {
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
    pub(crate) fn hull(self, other: Area) -> Area {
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
    pub(crate) fn without(self, hole: Area) -> Area {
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

    pub(crate) fn contains(self, other: Area) -> bool {
        other.is_empty() || self.intersection(other) == other
    }

    /// The same rectangle moved, without the part that leaves the coordinate range.
    pub(crate) fn shifted(self, by: Offset) -> Area {
        let (x, y) = (i64::from(by.x), i64::from(by.y));
        let [left, top, right, bottom] =
            [self.left, self.top, self.right, self.bottom].map(i64::from);
        Area::clamped([left + x, top + y, right + x, bottom + y])
    }

    /// Pieces of at most `width` by `height`, in reading order.
    pub(crate) fn tiles(self, width: usize, height: usize) -> impl Iterator<Item = Area> {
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
pub(crate) struct Offset {
    pub x: i32,
    pub y: i32,
}

impl Offset {
    pub(crate) fn reversed(self) -> Offset {
        Offset {
            x: -self.x,
            y: -self.y,
        }
    }
}
