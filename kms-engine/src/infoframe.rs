//! What an HDMI sink would be told about the picture: the fields of CTA-861's AVI infoframe.

use crate::property::Values;
use crate::property::table::{CONTENT_NO_DATA, RGB_RANGE_AUTOMATIC, RGB_RANGE_LIMITED};
use crate::timing::cta::VGA_FORMAT;
use crate::timing::cta_vic;
use crate::{Mode, Property};

/// The AVI infoframe of a lit HDMI monitor. Its pixels are always RGB.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AviInfoframe {
    /// The CTA-861 video code of the timing, or 0 if it has none.
    pub vic: u8,
    /// `4:3`, `16:9` or `none`.
    pub picture_aspect: &'static str,
    /// The name of the `Colorspace` property's value.
    pub colorimetry: String,
    /// Whether black and white are 16 and 235 rather than 0 and 255.
    pub limited_range: bool,
    /// The name of the `content type` property's value, unless it says nothing.
    pub content_type: Option<String>,
    /// How many extra times each pixel is sent.
    pub pixel_repeat: u8,
    /// The transfer function in the HDR infoframe that goes with it, if one does.
    pub hdr_eotf: Option<&'static str>,
}

impl AviInfoframe {
    pub(crate) fn new(mode: &Mode, connector: &Values) -> Self {
        /// After `hdr_output_metadata`'s 32-bit type.
        const EOTF_OFFSET: usize = 4;
        let name = |property: Property| property.attach().kind.describe(connector.number(property));
        let vic = cta_vic(mode).unwrap_or(0);
        Self {
            vic,
            picture_aspect: match (mode.width(), mode.height()) {
                (width, height) if width * 9 == height * 16 => "16:9",
                (width, height) if width * 3 == height * 4 => "4:3",
                _ => "none",
            },
            colorimetry: name(Property::Colorspace),
            limited_range: match connector.number(Property::BroadcastRgb) {
                // CTA-861 makes its own timings limited by default, but for 640x480.
                RGB_RANGE_AUTOMATIC => vic > VGA_FORMAT,
                chosen => chosen == RGB_RANGE_LIMITED,
            },
            content_type: (connector.number(Property::ContentType) != CONTENT_NO_DATA)
                .then(|| name(Property::ContentType)),
            pixel_repeat: (mode.flags & Mode::DOUBLECLOCK != 0).into(),
            hdr_eotf: connector.blob(Property::HdrOutputMetadata).map(|metadata| {
                match metadata.get(EOTF_OFFSET) {
                    Some(0) => "SDR",
                    Some(1) => "traditional HDR",
                    Some(2) => "SMPTE ST 2084",
                    Some(3) => "HLG",
                    _ => "reserved",
                }
            }),
        }
    }
}
