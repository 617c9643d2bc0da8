//! Every limit of this crate. docs/limits.md states them.

use vhost_kms_console::clipboard::MAX_CLIPBOARD_BYTES;

/// The most consumers at once.
pub(crate) const MAX_CONSUMERS: usize = 16;
/// The most frames of one monitor that a consumer can hold: one on its screen, one queued behind
/// that, and one being painted.
pub(crate) const MAX_HELD_FRAMES: usize = 3;
/// The most guest framebuffers that stay exported for one monitor of one consumer.
pub(crate) const MAX_GUEST_EXPORTS: usize = 8;
/// The longest body of a consumer's message, in bytes: a little more than the clipboard's text.
pub(crate) const MAX_REQUEST_BYTES: usize = MAX_CLIPBOARD_BYTES + 4096;
/// The longest body of a server's message, in bytes. The largest cursor takes half of it.
pub(crate) const MAX_EVENT_BYTES: usize = 2 << 20;
