//! CRTCs: their own properties, their modes along the pipeline, and their colour stages.

use std::sync::Arc;

use super::{Check, CheckResult};
use crate::scene::ColorPipeline;
use crate::{CrtcId, Mode, Property, Rejection, blob};

const COLOR_STAGES: [Property; 3] = [Property::DegammaLut, Property::Ctm, Property::GammaLut];

impl Check<'_> {
    pub(super) fn check_crtc_states(&mut self) -> CheckResult {
        for crtc in self.new.configured.clone() {
            self.decode_crtc(crtc);
        }
        for &crtc in &self.new.crtcs {
            let (old, new) = (self.old.crtc(crtc), self.new.state.crtc(crtc));
            if new.active && new.mode.is_none() {
                return self.invalid(
                    crtc,
                    Some(Property::Active),
                    "it cannot be active without a MODE_ID",
                );
            }
            if self.request.event_needs_vblank && !old.active && !new.active {
                return self.invalid(
                    crtc,
                    Some(Property::Active),
                    "an event is asked for, but it is off and stays off",
                );
            }
        }
        Ok(())
    }

    /// Reads a CRTC's properties into its state, and notes whether they call for a modeset.
    pub(super) fn decode_crtc(&mut self, crtc: CrtcId) {
        let values = self.new.state.of(crtc);
        let old = self.old.crtc(crtc);
        let mut new = old.clone();
        new.mode = values.blob(Property::ModeId).and_then(Mode::from_blob);
        new.active = values.number(Property::Active) != 0;
        new.vrr_enabled = values.number(Property::VrrEnabled) != 0;
        new.background =
            [32, 16, 0].map(|shift| (values.number(Property::BackgroundColor) >> shift) as u16);
        if (old.mode, old.active) != (new.mode, new.active) {
            self.new.modesets.insert(crtc);
        }
        self.new.state.crtcs.insert(crtc, new);
    }

    /// Passes each new mode through panel, encoder, bridges and CRTC. The EDID is ignored, so
    /// that a user can force a mode that its EDID lacks.
    pub(super) fn check_modes(&mut self) -> CheckResult {
        for crtc in self.new.modesets.clone() {
            let adjusted = self
                .new
                .state
                .crtc(crtc)
                .mode
                .map(|mode| self.adjust(crtc, mode))
                .transpose()?;
            self.new.state.crtcs.entry(crtc).or_default().adjusted_mode = adjusted;
        }
        Ok(())
    }

    fn adjust(&self, crtc: CrtcId, mode: Mode) -> Result<Mode, Rejection> {
        let refuse =
            |fault: String| self.invalid(crtc, Some(Property::ModeId), format!("{mode} {fault}"));
        let mut agreed = None;
        for (connector, encoder) in self.new.state.outputs(crtc) {
            let connector = self.hardware.connector(connector);
            match self.hardware.encoder(encoder).chain.adjust(&mode) {
                Err(fault) => return refuse(format!("does not reach {}: {fault}", connector.name)),
                Ok(_) if connector.is_writeback() => {}
                Ok(adjusted) if *agreed.get_or_insert(adjusted) != adjusted => {
                    return refuse(
                        "is not the panel's own timing, which its clones would get".into(),
                    );
                }
                Ok(_) => {}
            }
        }
        let adjusted = agreed.unwrap_or(mode);
        let caps = &self.hardware.caps;
        match caps.mode_valid(&mode).and(caps.mode_valid(&adjusted)) {
            Ok(()) => Ok(adjusted),
            Err(fault) => refuse(format!("cannot be run: the CRTC {fault}")),
        }
    }

    pub(super) fn check_crtcs(&mut self) -> CheckResult {
        for crtc in self.new.crtcs.clone() {
            let primary = self.hardware.crtc(crtc).primary;
            if self.hardware.caps.needs_primary
                && self.new.state.crtc(crtc).mode.is_some()
                && self.new.state.of(primary).crtc() != Some(crtc)
            {
                return self.invalid(
                    crtc,
                    None,
                    format!("this hardware cannot run without its primary {primary}"),
                );
            }
            self.check_color(crtc)?;
        }
        Ok(())
    }

    fn check_color(&mut self, crtc: CrtcId) -> CheckResult {
        let (old, new) = (self.old.of(crtc), self.new.state.of(crtc));
        if COLOR_STAGES
            .iter()
            .all(|&stage| old.blob(stage) == new.blob(stage))
        {
            return Ok(());
        }
        let most = self.hardware.caps.lut_size as usize;
        let lut = |stage| {
            let lut = new.blob(stage).map(blob::lut);
            match lut.as_ref().map(Vec::len) {
                Some(entries) if !(2..=most).contains(&entries) => self.invalid(
                    crtc,
                    Some(stage),
                    format!("the table needs 2 to {most} entries, not {entries}"),
                ),
                _ => Ok(lut),
            }
        };
        let (degamma, gamma) = (lut(Property::DegammaLut)?, lut(Property::GammaLut)?);
        let ctm = new.blob(Property::Ctm).map(blob::ctm);
        let any = degamma.is_some() || ctm.is_some() || gamma.is_some();
        self.new.state.crtcs.entry(crtc).or_default().color =
            any.then(|| Arc::new(ColorPipeline::new(degamma, ctm, gamma)));
        Ok(())
    }
}
