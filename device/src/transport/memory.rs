//! The guest's RAM, guarded against files that shrink.
//!
//! Touching a page that its file no longer has raises SIGBUS, on whichever thread composes, copies
//! or walks a ring. The handler here puts zeroes in place of that whole region, so that the access
//! and all later ones go through, and ends the connection that shared it.

use std::ffi::{c_int, c_void};
use std::io;
use std::net::Shutdown;
use std::ops::{Deref, Range};
use std::os::unix::net::UnixStream;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};

use vm_memory::{GuestMemoryBackend, GuestMemoryMmap};

use crate::sync::lock;

/// Every table that is mapped. The handler may lock this because the fault is synchronous, and no
/// thread touches guest memory while it holds the lock.
static GUARDED: Mutex<Vec<Guarded>> = Mutex::new(Vec::new());

/// What SIGBUS did before, or the errno of the failure to take it over.
static PREVIOUS: OnceLock<Result<libc::sigaction, i32>> = OnceLock::new();

struct Guarded {
    memory: Arc<GuestMemoryMmap>,
    fault_notifier: Arc<FaultNotifier>,
}

/// Ends one connection from the signal handler.
pub(super) struct FaultNotifier {
    raised: AtomicBool,
    connection: UnixStream,
}

impl FaultNotifier {
    pub(super) fn new(connection: UnixStream) -> Arc<Self> {
        let raised = AtomicBool::new(false);
        Arc::new(Self { raised, connection })
    }

    pub(super) fn is_raised(&self) -> bool {
        self.raised.load(Ordering::Acquire)
    }

    fn raise(&self) {
        self.raised.store(true, Ordering::Release);
        let _ = self.connection.shutdown(Shutdown::Both);
    }
}

/// The guest's RAM as the VMM described it at one moment. It is guarded for as long as it lives,
/// which a compose can make longer than its connection.
#[derive(Default)]
pub(crate) struct Table(Arc<GuestMemoryMmap>);

impl Table {
    pub(super) fn guard(memory: &GuestMemoryMmap, fault_notifier: &Arc<FaultNotifier>) -> Self {
        // A copy of its own, which shares the regions, tells this table's entry from any other.
        let memory = Arc::new(memory.clone());
        lock(&GUARDED).push(Guarded {
            memory: memory.clone(),
            fault_notifier: fault_notifier.clone(),
        });
        Self(memory)
    }

    /// Memory that no file is behind.
    #[cfg(any(fuzzing, test))]
    #[allow(
        clippy::unwrap_used,
        reason = "a panic is how a fuzzer learns of a finding"
    )]
    pub(crate) fn anonymous(size: usize) -> Self {
        let ranges = [(vm_memory::GuestAddress(0), size)];
        Self(Arc::new(GuestMemoryMmap::from_ranges(&ranges).unwrap()))
    }
}

impl Deref for Table {
    type Target = GuestMemoryMmap;

    fn deref(&self) -> &GuestMemoryMmap {
        &self.0
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        lock(&GUARDED).retain(|guarded| !Arc::ptr_eq(&guarded.memory, &self.0));
    }
}

/// Takes SIGBUS over, once for the process.
pub(super) fn catch_faults() -> io::Result<()> {
    let installed = PREVIOUS.get_or_init(|| {
        // SAFETY: all zeroes is a valid `sigaction`, with an empty mask.
        let [mut ours, mut previous]: [libc::sigaction; 2] = unsafe { std::mem::zeroed() };
        ours.sa_sigaction = on_fault as *const () as usize;
        ours.sa_flags = libc::SA_SIGINFO;
        // SAFETY: both structures are valid, and the handler has the signature for `SA_SIGINFO`.
        match unsafe { libc::sigaction(libc::SIGBUS, &ours, &mut previous) } {
            0 => Ok(previous),
            _ => Err(io::Error::last_os_error().raw_os_error().unwrap_or(0)),
        }
    });
    installed.map(drop).map_err(io::Error::from_raw_os_error)
}

extern "C" fn on_fault(signal: c_int, info: *mut libc::siginfo_t, _: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`. The address is used only if the code says that
    // this is a fault, and not a signal that some process sent.
    let (is_fault, address) = unsafe { ((*info).si_code > 0, (*info).si_addr().addr()) };
    if is_fault && blank_region_at(address) {
        return;
    }
    // SAFETY: these calls are allowed in a handler, and `previous` came from the kernel.
    unsafe {
        match PREVIOUS.get() {
            // The access faults again, and meets what it would have met without us.
            Some(Ok(previous)) if is_fault => {
                libc::sigaction(signal, previous, std::ptr::null_mut());
            }
            _ => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
        }
    }
}

/// Tells whether `address` is in guest memory, and can now be touched.
fn blank_region_at(address: usize) -> bool {
    lock(&GUARDED).iter().any(
        |Guarded {
             memory,
             fault_notifier,
         }| {
            let mut regions = memory.iter().map(|region| {
                let start = region.as_ptr().addr();
                start..start + region.size()
            });
            let Some(region) = regions.find(|region| region.contains(&address)) else {
                return false;
            };
            fault_notifier.raise();
            // Private zeroes cost nothing to read, but a limit on the data segment may refuse them.
            blank(&region, libc::MAP_PRIVATE) || blank(&region, libc::MAP_SHARED)
        },
    )
}

fn blank(region: &Range<usize>, sharing: c_int) -> bool {
    let start = std::ptr::without_provenance_mut(region.start);
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = sharing | libc::MAP_FIXED | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the range is exactly one mapping of guest memory, which its entry in the locked list
    // keeps alive. No Rust reference covers it, and its readers expect any bytes.
    unsafe { libc::mmap(start, region.len(), access, flags, -1, 0) != libc::MAP_FAILED }
}
