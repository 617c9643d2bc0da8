//! Where guest pages lie in the files that the VMM shared, for a sink that exports them.

use std::ops::Range;

use kms_engine::FileRange;
use vm_memory::{Address, GuestAddress, GuestMemoryBackend, GuestMemoryRegion};

use super::GuestPages;

/// `None` if some of the bytes are no longer in guest memory.
pub(super) fn file_ranges(pages: &GuestPages, bytes: Range<usize>) -> Option<Vec<FileRange>> {
    let (table, mut found) = (pages.ram.table(), Vec::new());
    for range in &pages.ranges {
        let mut offset = bytes.start.max(range.offset);
        let end = bytes.end.min(range.offset + range.length);
        // A range may run from one region into the next.
        while offset < end {
            let address =
                GuestAddress(range.address).checked_add((offset - range.offset) as u64)?;
            let (region, within) = table.to_region_addr(address)?;
            let file = region.file_offset()?;
            let length = (end - offset).min((region.len() - within.0) as usize);
            found.push(FileRange {
                file: file.arc().clone(),
                offset: file.start() + within.0,
                length,
            });
            offset += length;
        }
    }
    Some(found)
}
