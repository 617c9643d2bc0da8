//! What the guest's cursor planes show of the pointer's position.

use std::hash::{DefaultHasher, Hash, Hasher};

use kms_engine::{ConnectorId, Cursor, DrivenConnector, Engine};

/// A fainter pixel is taken for the cursor's shadow.
const MIN_ALPHA: u32 = 0x60;
/// How far a hotspot may lie outside the cursor's visible pixels.
const HOTSPOT_MARGIN: i32 = 4;

/// The outline of a cursor's image. The frames of an animation mostly share one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(super) id: u64,
    /// The first and the last visible column, and the same for rows.
    bounds: [[i32; 2]; 2],
    /// The tip of an arrow or a hand, or the middle of a symmetric shape.
    pub(super) likely_hotspot: [i32; 2],
}

impl Shape {
    /// `None` for an image with no visible pixel.
    pub(super) fn of(cursor: &Cursor) -> Option<Self> {
        Self::of_pixels(&cursor.pixels, cursor.rect.width)
    }

    pub(super) fn of_pixels(pixels: &[u32], width: u32) -> Option<Self> {
        let rows = (0..).zip(pixels.chunks(width.max(1) as usize));
        let pixels = rows.flat_map(|(y, row)| (0..).zip(row).map(move |(x, argb)| ([x, y], argb)));
        let visible: Vec<[i32; 2]> = pixels
            .filter_map(|(at, argb)| (argb >> 24 >= MIN_ALPHA).then_some(at))
            .collect();
        let (&[first_x, top], &[_, bottom]) = (visible.first()?, visible.last()?);
        let columns = || visible.iter().map(|&[x, _]| x);
        let (left, right) = (columns().min()?, columns().max()?);
        // `visible` is sorted by row and then by column.
        let has = |x: i32, y: i32| {
            let found = visible.binary_search_by_key(&(y, x), |&[x, y]| (y, x));
            found.is_ok()
        };
        let is_mirrored = |&&[x, y]: &&[i32; 2]| has(left + right - x, top + bottom - y);
        let is_symmetric = visible.iter().filter(is_mirrored).count() * 10 >= visible.len() * 9;
        let mut hasher = DefaultHasher::new();
        visible.hash(&mut hasher);
        Some(Self {
            id: hasher.finish(),
            bounds: [[left, right], [top, bottom]],
            likely_hotspot: match is_symmetric {
                true => [(left + right) / 2, (top + bottom) / 2],
                false => [first_x, top],
            },
        })
    }

    /// Whether a hotspot can have these coordinates: each pair is an axis, x first, and a value.
    pub(super) fn admits(&self, hotspot: impl IntoIterator<Item = (usize, i32)>) -> bool {
        hotspot.into_iter().all(|(axis, at)| {
            let bounds = self.bounds.get(axis);
            bounds.is_some_and(|[first, last]| {
                (first - HOTSPOT_MARGIN..=last + HOTSPOT_MARGIN).contains(&at)
            })
        })
    }

    pub(super) fn admits_hotspot(&self, hotspot: [i32; 2]) -> bool {
        self.admits(hotspot.into_iter().enumerate())
    }

    /// The hotspot that the guest gave, if it can be true. A client that states none gives 0,0, and
    /// Xorg rotates the image without its hotspot.
    pub(super) fn stated_hotspot(&self, cursor: &Cursor) -> Option<[i32; 2]> {
        Some(cursor.hotspot.into())
            .filter(|&stated| stated != [0, 0] && self.admits_hotspot(stated))
    }

    /// The most by which two hotspots of this shape can differ on an axis.
    pub(super) fn hotspot_range(&self) -> i32 {
        let [width, height] = self.bounds.map(|[first, last]| last - first);
        width.max(height) + HOTSPOT_MARGIN
    }
}

/// One connector's visible cursor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Observation {
    pub(super) connector: ConnectorId,
    /// The width and height of the connector's picture.
    pub(super) size: [u32; 2],
    /// The top left pixel of the cursor's image.
    pub(super) corner: [i32; 2],
    pub(super) shape: Shape,
    /// See [`Shape::stated_hotspot`].
    pub(super) stated: Option<[i32; 2]>,
}

impl Observation {
    /// The hotspot that the cursor would need to point at `pixel`.
    pub(super) fn hotspot_for(&self, [x, y]: [u32; 2]) -> [i32; 2] {
        let [left, top] = self.corner;
        [
            (x as i32).saturating_sub(left),
            (y as i32).saturating_sub(top),
        ]
    }

    /// The pixel that the cursor points at, to within [`Shape::hotspot_range`] if none is stated.
    pub(super) fn likely_pixel(&self) -> [i32; 2] {
        let ([left, top], [x, y]) = (
            self.corner,
            self.stated.unwrap_or(self.shape.likely_hotspot),
        );
        [left.saturating_add(x), top.saturating_add(y)]
    }

    /// Whether the pointer is clear of the monitor's edges. A guest stops it at an edge when the
    /// tablet position is on no monitor, and shows the cursor of a neighbouring monitor there too.
    pub(super) fn is_inside(&self) -> bool {
        let margin = self
            .stated
            .map_or(self.shape.hotspot_range(), |_| HOTSPOT_MARGIN);
        let mut axes = self.likely_pixel().into_iter().zip(self.size);
        axes.all(|(at, side)| {
            let margin = margin.min(side as i32 / 8);
            (margin..side as i32 - margin).contains(&at)
        })
    }

    /// Whether the pointer has moved since `before`. A new shape alone also moves the plane.
    pub(crate) fn has_moved_since(&self, before: &[Observation]) -> bool {
        let same_place = |earlier: &Observation| {
            let slack = match earlier.shape == self.shape {
                true => 0,
                false => self
                    .shape
                    .hotspot_range()
                    .max(earlier.shape.hotspot_range()),
            };
            earlier.connector == self.connector
                && distance(earlier.likely_pixel(), self.likely_pixel()) <= slack.unsigned_abs()
        };
        !before.iter().any(same_place)
    }
}

/// The larger of the differences on the two axes.
pub(super) fn distance([x, y]: [i32; 2], [other_x, other_y]: [i32; 2]) -> u32 {
    x.abs_diff(other_x).max(y.abs_diff(other_y))
}

/// The visible cursors of these connectors.
pub(crate) fn observe(engine: &Engine, driven: &[DrivenConnector]) -> Vec<Observation> {
    let observe = |driven: &DrivenConnector| {
        let cursor = driven
            .cursor
            .and_then(|_| engine.cursor(driven.connector))?;
        let shape = Shape::of(&cursor)?;
        Some(Observation {
            connector: driven.connector,
            size: driven.size.into(),
            corner: [cursor.rect.x, cursor.rect.y],
            shape,
            stated: shape.stated_hotspot(&cursor),
        })
    };
    driven.iter().filter_map(observe).collect()
}
