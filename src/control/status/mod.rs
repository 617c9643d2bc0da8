//! The daemon's state, as `status --json` and `GetStatus` give it. Scripts rely on these names, and
//! `io.vhostkms.Display.varlink` documents each.

mod collect;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Status {
    pub(crate) guest: Guest,
    pub(crate) connectors: Vec<Connector>,
    pub(crate) writeback_connectors: Vec<Connector>,
    pub(crate) encoders: Vec<Encoder>,
    pub(crate) crtcs: Vec<Crtc>,
    pub(crate) planes: Vec<Plane>,
    pub(crate) scalers: Budget,
    pub(crate) bandwidth: Budget,
    /// `None` from a daemon of the first release.
    pub(crate) picture_memory: Option<Budget>,
    pub(crate) sinks: Vec<Sink>,
    pub(crate) counters: Counters,
    pub(crate) last_rejection: Option<Rejection>,
    pub(crate) sandbox: Sandbox,
    /// `None` from a daemon that is too old to say.
    pub(crate) helper: Option<Helper>,
    /// The same.
    pub(crate) pointer: Option<Pointer>,
    /// The same.
    pub(crate) clipboard: Option<Clipboard>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Pointer {
    pub(crate) mapping: String,
    pub(crate) calibrations: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Clipboard {
    pub(crate) state: String,
}

/// What confines the daemon.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sandbox {
    pub(crate) seccomp: bool,
    pub(crate) landlock: bool,
    /// Why either is false.
    pub(crate) gaps: Vec<String>,
}

/// The daemon's privileged child process.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Helper {
    pub(crate) running: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Guest {
    pub(crate) connected: bool,
    pub(crate) running: bool,
    /// `None` under `demo`, and from a daemon that is too old to say.
    pub(crate) state: Option<String>,
    pub(crate) driver: Option<String>,
    pub(crate) firmware: Option<String>,
    pub(crate) hotplug: Option<String>,
    pub(crate) max_outputs: u32,
    pub(crate) memory: Budget,
    pub(crate) last_error: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Budget {
    pub(crate) used: u64,
    pub(crate) limit: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mode {
    pub(crate) width: u32,
    pub(crate) height: u32,
    pub(crate) interlaced: bool,
    pub(crate) refresh_hz: f64,
}

/// Fractions appear only in a plane's source.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Rect<T> {
    pub(crate) x: T,
    pub(crate) y: T,
    pub(crate) width: T,
    pub(crate) height: T,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Properties {
    pub(crate) properties: BTreeMap<String, String>,
    pub(crate) changed_properties: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Connector {
    pub(crate) name: String,
    pub(crate) id: u32,
    pub(crate) connected: bool,
    pub(crate) preferred: Option<Mode>,
    pub(crate) active: Option<Mode>,
    pub(crate) monitor: Option<Monitor>,
    pub(crate) x: u32,
    pub(crate) y: u32,
    pub(crate) hub: Option<String>,
    pub(crate) link_bad: bool,
    pub(crate) edid_readable: bool,
    pub(crate) possible_encoders: Vec<u32>,
    pub(crate) encoder: Option<u32>,
    pub(crate) crtc: Option<u32>,
    pub(crate) infoframe: Option<Infoframe>,
    #[serde(flatten)]
    pub(crate) properties: Properties,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Monitor {
    pub(crate) vendor: String,
    pub(crate) name: Option<String>,
    pub(crate) serial: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Infoframe {
    pub(crate) vic: u8,
    pub(crate) picture_aspect: String,
    pub(crate) colorimetry: String,
    pub(crate) limited_range: bool,
    pub(crate) content_type: Option<String>,
    pub(crate) pixel_repeat: u8,
    pub(crate) hdr_eotf: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Encoder {
    pub(crate) id: u32,
    pub(crate) kind: String,
    pub(crate) possible_crtcs: Vec<u32>,
    pub(crate) possible_clones: Vec<u32>,
    pub(crate) bridges: Vec<String>,
    pub(crate) panel: Option<Mode>,
    pub(crate) crtc: Option<u32>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Crtc {
    pub(crate) id: u32,
    pub(crate) active: bool,
    pub(crate) mode: Option<Mode>,
    pub(crate) adjusted_mode: Option<Mode>,
    pub(crate) variable_refresh: bool,
    pub(crate) vblank: u64,
    pub(crate) pending_commits: usize,
    #[serde(flatten)]
    pub(crate) properties: Properties,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Plane {
    pub(crate) id: u32,
    pub(crate) kind: PlaneKind,
    pub(crate) possible_crtcs: Vec<u32>,
    pub(crate) formats: Vec<String>,
    pub(crate) crtc: Option<u32>,
    pub(crate) framebuffer: Option<Framebuffer>,
    pub(crate) source: Rect<f64>,
    pub(crate) destination: Rect<i64>,
    #[serde(flatten)]
    pub(crate) properties: Properties,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Framebuffer {
    pub(crate) id: u32,
    pub(crate) format: String,
    pub(crate) width: u32,
    pub(crate) height: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PlaneKind {
    Primary,
    Overlay,
    Cursor,
}

impl PlaneKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Primary => "primary",
            Self::Overlay => "overlay",
            Self::Cursor => "cursor",
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum SinkKind {
    Vnc,
    /// A port of `--web`.
    Web,
    Dmabuf,
    /// QEMU's own window.
    Qemu,
    /// A kind that only a newer daemon has.
    #[default]
    #[serde(other)]
    Unknown,
}

impl SinkKind {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Vnc => "vnc",
            Self::Web => "web",
            Self::Dmabuf => "dmabuf",
            Self::Qemu => "qemu",
            Self::Unknown => "unknown",
        }
    }
}

/// Something that frames go to.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sink {
    pub(crate) kind: SinkKind,
    pub(crate) address: String,
    /// `None` for the whole desktop.
    pub(crate) connector: Option<String>,
    pub(crate) clients: Vec<SinkClient>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) buffers: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) memfd_because: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SinkClient {
    pub(crate) peer: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) feeds: Option<Vec<SinkFeed>>,
}

/// One monitor's frames to one consumer of the dma-buf sink.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SinkFeed {
    pub(crate) connector: String,
    pub(crate) frames: u64,
    pub(crate) buffers: String,
    pub(crate) composed_because: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Counters {
    pub(crate) commands: u64,
    pub(crate) refused_commands: u64,
    pub(crate) commits: u64,
    pub(crate) rejections: u64,
    pub(crate) flips: u64,
    pub(crate) frames: u64,
    pub(crate) dropped_frames: u64,
    pub(crate) late_vblanks: u64,
    pub(crate) composed_pixels: u64,
    pub(crate) compose_seconds: f64,
    #[serde(default)]
    pub(crate) dropped_log_lines: u64,
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Rejection {
    pub(crate) errno: String,
    pub(crate) object: Option<u32>,
    pub(crate) property: Option<String>,
    pub(crate) reason: String,
    pub(crate) test_only: bool,
}
