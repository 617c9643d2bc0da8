//! Routing: which connectors each CRTC may drive, and which CRTCs need a modeset for a change.

use super::{Check, CheckResult};
use crate::property::Value;
use crate::property::table::{DPMS_OFF, DPMS_ON};
use crate::{CrtcId, Property};

impl Check<'_> {
    pub(super) fn check_routing(&mut self) -> CheckResult {
        self.assign_encoders()?;
        self.find_routing_modesets();
        for &crtc in &self.new.crtcs {
            self.check_outputs(crtc)?;
        }
        self.update_dpms();
        Ok(())
    }

    fn find_routing_modesets(&mut self) {
        for &connector in &self.new.connectors {
            let (old, new) = (self.old.of(connector), self.new.state.of(connector));
            let retrains = [Property::CrtcId, Property::LinkStatus, Property::MaxBpc];
            if retrains
                .iter()
                .any(|&property| old.number(property) != new.number(property))
                || self.old.encoders.get(&connector) != self.new.state.encoders.get(&connector)
            {
                self.new
                    .modesets
                    .extend(old.crtc().into_iter().chain(new.crtc()));
            }
        }
    }

    fn check_outputs(&self, crtc: CrtcId) -> CheckResult {
        let state = self.new.state.crtc(crtc);
        let outputs = self.new.state.outputs(crtc);
        match (state.mode, outputs.clone().next()) {
            (Some(_), None) => {
                return self.invalid(
                    crtc,
                    Some(Property::ModeId),
                    "it has a mode but no connector",
                );
            }
            (None, Some((connector, _))) => {
                return self.invalid(
                    connector,
                    Some(Property::CrtcId),
                    format!("{crtc} has no mode"),
                );
            }
            _ => {}
        }
        for (connector, encoder) in outputs.clone() {
            // A vanished connector may stay as it is or go off, so that the other CRTCs carry on.
            if !self.hardware.connector(connector).present
                && state.active
                && self.new.modesets.contains(&crtc)
            {
                return self.invalid(
                    connector,
                    Some(Property::CrtcId),
                    "its hub is detached: turn it off",
                );
            }
            let clones = &self.hardware.encoder(encoder).possible_clones;
            if let Some((other, _)) = outputs.clone().find(|(_, other)| !clones.contains(other)) {
                let other = &self.hardware.connector(other).name;
                let reason = format!("it cannot share {crtc} with {other}: give each a CRTC");
                return self.invalid(connector, Some(Property::CrtcId), reason);
            }
        }
        Ok(())
    }

    /// A modeset makes `DPMS` follow `ACTIVE`.
    fn update_dpms(&mut self) {
        let in_modeset =
            |crtc: Option<CrtcId>| crtc.is_some_and(|crtc| self.new.modesets.contains(&crtc));
        for &connector in self.hardware.connectors.keys() {
            let crtc = self.new.state.of(connector).crtc();
            if in_modeset(crtc) || in_modeset(self.old.of(connector).crtc()) {
                let on = crtc.is_some_and(|crtc| self.new.state.crtc(crtc).active);
                self.new.state.set(
                    connector,
                    Property::Dpms,
                    Value::Number(if on { DPMS_ON } else { DPMS_OFF }),
                );
            }
        }
    }
}
