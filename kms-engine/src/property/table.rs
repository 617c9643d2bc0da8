//! The property table. Names, types and values are those of Linux DRM.

use super::PropertyKind::{self, Bitmask, Blob, Crtc, Enum, Framebuffer, Range, SignedRange};

const BOOLEAN: PropertyKind = Range { min: 0, max: 1 };
const U31: PropertyKind = Range {
    min: 0,
    max: i32::MAX as u64,
};
const U32: PropertyKind = Range {
    min: 0,
    max: u32::MAX as u64,
};
const I32: PropertyKind = SignedRange {
    min: i32::MIN as i64,
    max: i32::MAX as i64,
};

pub(crate) const ROTATIONS: &[(u64, &str)] = &[
    (0, "rotate-0"),
    (1, "rotate-90"),
    (2, "rotate-180"),
    (3, "rotate-270"),
    (4, "reflect-x"),
    (5, "reflect-y"),
];
const PLANE_TYPES: &[(u64, &str)] = &[(0, "Overlay"), (1, "Primary"), (2, "Cursor")];
const BLEND_MODES: &[(u64, &str)] = &[(2, "None"), (0, "Pre-multiplied"), (1, "Coverage")];
const ENCODINGS: &[(u64, &str)] = &[
    (0, "ITU-R BT.601 YCbCr"),
    (1, "ITU-R BT.709 YCbCr"),
    (2, "ITU-R BT.2020 YCbCr"),
];
const RANGES: &[(u64, &str)] = &[(0, "YCbCr limited range"), (1, "YCbCr full range")];
const FILTERS: &[(u64, &str)] = &[(0, "Default"), (1, "Nearest Neighbor")];
const POWER_LEVELS: &[(u64, &str)] = &[(0, "On"), (1, "Standby"), (2, "Suspend"), (3, "Off")];
const LINK_STATES: &[(u64, &str)] = &[(0, "Good"), (1, "Bad")];
const RGB_RANGES: &[(u64, &str)] = &[(0, "Automatic"), (1, "Full"), (2, "Limited 16:235")];
const COLORSPACES: &[(u64, &str)] = &[
    (0, "Default"),
    (7, "opRGB"),
    (9, "BT2020_RGB"),
    (11, "DCI-P3_RGB_D65"),
];
const CONTENT_TYPES: &[(u64, &str)] = &[
    (0, "No Data"),
    (1, "Graphics"),
    (2, "Photo"),
    (3, "Cinema"),
    (4, "Game"),
];
pub(crate) const ORIENTATIONS: &[(u64, &str)] = &[
    (0, "Normal"),
    (1, "Upside Down"),
    (2, "Left Side Up"),
    (3, "Right Side Up"),
];

/// Values of the properties that the engine itself sets or compares.
pub(crate) const DPMS_ON: u64 = 0;
pub(crate) const DPMS_OFF: u64 = 3;
pub(crate) const LINK_GOOD: u64 = 0;
pub(crate) const LINK_BAD: u64 = 1;
pub(crate) const RGB_RANGE_AUTOMATIC: u64 = 0;
pub(crate) const RGB_RANGE_LIMITED: u64 = 2;
pub(crate) const CONTENT_NO_DATA: u64 = 0;

/// Who may change a property.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    /// A request.
    Write,
    /// A request, for that one commit; it reads as 0 afterwards.
    Once,
    /// Only the engine.
    Read,
}

pub(super) struct Row {
    pub id: u32,
    pub name: &'static str,
    pub access: Access,
    pub kind: PropertyKind,
    pub default: u64,
}

macro_rules! properties {
    ($($id:literal $variant:ident $name:literal $access:ident $kind:expr, $default:expr, $doc:literal;)*) => {
        /// A property of a plane, a CRTC or a connector.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        #[non_exhaustive]
        pub enum Property {
            $(#[doc = concat!("`", $name, "`: ", $doc, ".")] $variant,)*
        }

        impl Property {
            /// Every property.
            pub const ALL: &[Property] = &[$(Property::$variant,)*];
        }

        pub(super) const TABLE: &[Row] =
            &[$(Row { id: $id, name: $name, access: Access::$access, kind: $kind, default: $default },)*];
    };
}

// Guests and snapshots remember the first column. A new property takes the next free number.
properties! {
    1 Type "type" Read Enum(PLANE_TYPES), 0, "what a plane is meant for";
    2 FbId "FB_ID" Write Framebuffer, 0, "the framebuffer that a plane shows";
    3 CrtcId "CRTC_ID" Write Crtc, 0, "the CRTC that a plane feeds or a connector shows";
    4 SrcX "SRC_X" Write U32, 0, "the source's left edge, in 16.16";
    5 SrcY "SRC_Y" Write U32, 0, "the source's top edge, in 16.16";
    6 SrcW "SRC_W" Write U32, 0, "the source's width, in 16.16";
    7 SrcH "SRC_H" Write U32, 0, "the source's height, in 16.16";
    8 CrtcX "CRTC_X" Write I32, 0, "a plane's left edge on the screen";
    9 CrtcY "CRTC_Y" Write I32, 0, "a plane's top edge on the screen";
    10 CrtcW "CRTC_W" Write U31, 0, "a plane's width on the screen";
    11 CrtcH "CRTC_H" Write U31, 0, "a plane's height on the screen";
    12 Zpos "zpos" Write U32, 0, "higher planes cover lower ones; the higher id wins a tie";
    13 Alpha "alpha" Write Range { min: 0, max: 0xffff }, 0xffff, "the opacity of a whole plane";
    14 PixelBlendMode "pixel blend mode" Write Enum(BLEND_MODES), 0, "see [`BlendMode`](crate::BlendMode)";
    15 Rotation "rotation" Write Bitmask { bits: ROTATIONS, supported: 0x3f }, 1, "see [`Rotation`](crate::Rotation)";
    16 ColorEncoding "COLOR_ENCODING" Write Enum(ENCODINGS), 0, "the matrix of a YUV source";
    17 ColorRange "COLOR_RANGE" Write Enum(RANGES), 0, "the range of a YUV source";
    18 ScalingFilter "SCALING_FILTER" Write Enum(FILTERS), 0, "bilinear or nearest";
    19 FbDamageClips "FB_DAMAGE_CLIPS" Once Blob, 0, "the `drm_mode_rect`s of the framebuffer that changed";
    20 HotspotX "HOTSPOT_X" Write I32, 0, "the column of a cursor's image that points";
    21 HotspotY "HOTSPOT_Y" Write I32, 0, "the row of a cursor's image that points";

    22 Active "ACTIVE" Write BOOLEAN, 0, "whether a CRTC with a mode is running";
    23 ModeId "MODE_ID" Write Blob, 0, "a CRTC's mode, as [`Mode::to_blob`](crate::Mode::to_blob) writes it";
    24 VrrEnabled "VRR_ENABLED" Write BOOLEAN, 0, "lets vblank wait for a flip, on a capable monitor";
    25 DegammaLut "DEGAMMA_LUT" Write Blob, 0, "`drm_color_lut` entries applied before the matrix";
    26 DegammaLutSize "DEGAMMA_LUT_SIZE" Read U32, 0, "the most entries in that table";
    27 Ctm "CTM" Write Blob, 0, "a `drm_color_ctm`: nine sign-and-magnitude 31.32 numbers";
    28 GammaLut "GAMMA_LUT" Write Blob, 0, "`drm_color_lut` entries applied after the matrix";
    29 GammaLutSize "GAMMA_LUT_SIZE" Read U32, 0, "the most entries in that table";
    30 BackgroundColor "BACKGROUND_COLOR" Write Range { min: 0, max: u64::MAX }, 0xffff << 48, "ARGB with 16 bits each, under all planes; alpha is ignored";

    31 Edid "EDID" Read Blob, 0, "the monitor's description";
    32 Dpms "DPMS" Read Enum(POWER_LEVELS), DPMS_OFF, "follows `ACTIVE`";
    33 LinkStatus "link-status" Write Enum(LINK_STATES), LINK_GOOD, "set it back to `Good` to retrain, which is a modeset";
    34 Path "PATH" Read Blob, 0, "where a hub's connector hangs, as `mst:HUB-PORT`";
    35 Tile "TILE" Read Blob, 0, "a tiled monitor's group and this tile's place in it";
    36 VrrCapable "vrr_capable" Read BOOLEAN, 0, "whether the monitor has a refresh range";
    37 MaxBpc "max bpc" Write Range { min: 8, max: 16 }, 8, "bits for each colour on the link";
    38 BroadcastRgb "Broadcast RGB" Write Enum(RGB_RANGES), 0, "the range that the monitor is told";
    39 Colorspace "Colorspace" Write Enum(COLORSPACES), 0, "the colorimetry that the monitor is told";
    40 HdrOutputMetadata "HDR_OUTPUT_METADATA" Write Blob, 0, "an `hdr_output_metadata` for the monitor";
    41 ContentType "content type" Write Enum(CONTENT_TYPES), 0, "the kind of picture that the monitor is told";
    42 PanelOrientation "panel orientation" Read Enum(ORIENTATIONS), 0, "how a panel is mounted";
    43 SuggestedX "suggested X" Read U32, 0, "the monitor's left edge on the desktop";
    44 SuggestedY "suggested Y" Read U32, 0, "the monitor's top edge on the desktop";
    45 WritebackFbId "WRITEBACK_FB_ID" Once Framebuffer, 0, "the framebuffer that receives this commit's frame";
    46 WritebackPixelFormats "WRITEBACK_PIXEL_FORMATS" Read Blob, 0, "the fourcc codes that writeback can write";
}
