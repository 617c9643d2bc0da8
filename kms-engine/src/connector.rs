//! Connectors, the monitors that plug into them, and the hubs that bring more.

use crate::edid::Edid;
use crate::{ConnectorId, EncoderId, EncoderType, Mode, Property, PropertyInfo};

/// The most connectors that an adapter has of its own, beside hub ports and writeback.
pub const MAX_CONNECTORS: usize = 16;

/// The size of a screen that nothing gives a size to.
pub(crate) const FALLBACK_SIZE: (u32, u32) = (1024, 768);

/// The kind of connector, numbered as `DRM_MODE_CONNECTOR_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConnectorType {
    /// VGA.
    Vga = 1,
    /// DVI with analogue pins.
    DviI = 2,
    /// Digital DVI.
    DviD = 3,
    /// An LVDS panel.
    Lvds = 7,
    /// DisplayPort.
    DisplayPort = 10,
    /// HDMI.
    HdmiA = 11,
    /// An embedded DisplayPort panel.
    Edp = 14,
    /// No physical connector.
    Virtual = 15,
    /// A MIPI DSI panel.
    Dsi = 16,
    /// A parallel panel.
    Dpi = 17,
    /// Writes frames to memory.
    Writeback = 18,
}

impl ConnectorType {
    /// The types that take a monitor.
    pub(crate) const FOR_MONITORS: &[ConnectorType] = &[
        Self::Virtual,
        Self::HdmiA,
        Self::DisplayPort,
        Self::Edp,
        Self::DviI,
        Self::DviD,
        Self::Vga,
        Self::Lvds,
        Self::Dsi,
        Self::Dpi,
    ];

    /// Its name in Linux, which starts the names of its connectors.
    pub fn name(self) -> &'static str {
        match self {
            Self::Vga => "VGA",
            Self::DviI => "DVI-I",
            Self::DviD => "DVI-D",
            Self::Lvds => "LVDS",
            Self::DisplayPort => "DP",
            Self::HdmiA => "HDMI-A",
            Self::Edp => "eDP",
            Self::Virtual => "Virtual",
            Self::Dsi => "DSI",
            Self::Dpi => "DPI",
            Self::Writeback => "Writeback",
        }
    }

    pub(crate) fn encoder_type(self) -> EncoderType {
        match self {
            Self::Vga => EncoderType::Dac,
            Self::DviI | Self::DviD | Self::DisplayPort | Self::HdmiA | Self::Edp => {
                EncoderType::Tmds
            }
            Self::Lvds => EncoderType::Lvds,
            Self::Dsi => EncoderType::Dsi,
            Self::Dpi => EncoderType::Dpi,
            Self::Virtual | Self::Writeback => EncoderType::Virtual,
        }
    }

    /// Whether the link carries packets that describe the picture.
    fn carries_infoframes(self) -> bool {
        matches!(
            self,
            Self::HdmiA | Self::DisplayPort | Self::Edp | Self::Virtual
        )
    }
}

/// Something to plug into a connector.
#[derive(Clone, Debug, PartialEq)]
pub struct Monitor {
    edid: Option<Edid>,
    position: Option<(u32, u32)>,
}

impl Monitor {
    /// A monitor that describes itself with `edid`.
    pub fn new(edid: Edid) -> Self {
        Self {
            edid: Some(edid),
            position: None,
        }
    }

    /// A monitor that says nothing of itself, and so gets the fallback modes up to 1024x768.
    pub fn without_edid() -> Self {
        Self {
            edid: None,
            position: None,
        }
    }

    /// Puts its top left corner here on the desktop, rather than right of the monitors before it.
    pub fn at(self, x: u32, y: u32) -> Self {
        Self {
            position: Some((x, y)),
            ..self
        }
    }

    /// Its EDID.
    pub fn edid(&self) -> Option<&Edid> {
        self.edid.as_ref()
    }

    /// The position that [`at`](Self::at) gave it.
    pub fn position(&self) -> Option<(u32, u32)> {
        self.position
    }
}

#[derive(Debug)]
pub(crate) struct Connector {
    pub kind: ConnectorType,
    pub name: String,
    /// In order of preference.
    pub encoders: Vec<EncoderId>,
    pub properties: Vec<PropertyInfo>,
    /// The index of the hub that it is a port of.
    pub hub: Option<usize>,
    /// False for the port of a detached hub.
    pub present: bool,
    pub monitor: Option<Monitor>,
    /// The status to report whatever is plugged in.
    pub forced: Option<bool>,
    pub edid_readable: bool,
    /// The result of the last probe, the preferred mode first.
    pub modes: Vec<Mode>,
    /// Counts hotplug changes, so that a reader can tell that it has missed one.
    pub epoch: u64,
}

impl Connector {
    pub(crate) fn new(kind: ConnectorType, name: String, encoders: Vec<EncoderId>) -> Self {
        use Property::*;
        let mut properties = vec![CrtcId, Dpms];
        if kind == ConnectorType::Writeback {
            properties.extend([WritebackFbId, WritebackPixelFormats]);
        } else {
            properties.extend([Edid, LinkStatus, Tile, SuggestedX, SuggestedY]);
        }
        if kind.carries_infoframes() {
            properties.extend([
                VrrCapable,
                MaxBpc,
                BroadcastRgb,
                Colorspace,
                HdrOutputMetadata,
                ContentType,
            ]);
        }
        Self {
            kind,
            name,
            encoders,
            properties: properties.into_iter().map(Property::attach).collect(),
            hub: None,
            present: true,
            monitor: None,
            forced: None,
            edid_readable: true,
            modes: Vec::new(),
            epoch: 0,
        }
    }

    pub(crate) fn is_writeback(&self) -> bool {
        self.kind == ConnectorType::Writeback
    }

    /// Whether a monitor is detected.
    pub(crate) fn is_connected(&self) -> bool {
        self.present && self.forced.unwrap_or(self.monitor.is_some())
    }

    /// The EDID that a probe gets.
    pub(crate) fn edid(&self) -> Option<&Edid> {
        self.monitor
            .as_ref()?
            .edid()
            .filter(|_| self.is_connected() && self.edid_readable)
    }

    /// The slowest and fastest refresh of a variable-refresh monitor, if this link can drive it so.
    pub(crate) fn vrr_range(&self) -> Option<(u32, u32)> {
        self.edid()?
            .vrr_range()
            .filter(|_| self.kind.carries_infoframes())
    }

    pub(crate) fn preferred_size(&self) -> (u32, u32) {
        self.modes
            .first()
            .map_or(FALLBACK_SIZE, |mode| (mode.width(), mode.height()))
    }

    pub(crate) fn position(&self) -> Option<(u32, u32)> {
        self.monitor.as_ref()?.position
    }
}

/// A DisplayPort hub: connectors that come and go together, and share one link.
#[derive(Debug)]
pub(crate) struct Hub {
    pub name: String,
    pub ports: Vec<ConnectorId>,
    pub link_kbit_s: u64,
}

/// What a stream of `mode` takes of a link, in kbit/s.
pub(crate) fn link_rate(mode: &Mode, bits_per_color: u64) -> u64 {
    u64::from(mode.clock_khz) * 3 * bits_per_color
}
