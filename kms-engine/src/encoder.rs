//! Encoders, and the bridges and panel that may follow one.

use crate::{CrtcId, EncoderId, Mode};

/// The kind of signal that an encoder makes, numbered as `DRM_MODE_ENCODER_*`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EncoderType {
    /// Analogue, for VGA.
    Dac = 1,
    /// DVI, HDMI or DisplayPort.
    Tmds = 2,
    /// An LVDS panel.
    Lvds = 3,
    /// No wire at all.
    Virtual = 5,
    /// A MIPI DSI panel.
    Dsi = 6,
    /// One stream to a DisplayPort hub.
    DpMst = 7,
    /// A parallel panel.
    Dpi = 8,
}

impl EncoderType {
    /// Its name in Linux.
    pub fn name(self) -> &'static str {
        match self {
            Self::Dac => "DAC",
            Self::Tmds => "TMDS",
            Self::Lvds => "LVDS",
            Self::Virtual => "Virtual",
            Self::Dsi => "DSI",
            Self::DpMst => "DP MST",
            Self::Dpi => "DPI",
        }
    }
}

/// The modes that one stage of a pipeline lets through.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ModeLimits {
    pub max_width: u32,
    pub max_height: u32,
    pub max_clock_khz: u32,
    pub interlace: bool,
    pub doublescan: bool,
}

impl ModeLimits {
    pub(crate) const NONE: ModeLimits = ModeLimits {
        max_width: u32::MAX,
        max_height: u32::MAX,
        max_clock_khz: u32::MAX,
        interlace: true,
        doublescan: true,
    };

    /// Says what the stage cannot do, to follow its name in a sentence.
    pub(crate) fn mode_valid(&self, mode: &Mode) -> Result<(), String> {
        let mhz = |khz: u32| f64::from(khz) / 1000.0;
        if mode.width() > self.max_width {
            Err(format!("takes at most {} pixels a line", self.max_width))
        } else if mode.height() > self.max_height {
            Err(format!("takes at most {} lines", self.max_height))
        } else if mode.clock_khz > self.max_clock_khz {
            let (most, needed) = (mhz(self.max_clock_khz), mhz(mode.clock_khz));
            Err(format!(
                "takes a pixel clock of at most {most} MHz, not {needed} MHz"
            ))
        } else if mode.is_interlaced() && !self.interlace {
            Err("cannot interlace".into())
        } else if mode.is_doublescan() && !self.doublescan {
            Err("cannot doublescan".into())
        } else {
            Ok(())
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Bridge {
    pub name: String,
    pub limits: ModeLimits,
}

/// What an encoder's signal passes through on its way to the connector.
#[derive(Clone, Debug)]
pub(crate) struct Chain {
    pub limits: ModeLimits,
    pub bridges: Vec<Bridge>,
    /// The one timing of a built-in panel. Smaller modes are stretched to it.
    pub panel: Option<Mode>,
}

impl Chain {
    pub(crate) const DIRECT: Chain = Chain {
        limits: ModeLimits::NONE,
        bridges: Vec::new(),
        panel: None,
    };

    /// The timing that goes on the wire for `mode`, or the stage that refuses it and why.
    pub(crate) fn adjust(&self, mode: &Mode) -> Result<Mode, String> {
        if let Some(native) = self.panel {
            let limits = ModeLimits {
                max_width: native.width(),
                max_height: native.height(),
                interlace: false,
                doublescan: false,
                ..ModeLimits::NONE
            };
            limits
                .mode_valid(mode)
                .map_err(|fault| format!("the panel {fault}"))?;
        }
        let adjusted = self.panel.unwrap_or(*mode);
        self.limits
            .mode_valid(&adjusted)
            .map_err(|fault| format!("the encoder {fault}"))?;
        for Bridge { name, limits } in &self.bridges {
            limits
                .mode_valid(&adjusted)
                .map_err(|fault| format!("bridge `{name}` {fault}"))?;
        }
        Ok(adjusted)
    }
}

#[derive(Debug)]
pub(crate) struct Encoder {
    pub kind: EncoderType,
    pub possible_crtcs: Vec<CrtcId>,
    /// The encoders that may share its CRTC, itself among them.
    pub possible_clones: Vec<EncoderId>,
    pub chain: Chain,
}
