//! Where buffers come from: udmabuf, else the system's DMA heap, else a memfd.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::os::fd::OwnedFd;
use std::sync::Arc;

use kms_engine::FileRange;
use rustix::fs::SealFlags;
use rustix::param::page_size;

use crate::BufferKind;
use crate::kernel::{self, Access, Pages, WritableMapping};

const UDMABUF: &str = "/dev/udmabuf";
const HEAP: &str = "/dev/dma_heap/system";

/// Memory to compose into and hand out.
pub(crate) struct Storage {
    pub(crate) kind: BufferKind,
    pub(crate) descriptor: Arc<OwnedFd>,
    pub(crate) size: usize,
    mapping: WritableMapping,
}

impl Storage {
    /// False while a device still works on it, though its consumer may have released it.
    pub(crate) fn is_idle(&self) -> bool {
        !self.kind.is_dmabuf() || kernel::is_idle(&self.descriptor)
    }

    pub(crate) fn write(&mut self, paint: impl FnOnce(&mut [u32])) -> io::Result<()> {
        let dmabuf = self.kind.is_dmabuf().then_some(&*self.descriptor);
        kernel::synchronized(dmabuf, Access::ReadWrite, || paint(self.mapping.pixels()))
    }
}

/// The devices are opened once, at the start, so that a sandbox need not allow it.
pub(crate) struct Allocator {
    udmabuf: Result<File, String>,
    heap: Result<File, String>,
}

impl Allocator {
    pub(crate) fn open() -> Self {
        let open = |path: &str| {
            File::open(path).map_err(|error| match error.kind() {
                ErrorKind::NotFound => format!("the host has no {path}"),
                ErrorKind::PermissionDenied => format!("this user may not open {path}"),
                _ => format!("{path}: {error}"),
            })
        };
        Self {
            udmabuf: open(UDMABUF),
            heap: open(HEAP),
        }
    }

    /// The kind that is tried first, and why if that is no dma-buf.
    pub(crate) fn best_kind(&self) -> (BufferKind, Option<String>) {
        match (&self.udmabuf, &self.heap) {
            (Ok(_), _) => (BufferKind::Udmabuf, None),
            (_, Ok(_)) => (BufferKind::Heap, None),
            (Err(udmabuf), Err(heap)) => {
                (BufferKind::Memfd, Some(format!("{udmabuf}, and {heap}")))
            }
        }
    }

    /// Each source may refuse: udmabuf stops at 64 MiB by default, which an 8K frame is over.
    pub(crate) fn allocate(&self, size: usize, memfd_only: bool) -> io::Result<Storage> {
        let size = size.next_multiple_of(page_size());
        let storage = |kind, descriptor, mapping| Storage {
            kind,
            descriptor: Arc::new(descriptor),
            size,
            mapping,
        };
        let udmabuf = self.udmabuf.as_ref().ok().filter(|_| !memfd_only);
        let heap = self.heap.as_ref().ok().filter(|_| !memfd_only);
        let memfd = kernel::sealed_memfd(size)?;
        if let Some(device) = udmabuf
            && let Ok(dmabuf) = kernel::create_udmabuf(device, &[Pages::of(&memfd, 0, size)])
        {
            let mapping = WritableMapping::new(&memfd, size)?;
            return Ok(storage(BufferKind::Udmabuf, dmabuf, mapping));
        }
        let (kind, descriptor) = match heap.map(|heap| kernel::allocate_from_heap(heap, size)) {
            Some(Ok(dmabuf)) => (BufferKind::Heap, dmabuf),
            _ => (BufferKind::Memfd, memfd),
        };
        let mapping = WritableMapping::new(&descriptor, size)?;
        Ok(storage(kind, descriptor, mapping))
    }

    /// A dma-buf of exactly these bytes of the guest's memory, or why there can be none.
    pub(crate) fn export(&self, ranges: Vec<FileRange>) -> Result<OwnedFd, String> {
        let device = self.udmabuf.as_ref().map_err(Clone::clone)?;
        let ranges = join_neighbours(ranges);
        let page = page_size() as u64;
        if ranges
            .iter()
            .any(|range| !(range.offset | range.length as u64).is_multiple_of(page))
        {
            return Err(shares_pages());
        }
        let pages: Vec<_> = ranges
            .iter()
            .map(|range| Pages::of(&range.file, range.offset, range.length))
            .collect();
        kernel::create_udmabuf(device, &pages).map_err(|error| explain_refusal(&ranges, &error))
    }
}

/// Exporting such a page would show a consumer more than the framebuffer.
pub(crate) fn shares_pages() -> String {
    "the framebuffer shares its pages with other guest memory".into()
}

/// udmabuf counts ranges against a limit, so fewer is better.
fn join_neighbours(mut ranges: Vec<FileRange>) -> Vec<FileRange> {
    ranges.dedup_by(|next, last| {
        let follows =
            Arc::ptr_eq(&last.file, &next.file) && last.offset + last.length as u64 == next.offset;
        if follows {
            last.length += next.length;
        }
        follows
    });
    ranges
}

fn explain_refusal(ranges: &[FileRange], error: &io::Error) -> String {
    let is_sealed = |range: &FileRange| {
        rustix::fs::fcntl_get_seals(&range.file)
            .is_ok_and(|seals| seals.contains(SealFlags::SHRINK))
    };
    if !ranges.iter().all(is_sealed) {
        return "guest memory is not a memfd that is sealed against shrinking".into();
    }
    let kib = ranges.iter().map(|range| range.length).sum::<usize>() >> 10;
    format!(
        "udmabuf refuses {kib} KiB in {} ranges ({error}): raise its list_limit and size_limit_mb parameters",
        ranges.len()
    )
}
