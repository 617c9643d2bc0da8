//! The container of a device's snapshot. `spec/snapshot.md` is its text.
//!
//! A snapshot's *contents* are attachments, which are plain bytes, and a description in JSON, which
//! refers to them. Each device has its own records for the description. Their field names are the
//! stored format: never rename one.

use std::fmt::Display;
use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::bufread::DeflateDecoder;
use flate2::write::DeflateEncoder;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// Bytes in a snapshot, packed or unpacked, beside those that the memory budget counts.
pub(crate) const MAX_SNAPSHOT_OVERHEAD: u64 = 64 << 20;

/// Bytes in a description.
const MAX_DESCRIPTION: usize = 8 << 20;

const MAGIC: [u8; 8] = *b"vKMSsnap";
const VERSION: u32 = 1;

#[derive(FromBytes, IntoBytes, Immutable, KnownLayout)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: U32,
    checksum: U32,
    length: U64,
}

/// Why a snapshot was not made, or was refused.
#[derive(Debug, thiserror::Error)]
pub(crate) enum SnapshotError {
    #[error("it is not a snapshot of vhost-kms")]
    Foreign,
    #[error(
        "it has format version {0}, and this release reads version {VERSION}: upgrade vhost-kms"
    )]
    Newer(u32),
    #[error("it is cut short: it has {found} bytes of at least {expected}")]
    Truncated { found: u64, expected: u64 },
    #[error("it is damaged: {0}")]
    Damaged(String),
    #[error("it is of a {saved}, and this socket is the {ours}'s")]
    OtherDevice { saved: String, ours: &'static str },
    #[error(
        "it is of different hardware: {0}. Start the daemon with the --config and --connectors that it had"
    )]
    OtherHardware(String),
    #[error("it is larger than {} MiB: raise --memory-budget", .0 >> 20)]
    TooLarge(u64),
    #[error("this device cannot hold its state: {0}")]
    Unfit(String),
    #[error("the VMM has not stopped the queues")]
    Running,
    #[error(transparent)]
    Io(#[from] io::Error),
}

impl SnapshotError {
    pub(crate) fn damaged(fault: impl Display) -> Self {
        Self::Damaged(fault.to_string())
    }

    pub(crate) fn unfit(fault: impl Display) -> Self {
        Self::Unfit(fault.to_string())
    }
}

/// Where some bytes are among the attachments: their offset and their length.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Attachment(usize, usize);

/// Packs a snapshot as it is made, so that its pixels are never held twice in full.
pub(crate) struct Writer {
    packer: DeflateEncoder<Vec<u8>>,
    written: usize,
}

impl Writer {
    pub(crate) fn new() -> Self {
        Self {
            packer: DeflateEncoder::new(vec![0; size_of::<Header>()], Compression::fast()),
            written: 0,
        }
    }

    pub(crate) fn attach(&mut self, bytes: &[u8]) -> io::Result<Attachment> {
        const PIECE: usize = 1 << 20;
        for piece in bytes.chunks(PIECE) {
            // A host that is short of memory fails the snapshot, and not the process.
            self.packer.get_mut().try_reserve(2 * PIECE)?;
            self.packer.write_all(piece)?;
        }
        self.written += bytes.len();
        Ok(Attachment(self.written - bytes.len(), bytes.len()))
    }

    pub(crate) fn finish(mut self, description: &impl Serialize) -> io::Result<Vec<u8>> {
        let text = serde_json::to_vec(description)?;
        self.attach(&text)?;
        self.attach(&(text.len() as u32).to_le_bytes())?;
        let mut snapshot = self.packer.finish()?;
        let (header, packed) = snapshot.split_at_mut(size_of::<Header>());
        let fields = Header {
            magic: MAGIC,
            version: VERSION.into(),
            checksum: crc32fast::hash(packed).into(),
            length: (packed.len() as u64).into(),
        };
        header.copy_from_slice(fields.as_bytes());
        Ok(snapshot)
    }
}

/// Checks that a snapshot is whole, and returns its contents if they have at most `limit` bytes.
pub(crate) fn unpack(snapshot: &[u8], limit: u64) -> Result<Vec<u8>, SnapshotError> {
    let found = snapshot.len() as u64;
    let truncated = |packed: u64| SnapshotError::Truncated {
        found,
        expected: packed.saturating_add(size_of::<Header>() as u64),
    };
    if snapshot
        .iter()
        .zip(MAGIC)
        .any(|(&byte, magic)| byte != magic)
    {
        return Err(SnapshotError::Foreign);
    }
    let (header, packed) = Header::read_from_prefix(snapshot).map_err(|_| truncated(0))?;
    match header.version.get() {
        0 => return Err(SnapshotError::damaged("it has no version")),
        VERSION => {}
        newer => return Err(SnapshotError::Newer(newer)),
    }
    if found > limit {
        return Err(SnapshotError::TooLarge(limit));
    }
    if header.length > packed.len() as u64 {
        return Err(truncated(header.length.get()));
    }
    if header.length != packed.len() as u64 || header.checksum != crc32fast::hash(packed) {
        return Err(SnapshotError::damaged("its checksum does not match"));
    }
    let mut contents = Vec::new();
    let mut unpacker = DeflateDecoder::new(packed).take(limit.saturating_add(1));
    match unpacker.read_to_end(&mut contents) {
        Ok(length) if length as u64 > limit => Err(SnapshotError::TooLarge(limit)),
        Ok(_) => Ok(contents),
        Err(error) if error.kind() == io::ErrorKind::OutOfMemory => Err(error.into()),
        Err(error) => Err(SnapshotError::damaged(error)),
    }
}

/// The contents of a snapshot. They are untrusted, since anyone can compute a checksum.
pub(crate) struct Reader<'a> {
    attachments: &'a [u8],
    description: &'a [u8],
}

impl<'a> Reader<'a> {
    pub(crate) fn new(contents: &'a [u8]) -> Result<Self, SnapshotError> {
        let split = contents.split_last_chunk().and_then(|(rest, &length)| {
            let length = u32::from_le_bytes(length) as usize;
            let start = rest.len().checked_sub(length)?;
            (length <= MAX_DESCRIPTION).then(|| rest.split_at(start))
        });
        let (attachments, description) =
            split.ok_or_else(|| SnapshotError::damaged("it has no description"))?;
        Ok(Self {
            attachments,
            description,
        })
    }

    pub(crate) fn description<T: DeserializeOwned>(&self) -> Result<T, SnapshotError> {
        serde_json::from_slice(self.description).map_err(SnapshotError::damaged)
    }

    pub(crate) fn bytes(&self, attachment: Attachment) -> Result<&'a [u8], SnapshotError> {
        let Attachment(offset, length) = attachment;
        let bytes = self.attachments.get(offset..);
        let bytes = bytes.and_then(|rest| rest.get(..length));
        bytes.ok_or_else(|| SnapshotError::damaged("an attachment is missing"))
    }

    /// An attachment that is an array of wire structures.
    pub(crate) fn records<T: FromBytes + Immutable>(
        &self,
        attachment: Attachment,
    ) -> Result<&'a [T], SnapshotError> {
        <[T]>::ref_from_bytes(self.bytes(attachment)?)
            .map_err(|_| SnapshotError::damaged("an attachment ends within a record"))
    }
}
