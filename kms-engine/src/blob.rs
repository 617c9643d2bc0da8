//! Property blobs, and the Linux structures inside them. All are little-endian.

use zerocopy::little_endian::{I32, U16};

use crate::scene::Lut;
use crate::{BlobId, Mode, Property, Rect};

/// The largest blob, in bytes.
pub const MAX_BLOB_SIZE: usize = 64 * 1024;

const LUT_ENTRY_SIZE: usize = 8;
const CTM_SIZE: usize = 72;
const RECT_SIZE: usize = 16;
const HDR_METADATA_SIZE: usize = 32;

#[derive(Debug)]
pub(crate) struct Blob {
    pub id: BlobId,
    pub bytes: Box<[u8]>,
}

/// Says what is wrong with `bytes` as the value of `property`.
pub(crate) fn validate(property: Property, bytes: &[u8]) -> Result<(), String> {
    let size = bytes.len();
    let exactly = |needed: usize| match size == needed {
        true => Ok(()),
        false => Err(format!("the blob has {size} bytes, not {needed}")),
    };
    let array_of = |entry: usize| match size.is_multiple_of(entry) {
        true => Ok(()),
        false => Err(format!(
            "the blob's {size} bytes are not whole entries of {entry}"
        )),
    };
    match property {
        Property::ModeId => {
            exactly(Mode::BLOB_SIZE)?;
            let mode = Mode::from_blob(bytes).unwrap_or_default();
            mode.validate()
                .map_err(|fault| format!("the mode is no timing: {fault}"))
        }
        Property::DegammaLut | Property::GammaLut => array_of(LUT_ENTRY_SIZE),
        Property::Ctm => exactly(CTM_SIZE),
        Property::FbDamageClips => array_of(RECT_SIZE),
        Property::HdrOutputMetadata => exactly(HDR_METADATA_SIZE),
        _ => Ok(()),
    }
}

/// Reads an array of `drm_color_lut`.
pub(crate) fn lut(bytes: &[u8]) -> Lut {
    let (entries, _) = bytes.as_chunks::<LUT_ENTRY_SIZE>();
    entries
        .iter()
        .map(|&entry| zerocopy::transmute!(entry))
        .map(|[red, green, blue, _]: [U16; 4]| [red, green, blue].map(U16::get))
        .collect()
}

/// Reads a `drm_color_ctm`, turning sign and magnitude into two's complement.
pub(crate) fn ctm(bytes: &[u8]) -> [i64; 9] {
    let mut matrix = [0; 9];
    for (cell, bytes) in matrix.iter_mut().zip(bytes.as_chunks().0) {
        let bits = i64::from_le_bytes(*bytes);
        *cell = if bits < 0 { -(bits & i64::MAX) } else { bits };
    }
    matrix
}

/// Reads an array of `drm_mode_rect`. One whose edges cross comes out empty.
pub(crate) fn rects(bytes: &[u8]) -> Vec<Rect> {
    let rect = |bytes: &[u8; RECT_SIZE]| {
        let edges: [I32; 4] = zerocopy::transmute!(*bytes);
        let [left, top, right, bottom] = edges.map(|edge| edge.get().into());
        Rect::from_edges(left, top, right, bottom)
    };
    bytes.as_chunks().0.iter().map(rect).collect()
}
