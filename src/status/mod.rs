//! The daemon's state, as `status --json` and `GetStatus` give it. Scripts rely on these names, and
//! `io.vhostkms.Display.varlink` documents each.

mod collect;
mod prometheus;
mod tree;

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::sandbox::Sandbox;
pub(crate) use prometheus::{Metrics, parse_label};

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Status {
    guest: Guest,
    connectors: Vec<Connector>,
    writeback_connectors: Vec<Connector>,
    encoders: Vec<Encoder>,
    crtcs: Vec<Crtc>,
    planes: Vec<Plane>,
    scalers: Budget,
    bandwidth: Budget,
    pub(crate) sinks: Vec<Sink>,
    counters: Counters,
    last_rejection: Option<Rejection>,
    sandbox: Sandbox,
}

#[derive(Debug, Serialize, Deserialize)]
struct Guest {
    connected: bool,
    running: bool,
    driver: Option<String>,
    hotplug: Option<String>,
    max_outputs: u32,
    memory: Budget,
    last_error: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Budget {
    used: u64,
    limit: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Mode {
    width: u32,
    height: u32,
    interlaced: bool,
    refresh_hz: f64,
}

/// Fractions appear only in a plane's source.
#[derive(Debug, Serialize, Deserialize)]
struct Rect<T> {
    x: T,
    y: T,
    width: T,
    height: T,
}

#[derive(Debug, Serialize, Deserialize)]
struct Properties {
    properties: BTreeMap<String, String>,
    changed_properties: Vec<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Connector {
    name: String,
    id: u32,
    connected: bool,
    preferred: Option<Mode>,
    active: Option<Mode>,
    monitor: Option<Monitor>,
    x: u32,
    y: u32,
    hub: Option<String>,
    link_bad: bool,
    edid_readable: bool,
    possible_encoders: Vec<u32>,
    encoder: Option<u32>,
    crtc: Option<u32>,
    infoframe: Option<Infoframe>,
    #[serde(flatten)]
    properties: Properties,
}

#[derive(Debug, Serialize, Deserialize)]
struct Monitor {
    vendor: String,
    name: Option<String>,
    serial: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Infoframe {
    vic: u8,
    picture_aspect: String,
    colorimetry: String,
    limited_range: bool,
    content_type: Option<String>,
    pixel_repeat: u8,
    hdr_eotf: Option<String>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Encoder {
    id: u32,
    kind: String,
    possible_crtcs: Vec<u32>,
    possible_clones: Vec<u32>,
    bridges: Vec<String>,
    panel: Option<Mode>,
    crtc: Option<u32>,
}

#[derive(Debug, Serialize, Deserialize)]
struct Crtc {
    id: u32,
    active: bool,
    mode: Option<Mode>,
    adjusted_mode: Option<Mode>,
    variable_refresh: bool,
    vblank: u64,
    pending_commits: usize,
    #[serde(flatten)]
    properties: Properties,
}

#[derive(Debug, Serialize, Deserialize)]
struct Plane {
    id: u32,
    kind: String,
    possible_crtcs: Vec<u32>,
    formats: Vec<String>,
    crtc: Option<u32>,
    framebuffer: Option<Framebuffer>,
    source: Rect<f64>,
    destination: Rect<i64>,
    #[serde(flatten)]
    properties: Properties,
}

#[derive(Debug, Serialize, Deserialize)]
struct Framebuffer {
    id: u32,
    format: String,
    width: u32,
    height: u32,
}

/// Something that frames go to.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Sink {
    pub(crate) kind: String,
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
struct Counters {
    commands: u64,
    refused_commands: u64,
    commits: u64,
    rejections: u64,
    flips: u64,
    frames: u64,
    dropped_frames: u64,
    late_vblanks: u64,
    composed_pixels: u64,
    compose_seconds: f64,
}

#[derive(Debug, Serialize, Deserialize)]
struct Rejection {
    errno: String,
    object: Option<u32>,
    property: Option<String>,
    reason: String,
    test_only: bool,
}
