//! Planes: what each can do, and where a state puts it.

use crate::property::Values;
use crate::property::table::ROTATIONS;
use crate::scene::Layer;
use crate::{
    BlendMode, ColorEncoding, ColorRange, CrtcId, Format, MAX_CURSOR_SIDE, Property, PropertyInfo,
    PropertyKind, Rect, Rotation, ScalingFilter, SourceRect,
};

/// What a plane is meant for: the `type` property.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PlaneType {
    /// Any other picture.
    Overlay = 0,
    /// A CRTC's main picture.
    Primary = 1,
    /// The pointer. It stays above the other planes, and sinks may draw it themselves.
    Cursor = 2,
}

impl PlaneType {
    pub(crate) const ALL: [PlaneType; 3] = [Self::Primary, Self::Overlay, Self::Cursor];

    /// Its name in profiles and messages.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Overlay => "overlay",
            Self::Primary => "primary",
            Self::Cursor => "cursor",
        }
    }
}

/// What a plane's hardware can do.
#[derive(Clone, Debug)]
pub(crate) struct Capabilities {
    pub kind: PlaneType,
    pub formats: Vec<Format>,
    pub max_width: u32,
    pub max_height: u32,
    pub max_upscale: u32,
    pub max_downscale: u32,
    pub rotations: u64,
    pub alpha: bool,
    pub blend_modes: bool,
    pub zpos: bool,
    pub fullscreen_only: bool,
}

impl Capabilities {
    pub(crate) fn can_scale(&self) -> bool {
        self.max_upscale > 1 || self.max_downscale > 1
    }
}

#[derive(Debug)]
pub(crate) struct Plane {
    pub caps: Capabilities,
    pub possible_crtcs: Vec<CrtcId>,
    pub properties: Vec<PropertyInfo>,
}

impl Plane {
    /// A plane that starts at `zpos`, and may move up to `top_zpos` if its hardware can.
    pub(crate) fn new(
        caps: Capabilities,
        possible_crtcs: Vec<CrtcId>,
        zpos: u64,
        top_zpos: u64,
    ) -> Self {
        use Property::*;
        let is_cursor = caps.kind == PlaneType::Cursor;
        let has_yuv = caps.formats.iter().any(|format| format.is_yuv());

        let mut properties = vec![Type.attach().fixed_at(caps.kind as u64)];
        let always = [
            FbId,
            CrtcId,
            SrcX,
            SrcY,
            SrcW,
            SrcH,
            CrtcX,
            CrtcY,
            CrtcW,
            CrtcH,
            FbDamageClips,
        ];
        properties.extend(always.map(Property::attach));
        let zpos_within = |min, max| Zpos.attach().taking(PropertyKind::Range { min, max });
        properties.push(if caps.zpos {
            zpos_within(0, top_zpos).starting_at(zpos)
        } else {
            zpos_within(zpos, zpos).fixed_at(zpos)
        });
        if caps.rotations != u64::from(crate::Rotation::ROTATE_0) {
            let kind = PropertyKind::Bitmask {
                bits: ROTATIONS,
                supported: caps.rotations,
            };
            properties.push(Rotation.attach().taking(kind));
        }
        let optional = [
            (Alpha, caps.alpha),
            (PixelBlendMode, caps.blend_modes),
            (ColorEncoding, has_yuv),
            (ColorRange, has_yuv),
            (ScalingFilter, caps.can_scale()),
            (HotspotX, is_cursor),
            (HotspotY, is_cursor),
        ];
        properties.extend(
            optional
                .iter()
                .filter(|(_, has)| *has)
                .map(|(p, _)| p.attach()),
        );
        Self {
            caps,
            possible_crtcs,
            properties,
        }
    }
}

/// A plane that shows a framebuffer, as the hardware is programmed with it.
#[derive(Clone, Debug)]
pub(crate) struct Placement {
    pub layer: Layer,
    pub zpos: u64,
    /// Present for a cursor that sinks may draw themselves.
    pub hotspot: Option<(i32, i32)>,
}

impl Placement {
    /// Reads a plane's values; `None` if it has no framebuffer.
    pub(crate) fn of(plane: &Plane, values: &Values) -> Option<Placement> {
        let number = |property| values.number(property);
        let layer = Layer {
            framebuffer: values.framebuffer(Property::FbId)?.clone(),
            source: source(values),
            destination: destination(values),
            rotation: Rotation(number(Property::Rotation) as u8),
            alpha: number(Property::Alpha) as u16,
            blend: match number(Property::PixelBlendMode) {
                0 => BlendMode::Premultiplied,
                1 => BlendMode::Coverage,
                _ => BlendMode::None,
            },
            filter: match number(Property::ScalingFilter) {
                0 => ScalingFilter::Bilinear,
                _ => ScalingFilter::Nearest,
            },
            encoding: match number(Property::ColorEncoding) {
                0 => ColorEncoding::Bt601,
                1 => ColorEncoding::Bt709,
                _ => ColorEncoding::Bt2020,
            },
            range: match number(Property::ColorRange) {
                0 => ColorRange::Limited,
                _ => ColorRange::Full,
            },
        };
        let small = layer.destination.width.max(layer.destination.height) <= MAX_CURSOR_SIDE;
        let hotspot = (plane.caps.kind == PlaneType::Cursor && small).then(|| {
            (
                number(Property::HotspotX) as i32,
                number(Property::HotspotY) as i32,
            )
        });
        Some(Placement {
            layer,
            zpos: number(Property::Zpos),
            hotspot,
        })
    }

    /// The source's width and height along the screen's axes, in 16.16.
    pub(crate) fn turned_source(&self) -> (u64, u64) {
        let SourceRect { width, height, .. } = self.layer.source;
        let (across, down) = if self.layer.rotation.transposes() {
            (height, width)
        } else {
            (width, height)
        };
        (across.into(), down.into())
    }

    pub(crate) fn is_scaled(&self) -> bool {
        let Rect { width, height, .. } = self.layer.destination;
        self.turned_source() != (SourceRect::fixed(width), SourceRect::fixed(height))
    }

    /// The part of `screen` that it covers, if any.
    pub(crate) fn visible_part(&self, screen: Rect) -> Option<Rect> {
        let has_source = self.layer.source.width > 0 && self.layer.source.height > 0;
        self.layer
            .destination
            .intersection(&screen)
            .filter(|_| has_source)
    }
}

pub(crate) fn source(values: &Values) -> SourceRect {
    let [x, y, width, height] = [
        Property::SrcX,
        Property::SrcY,
        Property::SrcW,
        Property::SrcH,
    ]
    .map(|property| values.number(property) as u32);
    SourceRect {
        x,
        y,
        width,
        height,
    }
}

pub(crate) fn destination(values: &Values) -> Rect {
    let [x, y, width, height] = [
        Property::CrtcX,
        Property::CrtcY,
        Property::CrtcW,
        Property::CrtcH,
    ]
    .map(|property| values.number(property) as u32);
    Rect::new(x as i32, y as i32, width, height)
}
