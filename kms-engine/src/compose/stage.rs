//! A scene made ready to paint: its memory mapped, and the layers that cannot show left out.

use std::sync::Arc;

use super::color::ColorPipeline;
use super::picture::Picture;
use super::pixel::{Blend, Deep};
use super::placement::Placement;
use crate::memory::{Bytes, WritableMapping};
use crate::scene::{Layer, Scene};
use crate::{BlendMode, BufferPlane, Mapping, Memory, Rect};

enum Held<'a> {
    Readable(Mapping<'a>),
    Writable(WritableMapping<'a>),
}

impl<'a> Held<'a> {
    fn mapping(&self) -> &Mapping<'a> {
        match self {
            Held::Readable(mapping) => mapping,
            Held::Writable(mapping) => mapping.readable(),
        }
    }
}

/// The memories of one compose, by address.
///
/// A mapping may hold a lock. Taking each once, and all in one order, rules out deadlock.
pub(super) struct Mappings<'a>(Vec<(usize, Held<'a>)>);

fn address(memory: &Arc<dyn Memory>) -> usize {
    Arc::as_ptr(memory).addr()
}

impl<'a> Mappings<'a> {
    /// Maps the layers that reach into `area`, and `target` for writing.
    pub(super) fn new(layers: &'a [Layer], area: Rect, target: Option<&'a BufferPlane>) -> Self {
        let planes = showing(layers, area).flat_map(|layer| layer.framebuffer.planes());
        let mut memories: Vec<_> = planes.chain(target).map(|plane| &plane.memory).collect();
        memories.sort_by_key(|memory| address(memory));
        memories.dedup_by_key(|memory| address(memory));
        let written = target.map(|plane| address(&plane.memory));
        let map = |memory: &'a Arc<dyn Memory>| {
            let held = match written == Some(address(memory)) {
                true => Held::Writable(WritableMapping::of(&**memory)?),
                false => Held::Readable(memory.map()?),
            };
            (held.mapping().size() >= memory.size()).then_some((address(memory), held))
        };
        Self(memories.into_iter().filter_map(map).collect())
    }

    fn held(&self, plane: &BufferPlane) -> Option<&Held<'a>> {
        let found = self
            .0
            .binary_search_by_key(&address(&plane.memory), |entry| entry.0);
        Some(&self.0[found.ok()?].1)
    }

    fn bytes(&self, plane: &BufferPlane) -> Option<Bytes<'_>> {
        Some(self.held(plane)?.mapping().bytes())
    }

    /// The target's mapping, unless its memory is gone.
    pub(super) fn writable(&self, target: &BufferPlane) -> Option<&WritableMapping<'a>> {
        match self.held(target)? {
            Held::Writable(mapping) => Some(mapping),
            Held::Readable(_) => None,
        }
    }
}

fn showing(layers: &[Layer], area: Rect) -> impl Iterator<Item = &Layer> {
    layers
        .iter()
        .filter(move |layer| layer.alpha > 0 && layer.destination.intersection(&area).is_some())
}

/// A layer whose memory is mapped.
pub(super) struct Sheet<'a> {
    pub picture: Picture<'a>,
    pub placement: Placement,
    pub destination: Rect,
    pub blend: Blend,
}

impl<'a> Sheet<'a> {
    /// `None` if some of its memory is gone.
    pub(super) fn new(layer: &Layer, mappings: &'a Mappings<'_>) -> Option<Self> {
        let picture = Picture::new(layer, |plane| mappings.bytes(plane))?;
        Some(Self {
            placement: Placement::of(layer),
            destination: layer.destination,
            blend: Blend {
                mode: if picture.has_alpha() {
                    layer.blend
                } else {
                    BlendMode::None
                },
                plane_alpha: layer.alpha,
            },
            picture,
        })
    }

    /// Whether it hides everything beneath it.
    pub(super) fn is_opaque(&self) -> bool {
        self.blend == Blend::REPLACE
    }
}

/// Everything that a painter reads.
pub(super) struct Stage<'a> {
    pub background: Deep,
    /// From the bottom up.
    pub sheets: Vec<Sheet<'a>>,
    pub color: Option<&'a ColorPipeline>,
}

impl<'a> Stage<'a> {
    /// The part of `scene` in `area`.
    pub(super) fn new(scene: &'a Scene, area: Rect, mappings: &'a Mappings<'_>) -> Self {
        let [red, green, blue] = scene.background;
        Self {
            background: [blue, green, red, u16::MAX],
            sheets: showing(&scene.layers, area)
                .filter_map(|layer| Sheet::new(layer, mappings))
                .collect(),
            color: scene.color.as_deref().filter(|color| !color.is_identity()),
        }
    }

    /// How many pixels of `area` need arithmetic rather than a copy, counted once for each layer.
    pub(super) fn work(&self, area: Rect) -> u64 {
        let copied = |sheet: &Sheet<'_>| {
            let upright = sheet.placement.is_unscaled() && !sheet.placement.transposed;
            upright && sheet.is_opaque() && sheet.picture.native_rows().is_some()
        };
        let computed = self.sheets.iter().filter(|sheet| !copied(sheet));
        let parts = computed.filter_map(|sheet| sheet.destination.intersection(&area));
        parts
            .chain(self.color.map(|_| area))
            .map(|part| part.area())
            .sum()
    }
}
