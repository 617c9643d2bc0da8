//! Discovery: the objects, their properties and their state at one moment.

use std::sync::atomic::Ordering;
use std::time::Duration;

use crate::edid::Edid;
use crate::engine::Controller;
use crate::plane::{destination, source};
use crate::property::table::LINK_BAD;
use crate::{
    AviInfoframe, ConnectorId, ConnectorType, CrtcId, EncoderId, EncoderType, Engine, Format,
    FramebufferId, Mode, Monitor, ObjectId, PlaneId, PlaneType, Property, PropertyInfo, Rect,
    Rejection, SourceRect, VblankStamp,
};

/// The engine at one moment. Objects are in the order of their ids, which never change, and show
/// the software state: a commit is in it from the moment it is accepted.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Snapshot {
    /// The CRTCs.
    pub crtcs: Vec<CrtcInfo>,
    /// The planes.
    pub planes: Vec<PlaneInfo>,
    /// The encoders.
    pub encoders: Vec<EncoderInfo>,
    /// The adapter's own connectors, then the ports of its hubs, present or not, then writeback.
    pub connectors: Vec<ConnectorInfo>,
    /// What the hardware can do as a whole.
    pub limits: Limits,
    /// How many scalers are in use.
    pub scalers_used: u32,
    /// How many bytes a second the planes read.
    pub bandwidth_used: u64,
    /// Totals since the engine was made.
    pub counters: Counters,
    /// The last request that was refused.
    pub last_rejection: Option<Rejection>,
}

/// What the hardware can do as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The widest mode.
    pub max_width: u32,
    /// The tallest mode.
    pub max_height: u32,
    /// Whether [`Latch::Async`](crate::Latch::Async) is accepted.
    pub async_flips: bool,
    /// The scalers that all planes and panels share, if they are counted.
    pub scalers: Option<u32>,
    /// The bytes a second that all planes may read, if that is limited.
    pub bandwidth: Option<u64>,
}

/// Totals since the engine was made.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counters {
    /// Requests committed.
    pub commits: u64,
    /// Requests refused, tests included.
    pub rejections: u64,
    /// Commits latched, counted once for each CRTC.
    pub flips: u64,
    /// Pixels composed for views.
    pub composed_pixels: u64,
    /// How long views waited for those pixels.
    pub compose_time: Duration,
    /// Changed frames that views took.
    pub frames: u64,
    /// Pictures that a later vblank replaced before a view took them, counted for each view.
    pub dropped_frames: u64,
    /// Vblanks that began while an earlier one's flip or event was still to be served.
    pub late_vblanks: u64,
}

/// A CRTC.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CrtcInfo {
    /// Its id.
    pub id: CrtcId,
    /// The primary plane that is its own.
    pub primary: PlaneId,
    /// The cursor plane that is its own, if it has one.
    pub cursor: Option<PlaneId>,
    /// Its mode, which it keeps while inactive.
    pub mode: Option<Mode>,
    /// The timing that it really runs.
    pub adjusted_mode: Option<Mode>,
    /// The `ACTIVE` property.
    pub active: bool,
    /// Whether vblanks wait for flips now.
    pub variable_refresh: bool,
    /// Its latest vblank.
    pub vblank: VblankStamp,
    /// The commits that are not on screen yet.
    pub pending_commits: usize,
    /// Its properties.
    pub properties: Vec<PropertyInfo>,
}

/// A plane.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlaneInfo {
    /// Its id.
    pub id: PlaneId,
    /// What it is meant for.
    pub kind: PlaneType,
    /// The CRTCs that it can feed.
    pub possible_crtcs: Vec<CrtcId>,
    /// The formats that it can read.
    pub formats: Vec<Format>,
    /// The largest source that it can read, as width and height.
    pub max_size: (u32, u32),
    /// The CRTC that it feeds.
    pub crtc: Option<CrtcId>,
    /// What it shows.
    pub framebuffer: Option<FramebufferInfo>,
    /// The `SRC_*` properties.
    pub source: SourceRect,
    /// The `CRTC_*` properties.
    pub destination: Rect,
    /// Its properties.
    pub properties: Vec<PropertyInfo>,
}

/// The framebuffer on a plane.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FramebufferInfo {
    /// Its id.
    pub id: FramebufferId,
    /// Its format.
    pub format: Format,
    /// Its width.
    pub width: u32,
    /// Its height.
    pub height: u32,
}

/// An encoder.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncoderInfo {
    /// Its id.
    pub id: EncoderId,
    /// The signal that it makes.
    pub kind: EncoderType,
    /// The CRTCs that can feed it.
    pub possible_crtcs: Vec<CrtcId>,
    /// The encoders that may share its CRTC, itself among them.
    pub possible_clones: Vec<EncoderId>,
    /// The names of the bridges behind it, in order.
    pub bridges: Vec<String>,
    /// The timing of the panel behind them.
    pub panel: Option<Mode>,
    /// The CRTC that feeds it.
    pub crtc: Option<CrtcId>,
}

/// A connector, as last probed.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ConnectorInfo {
    /// Its id.
    pub id: ConnectorId,
    /// The kind of connector.
    pub kind: ConnectorType,
    /// Its name, such as `Virtual-1`.
    pub name: String,
    /// The name of the hub that it is a port of.
    pub hub: Option<String>,
    /// False while that hub is detached.
    pub present: bool,
    /// Whether a monitor is detected, or the status is forced so.
    pub connected: bool,
    /// The status that is forced on it.
    pub forced: Option<bool>,
    /// Grows with each [`Event::Hotplug`](crate::Event::Hotplug) of this connector.
    pub epoch: u64,
    /// What is plugged in.
    pub monitor: Option<Monitor>,
    /// The EDID that a probe reads: none while it is unreadable.
    pub edid: Option<Edid>,
    /// False during that fault.
    pub edid_readable: bool,
    /// Whether `link-status` is `Bad`.
    pub link_bad: bool,
    /// The modes that monitor and pipeline can both do, the preferred one first.
    pub modes: Vec<Mode>,
    /// `suggested X` and `suggested Y`.
    pub position: (u32, u32),
    /// The encoders that can drive it.
    pub possible_encoders: Vec<EncoderId>,
    /// The one that does.
    pub encoder: Option<EncoderId>,
    /// The CRTC that it is routed to.
    pub crtc: Option<CrtcId>,
    /// The mode that is being scanned out to it. Unlike the other fields, this follows the
    /// hardware and not the software state.
    pub active_mode: Option<Mode>,
    /// What it tells an HDMI monitor while lit.
    pub infoframe: Option<AviInfoframe>,
    /// Its properties.
    pub properties: Vec<PropertyInfo>,
}

impl ConnectorInfo {
    /// Whether it is one of the adapter's own connectors: no hub's port, and not writeback.
    pub fn is_fixed(&self) -> bool {
        self.hub.is_none() && self.kind != ConnectorType::Writeback
    }
}

impl Controller {
    fn properties(&self, object: impl Into<ObjectId>) -> Vec<PropertyInfo> {
        let object = object.into();
        let current = |info: &PropertyInfo| PropertyInfo {
            value: self.state.of(object).number(info.property),
            ..*info
        };
        self.hardware
            .properties(object)
            .unwrap_or_default()
            .iter()
            .map(current)
            .collect()
    }

    fn crtc_info(&self, id: CrtcId) -> CrtcInfo {
        let (crtc, state, pipe) = (
            self.hardware.crtc(id),
            self.state.crtc(id),
            self.scanout.pipe(id),
        );
        CrtcInfo {
            id,
            primary: crtc.primary,
            cursor: crtc.cursor,
            mode: state.mode,
            adjusted_mode: state.adjusted_mode,
            active: state.active,
            variable_refresh: pipe.vblank.is_variable(),
            vblank: pipe.vblank.latest(self.now),
            pending_commits: self.scanout.pending(id).count(),
            properties: self.properties(id),
        }
    }

    fn plane_info(&self, id: PlaneId) -> PlaneInfo {
        let (plane, values) = (self.hardware.plane(id), self.state.of(id));
        PlaneInfo {
            id,
            kind: plane.caps.kind,
            possible_crtcs: plane.possible_crtcs.clone(),
            formats: plane.caps.formats.clone(),
            max_size: (plane.caps.max_width, plane.caps.max_height),
            crtc: values.crtc(),
            framebuffer: values
                .framebuffer(Property::FbId)
                .map(|framebuffer| FramebufferInfo {
                    id: FramebufferId(values.number(Property::FbId) as u32),
                    format: framebuffer.format(),
                    width: framebuffer.width(),
                    height: framebuffer.height(),
                }),
            source: source(values),
            destination: destination(values),
            properties: self.properties(id),
        }
    }

    fn encoder_info(&self, id: EncoderId) -> EncoderInfo {
        let encoder = self.hardware.encoder(id);
        let owner = self.state.encoders.iter().find(|(_, used)| **used == id);
        EncoderInfo {
            id,
            kind: encoder.kind,
            possible_crtcs: encoder.possible_crtcs.clone(),
            possible_clones: encoder.possible_clones.clone(),
            bridges: encoder
                .chain
                .bridges
                .iter()
                .map(|bridge| bridge.name.clone())
                .collect(),
            panel: encoder.chain.panel,
            crtc: owner.and_then(|(&connector, _)| self.state.of(connector).crtc()),
        }
    }

    fn connector_info(&self, id: ConnectorId) -> ConnectorInfo {
        let (connector, values) = (self.hardware.connector(id), self.state.of(id));
        let signal = self
            .scanout
            .signals
            .get(&id)
            .map(|crtc| &self.scanout.pipe(*crtc).latched.settings);
        let is_hdmi =
            connector.kind == ConnectorType::HdmiA || connector.edid().is_some_and(Edid::is_hdmi);
        let timing = signal
            .and_then(|signal| signal.adjusted_mode)
            .filter(|_| is_hdmi && connector.is_connected());
        ConnectorInfo {
            id,
            kind: connector.kind,
            name: connector.name.clone(),
            hub: connector.hub.map(|hub| self.hardware.hub(hub).name.clone()),
            present: connector.present,
            connected: connector.is_connected(),
            forced: connector.forced,
            epoch: connector.epoch,
            monitor: connector.monitor.clone(),
            edid: connector.edid().cloned(),
            edid_readable: connector.edid_readable,
            link_bad: values.number(Property::LinkStatus) == LINK_BAD,
            modes: connector.modes.clone(),
            position: (
                values.number(Property::SuggestedX) as u32,
                values.number(Property::SuggestedY) as u32,
            ),
            possible_encoders: connector.encoders.clone(),
            encoder: self.state.encoders.get(&id).copied(),
            crtc: values.crtc(),
            active_mode: signal.and_then(|signal| signal.mode),
            infoframe: timing.map(|timing| AviInfoframe::new(&timing, values)),
            properties: self.properties(id),
        }
    }
}

impl Engine {
    /// [`Counters::flips`], without the cost of a snapshot.
    pub fn flips(&self) -> u64 {
        self.lock().scanout.flips
    }

    /// All objects, at one moment.
    pub fn snapshot(&self) -> Snapshot {
        let controller = self.lock();
        let (hardware, usage) = (&controller.hardware, controller.state.total_usage());
        Snapshot {
            crtcs: hardware
                .crtcs
                .keys()
                .map(|&id| controller.crtc_info(id))
                .collect(),
            planes: hardware
                .planes
                .keys()
                .map(|&id| controller.plane_info(id))
                .collect(),
            encoders: hardware
                .encoders
                .keys()
                .map(|&id| controller.encoder_info(id))
                .collect(),
            connectors: hardware
                .connectors
                .keys()
                .map(|&id| controller.connector_info(id))
                .collect(),
            limits: Limits {
                max_width: hardware.caps.limits.max_width,
                max_height: hardware.caps.limits.max_height,
                async_flips: hardware.caps.async_flips,
                scalers: hardware.scalers,
                bandwidth: hardware.bandwidth_bytes_s,
            },
            scalers_used: usage.scalers,
            bandwidth_used: usage.bandwidth_bytes_s,
            counters: Counters {
                flips: controller.scanout.flips,
                composed_pixels: self.shared().composed_pixels.load(Ordering::Relaxed),
                compose_time: Duration::from_nanos(
                    self.shared().compose_nanos.load(Ordering::Relaxed),
                ),
                late_vblanks: controller.scanout.late_vblanks,
                ..controller.counters
            },
            last_rejection: controller.last_rejection.clone(),
        }
    }

    /// The connectors that are [fixed](ConnectorInfo::is_fixed), in order. They are the same ones
    /// for the engine's whole life.
    pub fn fixed_connectors(&self) -> Vec<ConnectorInfo> {
        let controller = self.lock();
        let ids = controller.hardware.connectors.keys();
        ids.map(|&id| controller.connector_info(id))
            .filter(ConnectorInfo::is_fixed)
            .collect()
    }

    /// One connector. This is cheaper than a whole snapshot.
    pub fn connector(&self, id: ConnectorId) -> Option<ConnectorInfo> {
        let controller = self.lock();
        controller
            .hardware
            .connectors
            .contains_key(&id)
            .then(|| controller.connector_info(id))
    }
}
