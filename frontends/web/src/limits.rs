//! What a peer may cost. docs/limits.md states each of these.

pub(crate) const MAX_HTTP_REQUEST_BYTES: usize = 16 << 10;
pub(crate) const MAX_HTTP_HEADERS: usize = 64;
pub(crate) const MAX_PANEL_COMMAND_BYTES: usize = 1024;
/// Small answers that may pile up for a peer that asks but does not read.
pub(crate) const MAX_UNREAD_REPLY_BYTES: usize = 256 << 10;
