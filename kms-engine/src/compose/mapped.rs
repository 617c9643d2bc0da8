//! A scene made ready to paint: its memory mapped, and the layers that cannot show left out.

use std::sync::Arc;

use super::color::ColorPipeline;
use super::framebuffer::MappedFramebuffer;
use super::pixel::{Blend, Deep};
use super::sampling::Sampling;
use crate::memory::{Bytes, WritableMapping};
use crate::scene::{Layer, Scene};
use crate::{BlendMode, BufferPlane, Mapping, Memory, Rect};

enum HeldMapping<'a> {
    Readable(Mapping<'a>),
    Writable(WritableMapping<'a>),
}

impl<'a> HeldMapping<'a> {
    fn mapping(&self) -> &Mapping<'a> {
        match self {
            HeldMapping::Readable(mapping) => mapping,
            HeldMapping::Writable(mapping) => mapping.readable(),
        }
    }
}

/// The mapped memories of one compose, by address.
///
/// A mapping may hold a lock. Taking each once, and all in one order, rules out deadlock.
pub(super) struct Mappings<'a>(Vec<(usize, HeldMapping<'a>)>);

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
                true => HeldMapping::Writable(WritableMapping::of(&**memory)?),
                false => HeldMapping::Readable(memory.map()?),
            };
            (held.mapping().size() >= memory.size()).then_some((address(memory), held))
        };
        Self(memories.into_iter().filter_map(map).collect())
    }

    fn held(&self, plane: &BufferPlane) -> Option<&HeldMapping<'a>> {
        let found = self
            .0
            .binary_search_by_key(&address(&plane.memory), |entry| entry.0);
        Some(&self.0.get(found.ok()?)?.1)
    }

    fn bytes(&self, plane: &BufferPlane) -> Option<Bytes<'_>> {
        Some(self.held(plane)?.mapping().bytes())
    }

    /// The target's mapping, unless its memory is gone.
    pub(super) fn writable(&self, target: &BufferPlane) -> Option<&WritableMapping<'a>> {
        match self.held(target)? {
            HeldMapping::Writable(mapping) => Some(mapping),
            HeldMapping::Readable(_) => None,
        }
    }
}

fn showing(layers: &[Layer], area: Rect) -> impl Iterator<Item = &Layer> {
    layers
        .iter()
        .filter(move |layer| layer.alpha > 0 && layer.destination.intersection(&area).is_some())
}

/// A layer whose memory is mapped.
pub(super) struct MappedLayer<'a> {
    pub framebuffer: MappedFramebuffer<'a>,
    pub sampling: Sampling,
    pub destination: Rect,
    pub blend: Blend,
}

impl<'a> MappedLayer<'a> {
    /// `None` if some of its memory is gone.
    pub(super) fn new(layer: &Layer, mappings: &'a Mappings<'_>) -> Option<Self> {
        let framebuffer = MappedFramebuffer::new(layer, |plane| mappings.bytes(plane))?;
        Some(Self {
            sampling: Sampling::of(layer),
            destination: layer.destination,
            blend: Blend {
                mode: if framebuffer.has_alpha() {
                    layer.blend
                } else {
                    BlendMode::None
                },
                plane_alpha: layer.alpha,
            },
            framebuffer,
        })
    }

    /// Whether it hides everything beneath it.
    pub(super) fn is_opaque(&self) -> bool {
        self.blend == Blend::REPLACE
    }
}

/// Everything that a painter reads.
pub(super) struct MappedScene<'a> {
    pub background: Deep,
    /// From the bottom up.
    pub layers: Vec<MappedLayer<'a>>,
    pub color: Option<&'a ColorPipeline>,
}

impl<'a> MappedScene<'a> {
    /// The part of `scene` in `area`.
    pub(super) fn new(scene: &'a Scene, area: Rect, mappings: &'a Mappings<'_>) -> Self {
        let [red, green, blue] = scene.background;
        Self {
            background: [blue, green, red, u16::MAX],
            layers: showing(&scene.layers, area)
                .filter_map(|layer| MappedLayer::new(layer, mappings))
                .collect(),
            color: scene.color.as_deref().filter(|color| !color.is_identity()),
        }
    }

    /// How many pixels of `area` need arithmetic rather than a copy, counted once for each layer.
    pub(super) fn work(&self, area: Rect) -> u64 {
        let copied = |mapped_layer: &MappedLayer<'_>| {
            let upright = mapped_layer.sampling.is_unscaled() && !mapped_layer.sampling.transposed;
            upright && mapped_layer.is_opaque() && mapped_layer.framebuffer.native_rows().is_some()
        };
        let computed = self
            .layers
            .iter()
            .filter(|mapped_layer| !copied(mapped_layer));
        let parts =
            computed.filter_map(|mapped_layer| mapped_layer.destination.intersection(&area));
        parts
            .chain(self.color.map(|_| area))
            .map(|part| part.area())
            .sum()
    }
}
