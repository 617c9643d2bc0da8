//! Linux's dma-buf ioctls, and mapping a buffer. This is the crate's only unsafe code.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::ptr::{self, NonNull};

use rustix::event::{PollFd, PollFlags};
use rustix::fs::{FsWord, MemfdFlags, SealFlags};
use rustix::mm::{MapFlags, ProtFlags};
use zerocopy::{Immutable, IntoBytes};

const UDMABUF_CREATE_LIST: libc::Ioctl = libc::_IOW::<[u32; 2]>(b'u' as u32, 0x43);
const UDMABUF_FLAGS_CLOEXEC: u32 = 1;
const DMA_HEAP_IOCTL_ALLOC: libc::Ioctl = libc::_IOWR::<HeapAllocation>(b'H' as u32, 0);
const DMA_BUF_IOCTL_SYNC: libc::Ioctl = libc::_IOW::<u64>(b'b' as u32, 0);
const DMA_BUF_SYNC_END: u64 = 1 << 2;
const DMA_BUF_MAGIC: FsWord = 0x444d_4142;

/// `struct udmabuf_create_item`: whole pages of a memfd.
#[derive(IntoBytes, Immutable)]
#[repr(C)]
pub(crate) struct Pages {
    memfd: i32,
    padding: u32,
    offset: u64,
    size: u64,
}

impl Pages {
    pub(crate) fn of(memfd: &impl AsRawFd, offset: u64, size: usize) -> Self {
        Self {
            memfd: memfd.as_raw_fd(),
            padding: 0,
            offset,
            size: size as u64,
        }
    }
}

/// `struct dma_heap_allocation_data`.
#[repr(C)]
struct HeapAllocation {
    length: u64,
    fd: i32,
    fd_flags: i32,
    heap_flags: u64,
}

/// # Safety
///
/// `argument` must point at what the kernel reads and writes for `request`.
unsafe fn ioctl<T>(fd: BorrowedFd<'_>, request: libc::Ioctl, argument: *mut T) -> io::Result<i32> {
    loop {
        // SAFETY: the caller vouches for the argument.
        let result = unsafe { libc::ioctl(fd.as_raw_fd(), request, argument) };
        let error = io::Error::last_os_error();
        match error.raw_os_error() {
            _ if result >= 0 => return Ok(result),
            Some(libc::EINTR | libc::EAGAIN) => {}
            _ => return Err(error),
        }
    }
}

/// A memfd of zeros that nobody can resize, so no mapping of it can fault. It stays writable,
/// since udmabuf and `wl_shm` both refuse one that is not.
pub(crate) fn sealed_memfd(size: usize) -> io::Result<OwnedFd> {
    let memfd = rustix::fs::memfd_create(
        "vhost-kms-frame",
        MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING,
    )?;
    rustix::fs::ftruncate(&memfd, size as u64)?;
    rustix::fs::fcntl_add_seals(
        &memfd,
        SealFlags::SHRINK | SealFlags::GROW | SealFlags::SEAL,
    )?;
    Ok(memfd)
}

/// One dma-buf of these pages, laid end to end.
pub(crate) fn create_udmabuf(device: &File, pages: &[Pages]) -> io::Result<OwnedFd> {
    let head = [UDMABUF_FLAGS_CLOEXEC, pages.len() as u32];
    let mut list = [head.as_bytes(), pages.as_bytes()].concat();
    // SAFETY: the list is a `udmabuf_create_list` with as many items as it says, and the result
    // is a new descriptor.
    unsafe {
        Ok(OwnedFd::from_raw_fd(ioctl(
            device.as_fd(),
            UDMABUF_CREATE_LIST,
            list.as_mut_ptr(),
        )?))
    }
}

pub(crate) fn allocate_from_heap(heap: &File, size: usize) -> io::Result<OwnedFd> {
    let mut allocation = HeapAllocation {
        length: size as u64,
        fd: 0,
        fd_flags: libc::O_RDWR | libc::O_CLOEXEC,
        heap_flags: 0,
    };
    // SAFETY: this is the request's structure, and on success it holds a new descriptor.
    unsafe {
        ioctl(heap.as_fd(), DMA_HEAP_IOCTL_ALLOC, &raw mut allocation)?;
        Ok(OwnedFd::from_raw_fd(allocation.fd))
    }
}

/// What the CPU is about to do with a dma-buf.
#[derive(Clone, Copy)]
pub(crate) enum Access {
    Read = 1,
    /// A repaint keeps the rest of the buffer, so it counts as reading too.
    ReadWrite = 3,
}

/// Runs `work` between the two calls that keep the CPU's caches and a device in step.
pub(crate) fn synchronized<R>(
    dmabuf: Option<&OwnedFd>,
    access: Access,
    work: impl FnOnce() -> R,
) -> io::Result<R> {
    let sync = |mut flags: u64| match dmabuf {
        // SAFETY: the request reads one `u64`.
        Some(dmabuf) => unsafe { ioctl(dmabuf.as_fd(), DMA_BUF_IOCTL_SYNC, &raw mut flags) },
        None => Ok(0),
    };
    sync(access as u64)?;
    let result = work();
    sync(access as u64 | DMA_BUF_SYNC_END)?;
    Ok(result)
}

pub(crate) fn is_dmabuf(descriptor: &OwnedFd) -> io::Result<bool> {
    Ok(rustix::fs::fstatfs(descriptor)?.f_type == DMA_BUF_MAGIC)
}

/// Whether every device has finished with a dma-buf, so that [`synchronized`] will not wait.
pub(crate) fn is_idle(dmabuf: &OwnedFd) -> bool {
    let watched = &mut [PollFd::new(dmabuf, PollFlags::OUT)];
    crate::worker::poll(watched, Some(std::time::Duration::ZERO)).unwrap_or(false)
}

/// A buffer's bytes in this process. Others may write them at any time, which can tear a picture
/// and nothing else: every value is a pixel, and none is used as an index.
#[derive(Debug)]
pub(crate) struct Mapping {
    address: NonNull<u8>,
    size: usize,
}

// SAFETY: the mapping belongs to no thread.
unsafe impl Send for Mapping {}
// SAFETY: `&self` only copies bytes out.
unsafe impl Sync for Mapping {}

impl Mapping {
    fn new(fd: &OwnedFd, size: usize, protection: ProtFlags, flags: MapFlags) -> io::Result<Self> {
        // SAFETY: the kernel chooses the address, so nothing of ours is replaced.
        let address = unsafe {
            rustix::mm::mmap(
                ptr::null_mut(),
                size,
                protection,
                MapFlags::SHARED | flags,
                fd,
                0,
            )
        }?;
        let address = NonNull::new(address.cast()).ok_or(io::ErrorKind::AddrNotAvailable)?;
        Ok(Self { address, size })
    }

    pub(crate) fn readable(fd: &OwnedFd, size: usize) -> io::Result<Self> {
        Self::new(fd, size, ProtFlags::READ, MapFlags::empty())
    }

    /// Fills `into` from `offset` on.
    pub(crate) fn copy_out(&self, offset: usize, into: &mut [u8]) {
        assert!(
            offset <= self.size && into.len() <= self.size - offset,
            "a read leaves the buffer"
        );
        // SAFETY: the bytes lie in the mapping, which `into` cannot overlap while we hold `&self`.
        unsafe {
            ptr::copy_nonoverlapping(
                self.address.as_ptr().add(offset),
                into.as_mut_ptr(),
                into.len(),
            )
        }
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: the range is our own mapping, and nothing borrows it any more.
        let _ = unsafe { rustix::mm::munmap(self.address.as_ptr().cast(), self.size) };
    }
}

/// A [`Mapping`] to compose into.
pub(crate) struct WritableMapping(Mapping);

impl WritableMapping {
    /// The pages are faulted in now, and not during a compose, for which a guest may be waiting.
    pub(crate) fn new(fd: &OwnedFd, size: usize) -> io::Result<Self> {
        Mapping::new(
            fd,
            size,
            ProtFlags::READ | ProtFlags::WRITE,
            MapFlags::POPULATE,
        )
        .map(Self)
    }

    pub(crate) fn pixels(&mut self) -> &mut [u32] {
        let Mapping { address, size } = self.0;
        // SAFETY: the mapping is writable and starts on a page, and `&mut self` makes this the only
        // reference to it.
        unsafe { std::slice::from_raw_parts_mut(address.as_ptr().cast(), size / size_of::<u32>()) }
    }
}
