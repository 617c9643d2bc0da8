//! The data with which a monitor describes itself: reading real ones, and making new ones.
//!
//! Reading has three steps: `input` finds the bytes in a file, `repair` turns them into blocks that
//! a guest accepts, and `describe` collects what they say. A generated EDID goes through the last
//! step too, so both kinds answer every question in the same way.
//!
//! ```
//! use kms_engine::edid::{Edid, EdidSpec};
//!
//! let spec = EdidSpec::new("4k@144".parse()?).name("Lab monitor")?.vrr(48, 144)?;
//! let file = Edid::generate(&spec).bytes().to_vec();
//!
//! let edid = Edid::parse(&file)?;
//! assert_eq!(edid.preferred().unwrap().to_string(), "3840x2160@144");
//! assert_eq!(edid.name(), Some("Lab monitor"));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod block;
mod describe;
mod detailed;
mod escapes;
mod generate;
mod input;
mod paste;
mod repair;
mod spec;

use std::sync::Arc;

pub use input::MAX_EDID_FILE_SIZE;
pub use repair::EdidWarning;
pub use spec::{EdidSpec, EdidSpecError, MAX_LISTED_MODES, TileSpec};

use crate::Mode;
use describe::Description;

/// The size of the longest EDID: 256 blocks.
pub const MAX_EDID_SIZE: usize = 256 * block::BLOCK_SIZE;

/// A monitor's description of itself. Cloning is cheap.
#[derive(Clone, Debug, PartialEq)]
pub struct Edid {
    bytes: Arc<[u8]>,
    original: Arc<[u8]>,
    description: Arc<Description>,
    warnings: Vec<EdidWarning>,
}

/// A monitor's place in a display that is driven through several connectors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tile {
    /// Vendor, product and serial number; equal for all tiles of one display.
    pub group: [u8; 9],
    /// Whether the tiles share one enclosure.
    pub single_monitor: bool,
    /// Tiles across.
    pub columns: u8,
    /// Tiles down.
    pub rows: u8,
    /// This tile's column, from 0.
    pub column: u8,
    /// This tile's row, from 0.
    pub row: u8,
    /// This tile's width in pixels.
    pub width: u16,
    /// This tile's height in pixels.
    pub height: u16,
}

/// Why a file holds no EDID.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EdidError {
    /// There is nothing in it.
    #[error("not an EDID: it is empty, as the `edid` file of a connector with no monitor is")]
    Empty,
    /// It is larger than [`MAX_EDID_FILE_SIZE`].
    #[error("not an EDID: it is larger than {} MiB", MAX_EDID_FILE_SIZE >> 20)]
    FileTooLarge,
    /// It is something else.
    #[error("not an EDID: it looks like {0}")]
    SomethingElse(&'static str),
    /// It ends within the first block.
    #[error("the EDID is cut short: it has {0} bytes, and the first block alone has 128")]
    Truncated(usize),
    /// A dump breaks off within a block.
    #[error(
        "the dump breaks off after {bytes} bytes, before its last 128-byte block is whole: see line {line}"
    )]
    BrokenDump {
        /// How many bytes could be read.
        bytes: usize,
        /// The line, from 1, at which reading stopped.
        line: usize,
    },
    /// A dump can be read in several ways, and its checksum confirms none.
    #[error(
        "the dump is ambiguous: block {block} does not add up, and line {line} may or may not belong to it; remove the lines that are not the EDID's, or the text before its bytes"
    )]
    AmbiguousDump {
        /// The block, from 0.
        block: usize,
        /// The line, from 1.
        line: usize,
    },
    /// It is what a broken cable or KVM switch gives. [`Edid::from_bytes`] takes such bytes.
    #[error("not an EDID: it looks like a failed read from a monitor: every byte is {byte:02x}")]
    FailedRead {
        /// The one byte that it holds.
        byte: u8,
        /// How many times, up to [`MAX_EDID_SIZE`].
        length: usize,
    },
}

impl Edid {
    /// Reads a file: binary, or any text that spells the bytes in hex, decimal or base64, such as
    /// a log or a report of `edid-decode`. Of several EDIDs it takes the first.
    ///
    /// Defects are repaired and listed in [`warnings`](Self::warnings).
    pub fn parse(file: &[u8]) -> Result<Edid, EdidError> {
        let mut all = Edid::parse_all(file)?;
        let count = all.len();
        let mut first = all.swap_remove(0);
        if count > 1 {
            first.warnings.push(EdidWarning::SeveralMonitors(count));
        }
        Ok(first)
    }

    /// Reads every distinct EDID of a file, in order. There is at least one. A dump that cannot
    /// be read is left out, and each of the others warns of it.
    pub fn parse_all(file: &[u8]) -> Result<Vec<Edid>, EdidError> {
        let found = input::find_edids(file)?;
        let read = |input::FoundEdid { bytes, redacted }| {
            let (repaired, repairs) = repair::repair(&bytes)?;
            let redacted = (redacted > 0).then_some(EdidWarning::Redacted(redacted));
            let warnings = redacted.into_iter().chain(repairs);
            let warnings = warnings.chain(found.warnings.iter().cloned()).collect();
            Ok(Edid::new(&repaired, within_limit(&bytes), warnings))
        };
        found.edids.into_iter().map(read).collect()
    }

    /// The EDID whose [`bytes`](Self::bytes) are exactly these, defects and all.
    pub fn from_bytes(bytes: &[u8]) -> Result<Edid, EdidError> {
        let kept = within_limit(bytes);
        let (mut repaired, mut warnings) = repair::repair(kept)?;
        if input::failed_read(kept).is_some() {
            // Bytes of ff would be described as a monitor with every established timing.
            repaired.fill(0);
            warnings = vec![EdidWarning::FailedRead];
        }
        Ok(Edid::new(&repaired, kept, warnings).unrepaired())
    }

    /// Makes a conforming EDID. The same spec gives the same bytes in every release.
    pub fn generate(spec: &EdidSpec) -> Edid {
        let bytes = generate::generate(spec);
        Edid::new(&bytes, &bytes, Vec::new())
    }

    fn new(bytes: &[u8], original: &[u8], mut warnings: Vec<EdidWarning>) -> Edid {
        let description = describe::describe(bytes);
        if description.modes.is_empty() {
            warnings.push(EdidWarning::NoModes);
        }
        Edid {
            bytes: bytes.into(),
            original: original.into(),
            description: Arc::new(description),
            warnings,
        }
    }

    /// The same monitor, but its [`bytes`](Self::bytes) are those that were read, defects and all,
    /// up to [`MAX_EDID_SIZE`]. They need not be whole blocks.
    #[must_use]
    pub fn unrepaired(mut self) -> Edid {
        self.bytes = self.original.clone();
        self
    }

    /// What a guest reads.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Every mode: the preferred one, then the others from large to small and fast to slow.
    pub fn modes(&self) -> &[Mode] {
        &self.description.modes
    }

    /// The mode that the monitor asks for, or its largest if it asks for none.
    pub fn preferred(&self) -> Option<Mode> {
        self.modes().first().copied()
    }

    /// The maker's three-letter PNP id.
    pub fn vendor(&self) -> &str {
        &self.description.vendor
    }

    /// The maker's number for the model.
    pub fn product(&self) -> u16 {
        self.description.product
    }

    /// The name of the model.
    pub fn name(&self) -> Option<&str> {
        self.description.name.as_deref()
    }

    /// The serial number: its text form if there is one, else the number in decimal.
    pub fn serial(&self) -> Option<&str> {
        self.description.serial.as_deref()
    }

    /// The width and height of the picture in millimetres.
    pub fn size_mm(&self) -> Option<(u32, u32)> {
        self.description.size_mm
    }

    /// The lowest and highest rate in Hz, if the monitor has variable refresh.
    pub fn vrr_range(&self) -> Option<(u32, u32)> {
        self.description.vrr_range
    }

    /// Whether the monitor takes a high-dynamic-range signal.
    pub fn is_hdr(&self) -> bool {
        self.description.hdr
    }

    /// Whether the monitor speaks HDMI, and not merely DVI or DisplayPort.
    pub fn is_hdmi(&self) -> bool {
        self.description.hdmi
    }

    /// Which part of a tiled display this is.
    pub fn tile(&self) -> Option<Tile> {
        self.description.tile
    }

    /// What was wrong with the input.
    pub fn warnings(&self) -> &[EdidWarning] {
        &self.warnings
    }
}

fn within_limit(bytes: &[u8]) -> &[u8] {
    bytes.get(..MAX_EDID_SIZE).unwrap_or(bytes)
}
