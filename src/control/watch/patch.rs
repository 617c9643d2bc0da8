//! A rectangle of pixels in a reply. The daemon writes it row by row, and never holds its text.

use std::fmt;

use base64::display::Base64Display;
use base64::prelude::BASE64_STANDARD;
use serde::{Deserialize, Serialize, Serializer};
use vhost_kms_console::pictures::{Area, Image};

use crate::control::Base64;

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Patch {
    pub(crate) x: i32,
    pub(crate) y: i32,
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) pixels: PatchPixels,
}

/// On the wire, base64 of the blue, green and red and one spare byte of each pixel.
#[derive(Debug, Deserialize)]
#[serde(from = "Base64")]
pub(crate) enum PatchPixels {
    /// As the daemon sends them.
    InImage(Image, Area),
    /// As a command has received them.
    Received(Base64),
}

impl From<Base64> for PatchPixels {
    fn from(bytes: Base64) -> Self {
        Self::Received(bytes)
    }
}

impl Patch {
    pub(crate) fn of(image: &Image, area: Area) -> Self {
        Self {
            x: area.left.into(),
            y: area.top.into(),
            width: area.width() as u32,
            height: area.height() as u32,
            pixels: PatchPixels::InImage(image.clone(), area),
        }
    }
}

impl Serialize for PatchPixels {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::InImage(image, area) => serializer.collect_str(&Base64Rows(image, *area)),
            Self::Received(bytes) => bytes.serialize(serializer),
        }
    }
}

struct Base64Rows<'a>(&'a Image, Area);

impl fmt::Display for Base64Rows<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(image, area) = *self;
        let (mut row, mut bytes) = (vec![0; area.width()], Vec::new());
        // Three rows are a whole number of base64's groups of three bytes, so they need no padding.
        for rows in area.tiles(area.width().max(1), 3) {
            bytes.clear();
            for y in rows.rows() {
                image.read_row(area.columns().start, y, &mut row);
                bytes.extend(row.iter().map(|pixel| pixel.to_le_bytes()));
            }
            Base64Display::new(bytes.as_flattened(), &BASE64_STANDARD).fmt(f)?;
        }
        Ok(())
    }
}
