//! The scripted guest's memory.

use std::fs::File;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Arc;
use std::sync::atomic::Ordering;

use rustix::fs::{MemfdFlags, SealFlags, fcntl_add_seals, memfd_create};
use vm_memory::{
    Bytes, FileOffset, GuestAddress, GuestMemoryBackend, GuestMemoryMmap, GuestMemoryRegion,
    GuestRegionMmap,
};

/// The guest's page size.
pub const PAGE: usize = 4096;

/// Only the pages that a test touches cost memory.
const BOOT_MEMORY: usize = 1 << 30;

/// The "VMM's own address" of a guest address is this much higher, so that a mix-up shows.
pub(super) const VMM_OFFSET: u64 = 0x7000_0000_0000;

/// Bytes of guest memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    /// The guest address of the first.
    pub address: u64,
    /// How many.
    pub length: u32,
}

/// Guest RAM: a boot region at address 0, from which it allocates, and any plugged in later.
pub struct Ram {
    memory: GuestMemoryMmap,
    next_free: u64,
}

impl Ram {
    pub(super) fn new() -> Self {
        let mut ram = Self {
            memory: GuestMemoryMmap::new(),
            next_free: PAGE as u64,
        };
        ram.plug(0, BOOT_MEMORY);
        ram
    }

    /// The first address past the boot region.
    pub const END: u64 = BOOT_MEMORY as u64;

    /// Adds a zeroed region. The device learns of it from [`share_memory`](super::Vmm::share_memory).
    pub fn plug(&mut self, address: u64, size: usize) {
        // As QEMU does; udmabuf needs it.
        fcntl_add_seals(self.plug_unsealed(address, size), SealFlags::SHRINK).unwrap();
    }

    /// As [`plug`](Self::plug), but returns the region's file, which can be made to shrink.
    pub fn plug_unsealed(&mut self, address: u64, size: usize) -> File {
        let file = File::from(
            memfd_create("guest", MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING).unwrap(),
        );
        file.set_len(size as u64).unwrap();
        let shared = Some(FileOffset::new(file.try_clone().unwrap(), 0));
        let region = GuestRegionMmap::from_range(GuestAddress(address), size, shared).unwrap();
        self.memory = self.memory.insert_region(Arc::new(region)).unwrap();
        file
    }

    /// Removes a region that [`plug`](Self::plug) added.
    pub fn unplug(&mut self, address: u64, size: usize) {
        let removed = self
            .memory
            .remove_region(GuestAddress(address), size as u64);
        self.memory = removed.unwrap().0;
    }

    /// Each region as vhost-user describes it, with its file.
    pub(super) fn regions(&self) -> impl Iterator<Item = ([u64; 4], RawFd)> {
        self.memory.iter().map(|region| {
            let start = region.start_addr().0;
            let fd = region.file_offset().unwrap().file().as_raw_fd();
            ([start, region.len(), start + VMM_OFFSET, 0], fd)
        })
    }

    /// Zeroed bytes at a multiple of 16. They are never freed.
    pub fn allocate(&mut self, length: usize) -> Range {
        let address = self.next_free;
        self.next_free = (address + length as u64).next_multiple_of(16);
        assert!(self.next_free <= Self::END, "the guest is out of memory");
        Range {
            address,
            length: length as u32,
        }
    }

    /// Stores `bytes` in pieces whose lengths cycle through `lengths`, last piece lowest, with gaps.
    pub fn scatter(&mut self, bytes: &[u8], lengths: &[usize]) -> Vec<Range> {
        let (mut pieces, mut left) = (Vec::new(), bytes.len());
        for &length in lengths.iter().cycle() {
            if left == 0 {
                break;
            }
            pieces.push(length.min(left));
            left -= length.min(left);
        }
        let place = |&length: &usize| Range {
            address: self.allocate(length + 16).address + length as u64 % 16,
            length: length as u32,
        };
        let mut ranges: Vec<_> = pieces.iter().rev().map(place).collect();
        ranges.reverse();
        self.write(&ranges, bytes);
        ranges
    }

    /// Writes `bytes` across `ranges`.
    pub fn write(&self, ranges: &[Range], mut bytes: &[u8]) {
        for range in ranges {
            let (now, later) = bytes.split_at(bytes.len().min(range.length as usize));
            self.write_at(range.address, now);
            bytes = later;
        }
        assert!(bytes.is_empty(), "the ranges are too short");
    }

    /// The bytes of `ranges`, end to end.
    pub fn read(&self, ranges: &[Range]) -> Vec<u8> {
        let read = |range: &Range| {
            let mut bytes = vec![0; range.length as usize];
            let address = GuestAddress(range.address);
            self.memory.read_slice(&mut bytes, address).unwrap();
            bytes
        };
        ranges.iter().map(read).collect::<Vec<_>>().concat()
    }

    pub(super) fn write_at(&self, address: u64, bytes: &[u8]) {
        let address = GuestAddress(address);
        self.memory.write_slice(bytes, address).unwrap();
    }

    pub(super) fn load(&self, address: u64) -> u16 {
        let address = GuestAddress(address);
        self.memory.load(address, Ordering::SeqCst).unwrap()
    }

    pub(super) fn store(&self, address: u64, value: u16) {
        let address = GuestAddress(address);
        self.memory.store(value, address, Ordering::SeqCst).unwrap();
    }
}
