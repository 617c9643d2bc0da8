//! CRTCs: what each can do, and what a state asks of it.

use std::sync::Arc;

use crate::encoder::ModeLimits;
use crate::scene::ColorPipeline;
use crate::{Mode, PlaneId, Property, PropertyInfo, Rect};

/// The fastest refresh that a mode may have, in Hz.
pub const MAX_VBLANK_HZ: u32 = 1000;
/// The slowest refresh that a mode may have, in Hz.
pub const MIN_VBLANK_HZ: u32 = 1;

/// What the CRTCs of one adapter can do.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CrtcCapabilities {
    pub limits: ModeLimits,
    /// 0 without colour management.
    pub lut_size: u32,
    pub background: bool,
    pub vrr: bool,
    pub async_flips: bool,
    pub needs_primary: bool,
}

impl CrtcCapabilities {
    pub(crate) fn properties(&self) -> Vec<PropertyInfo> {
        use Property::*;
        let mut properties = [Active, ModeId, VrrEnabled].map(Property::attach).to_vec();
        if self.lut_size > 0 {
            properties.extend([DegammaLut, Ctm, GammaLut].map(Property::attach));
            let sizes = [DegammaLutSize, GammaLutSize];
            properties.extend(sizes.map(|size| size.attach().fixed_at(self.lut_size.into())));
        }
        if self.background {
            properties.push(BackgroundColor.attach());
        }
        properties
    }

    /// Says why a CRTC cannot run `mode`.
    pub(crate) fn mode_valid(&self, mode: &Mode) -> Result<(), String> {
        // The slack keeps a mode at either limit whose clock was rounded.
        let rates = f64::from(MIN_VBLANK_HZ) * 0.99..=f64::from(MAX_VBLANK_HZ) * 1.0005;
        if !rates.contains(&mode.refresh_hz()) {
            return Err(format!(
                "refreshes at {MIN_VBLANK_HZ} to {MAX_VBLANK_HZ} Hz only"
            ));
        }
        self.limits.mode_valid(mode)
    }
}

#[derive(Debug)]
pub(crate) struct Crtc {
    pub primary: PlaneId,
    pub cursor: Option<PlaneId>,
    pub properties: Vec<PropertyInfo>,
}

/// A CRTC's properties decoded, with what the check works out from them.
#[derive(Clone, Debug, Default)]
pub(crate) struct CrtcState {
    /// The size that planes are placed in. A CRTC with a mode holds its encoders and its share of
    /// a hub's link even while inactive, so that turning it back on cannot fail.
    pub mode: Option<Mode>,
    /// The timing on the wire, which paces vblank. A panel replaces it with its own.
    pub adjusted_mode: Option<Mode>,
    pub active: bool,
    pub vrr_enabled: bool,
    pub background: [u16; 3],
    pub color: Option<Arc<ColorPipeline>>,
}

impl CrtcState {
    pub(crate) fn screen(&self) -> Option<Rect> {
        self.mode
            .map(|mode| Rect::sized(mode.width(), mode.height()))
    }
}
