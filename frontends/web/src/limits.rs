//! What a peer may cost. docs/limits.md states each of these.

use std::time::Duration;

use vhost_kms_console::clipboard::MAX_CLIPBOARD_BYTES;

pub(crate) const MAX_HTTP_REQUEST_BYTES: usize = 16 << 10;
pub(crate) const MAX_HTTP_HEADERS: usize = 64;
/// Small answers that may pile up for a peer that asks but does not read.
pub(crate) const MAX_UNREAD_REPLY_BYTES: usize = 256 << 10;

pub(crate) const MAX_PANEL_COMMAND_BYTES: usize = 1024;
/// The raw bytes that follow a command.
pub(crate) const MAX_PANEL_PAYLOAD_BYTES: usize = MAX_CLIPBOARD_BYTES;
/// An EDID is searched for on the thread that serves every viewer, so its text must be short.
pub(crate) const MAX_PANEL_EDID_BYTES: usize = 256 << 10;

/// The least time between two reports to an open inspector.
pub(crate) const INSPECTOR_INTERVAL: Duration = Duration::from_millis(50);
/// Damage of more rectangles is reported as their bounding box.
pub(crate) const MAX_REPORTED_DAMAGE_RECTS: usize = 128;
/// Of more events in one report, only the latest are sent.
pub(crate) const MAX_REPORTED_EVENTS: u64 = 200;
