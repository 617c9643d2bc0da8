//! Guest memory as the engine reads it.
//!
//! A picture is kept as guest addresses, because the VMM can replace the memory table at any time.
//! The pointers that follow from them are worked out again for each new table.

mod files;

use std::ptr::NonNull;
use std::sync::{Arc, Mutex, PoisonError, RwLock, Weak};

use kms_engine::{FileRange, Mapping, Memory, Segments};
use virtio_kms_spec::MemEntry;
use vm_memory::{Bytes, GuestAddress, GuestMemoryBackend};

use super::budget::{Budget, Charge, OverBudget};
use super::limits::MAX_BACKING_ENTRIES;
use crate::sync::lock;
use crate::transport::{MemoryTable, Table};

/// What one range costs the host: its [`Range`], and the engine's pointer to it.
const BYTES_AN_ENTRY: u64 = 64;

/// The engine also keeps a pointer for each page. Ranges may overlap, so a short list can name far
/// more pages than the guest has, and each of those costs as much as a range.
const PAGE: u64 = 4096;

/// The guest's RAM, whichever table describes it now.
#[derive(Clone, Default)]
pub(super) struct GuestRam(Arc<Mutex<MemoryTable>>);

impl GuestRam {
    pub(super) fn replace(&self, table: MemoryTable) {
        *lock(&self.0) = table;
    }

    fn table(&self) -> MemoryTable {
        lock(&self.0).clone()
    }
}

/// Why a list of ranges is not accepted.
#[derive(Debug, thiserror::Error)]
pub(super) enum PagesError {
    #[error("{0} memory entries are more than the limit of {MAX_BACKING_ENTRIES}")]
    TooMany(usize),
    #[error(
        "{length} bytes at {address:#x} are outside guest memory; {}",
        crate::transport::SHARE_ADVICE
    )]
    OutsideMemory { address: u64, length: usize },
    #[error(transparent)]
    OverBudget(#[from] OverBudget),
}

struct Range {
    /// Where it starts within the whole.
    offset: usize,
    address: u64,
    length: usize,
}

/// Ranges of guest memory, laid end to end.
pub(super) struct GuestPages {
    ram: GuestRam,
    ranges: Vec<Range>,
    size: usize,
    /// The pointers into one table. Weak, so that an idle picture keeps no old RAM mapped.
    resolved: Mutex<(Weak<Table>, Arc<Segments>)>,
    /// Held shared during a writeback.
    writable: RwLock<bool>,
    _charge: Charge,
}

impl GuestPages {
    /// Pages that are all in guest memory now.
    pub(super) fn new(
        ram: &GuestRam,
        entries: &[MemEntry],
        budget: &Budget,
    ) -> Result<Arc<Self>, PagesError> {
        check_count(entries)?;
        let table = ram.table();
        for entry in entries.iter().filter(|entry| entry.length != 0) {
            let (address, length) = (entry.addr.get(), entry.length.get() as usize);
            if !table.check_range(GuestAddress(address), length) {
                return Err(PagesError::OutsideMemory { address, length });
            }
        }
        Self::unchecked(ram, entries, budget)
    }

    /// Pages whose memory may be still to come, as when a snapshot is restored.
    pub(super) fn unchecked(
        ram: &GuestRam,
        entries: &[MemEntry],
        budget: &Budget,
    ) -> Result<Arc<Self>, PagesError> {
        check_count(entries)?;
        let lengths = entries.iter().map(|entry| u64::from(entry.length.get()));
        let pages = lengths.sum::<u64>() / PAGE;
        let charge = budget.charge(pages.max(entries.len() as u64) * BYTES_AN_ENTRY)?;
        let (mut ranges, mut size) = (Vec::with_capacity(entries.len()), 0);
        for entry in entries.iter().filter(|entry| entry.length != 0) {
            let length = entry.length.get() as usize;
            ranges.push(Range {
                offset: size,
                address: entry.addr.get(),
                length,
            });
            size = size.saturating_add(length);
        }
        Ok(Arc::new(Self {
            ram: ram.clone(),
            ranges,
            size,
            resolved: Mutex::default(),
            writable: RwLock::new(true),
            _charge: charge,
        }))
    }

    pub(super) fn entries(&self) -> Vec<MemEntry> {
        let entry = |range: &Range| MemEntry {
            addr: range.address.into(),
            length: (range.length as u32).into(),
            ..MemEntry::default()
        };
        self.ranges.iter().map(entry).collect()
    }

    /// The present table, and the pointers into it.
    fn resolve(&self) -> Result<(MemoryTable, Arc<Segments>), PagesError> {
        let table = self.ram.table();
        let mut resolved = lock(&self.resolved);
        if resolved.0.as_ptr() != Arc::as_ptr(&table) {
            let mut segments = Segments::default();
            for range in &self.ranges {
                range.resolve(&table, &mut segments)?;
            }
            *resolved = (Arc::downgrade(&table), Arc::new(segments));
        }
        Ok((table, resolved.1.clone()))
    }

    /// A way to copy bytes out, once every range is known to be in guest memory still.
    pub(super) fn reader(&self) -> Result<Reader<'_>, PagesError> {
        Ok(Reader {
            ranges: &self.ranges,
            table: self.resolve()?.0,
        })
    }

    /// Waits for a writeback in progress and refuses later ones: the guest wants its pages back.
    pub(super) fn forbid_writes(&self) {
        *self
            .writable
            .write()
            .unwrap_or_else(PoisonError::into_inner) = false;
    }
}

fn check_count(entries: &[MemEntry]) -> Result<(), PagesError> {
    match entries.len() {
        0..=MAX_BACKING_ENTRIES => Ok(()),
        count => Err(PagesError::TooMany(count)),
    }
}

impl Range {
    fn resolve(&self, table: &Table, segments: &mut Segments) -> Result<(), PagesError> {
        let outside = || PagesError::OutsideMemory {
            address: self.address,
            length: self.length,
        };
        // A range may run from one region into the next.
        for slice in table.get_slices(GuestAddress(self.address), self.length) {
            let slice = slice.map_err(|_| outside())?;
            let start = NonNull::new(slice.ptr_guard_mut().as_ptr()).ok_or_else(outside)?;
            segments.push(start, slice.len());
        }
        Ok(())
    }
}

impl Memory for GuestPages {
    fn size(&self) -> usize {
        self.size
    }

    fn map(&self) -> Option<Mapping<'_>> {
        let (table, segments) = self.resolve().ok()?;
        // SAFETY: the segments lie in this table's regions, which stay mapped while it lives, and
        // no Rust reference ever covers guest memory.
        Some(unsafe { Mapping::new(segments, table) })
    }

    fn map_writable(&self) -> Option<Mapping<'_>> {
        let writable = self.writable.read().unwrap_or_else(PoisonError::into_inner);
        let (table, segments) = self.resolve().ok().filter(|_| *writable)?;
        // SAFETY: as in `map`; the daemon maps every region for writing.
        Some(unsafe { Mapping::new_writable(segments, (table, writable)) })
    }

    fn file_ranges(&self, bytes: std::ops::Range<usize>) -> Option<Vec<FileRange>> {
        files::file_ranges(self, bytes)
    }
}

/// Copies out of [`GuestPages`].
pub(super) struct Reader<'a> {
    ranges: &'a [Range],
    table: MemoryTable,
}

impl Reader<'_> {
    /// Fills `into` from `offset` on, as far as the pages reach.
    pub(super) fn read(&self, mut offset: usize, mut into: &mut [u8]) {
        let is_before = |range: &Range| range.offset + range.length <= offset;
        let first = self.ranges.partition_point(is_before);
        for range in self.ranges.get(first..).unwrap_or_default() {
            if into.is_empty() {
                break;
            }
            let skipped = offset - range.offset;
            let (now, later) = into.split_at_mut(into.len().min(range.length - skipped));
            // `GuestPages::reader` found the range in this very table.
            let _ = self
                .table
                .read_slice(now, GuestAddress(range.address + skipped as u64));
            offset += now.len();
            into = later;
        }
    }
}
