//! Caps on everything that a guest can grow. The extension's own are in `virtio_kms_spec`.

use std::time::Duration;

/// The default of [`GpuOptions::memory_budget`](crate::GpuOptions::memory_budget): enough for
/// sixteen 4K monitors with two buffers and a cursor each, and a console's buffer beside them.
pub(super) const DEFAULT_MEMORY_BUDGET: u64 = 1280 << 20;

/// Bytes in one command, on either queue.
pub(super) const MAX_COMMAND_BYTES: usize = virtio_kms_spec::MAX_REQUEST_SIZE;

/// Standard resources that exist at once.
pub(super) const MAX_RESOURCES: usize = 4096;

/// Ranges behind one resource or framebuffer: 512 MiB in separate pages.
pub(super) const MAX_BACKING_ENTRIES: usize = 1 << 17;

/// How often one change of a monitor is announced again to a guest that clears it unread.
pub(super) const MAX_DISPLAY_EVENT_REPEATS: u32 = 8;

/// Undelivered CRC events, past which the oldest are dropped.
pub(super) const MAX_WAITING_CRCS: usize = 1024;

/// Log lines that a guest can cause in one [`LOG_WINDOW`].
pub(super) const MAX_LOG_LINES: u32 = 20;

/// See [`MAX_LOG_LINES`].
pub(super) const LOG_WINDOW: Duration = Duration::from_secs(60);

/// How long the queue thread takes commands before it lets the VMM's messages and the guest's
/// interrupts through. A command that has begun is finished.
pub(super) const WORK_SLICE: Duration = Duration::from_millis(5);
