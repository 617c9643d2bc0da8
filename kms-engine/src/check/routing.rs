//! Routing: which encoder joins each connector to its CRTC, and which CRTCs need a modeset for it.

use std::collections::{BTreeMap, BTreeSet};

use super::{Check, Verdict};
use crate::property::Value;
use crate::property::table::{DPMS_OFF, DPMS_ON};
use crate::{ConnectorId, CrtcId, EncoderId, Format, Property};

/// The connector that each encoder in use serves.
type Owners = BTreeMap<EncoderId, ConnectorId>;

impl Check<'_> {
    pub(super) fn check_routing(&mut self) -> Verdict {
        self.assign_encoders()?;
        self.find_routing_modesets();
        for &crtc in &self.new.crtcs {
            self.check_outputs(crtc)?;
        }
        self.update_dpms();
        Ok(())
    }

    fn assign_encoders(&mut self) -> Verdict {
        let named = self.new.connectors.clone();
        let bystanders = self
            .old
            .encoders
            .iter()
            .filter(|(connector, _)| !named.contains(connector));
        let mut owners: Owners = bystanders
            .map(|(&connector, &encoder)| (encoder, connector))
            .collect();

        // Those that stay on their CRTC choose first, so that they keep their encoders if they can.
        let mut wanting: Vec<_> = named
            .iter()
            .copied()
            .filter(|&c| self.new.state.of(c).crtc().is_some())
            .collect();
        wanting.sort_by_key(|&c| self.old.of(c).crtc() != self.new.state.of(c).crtc());
        for connector in wanting {
            if !self.find_encoder(connector, &mut owners, &mut BTreeSet::new()) {
                self.steal_encoder(connector, &mut owners)?;
            }
        }
        self.new.state.encoders = owners
            .into_iter()
            .map(|(encoder, connector)| (connector, encoder))
            .collect();
        Ok(())
    }

    /// The encoders that can join a connector to its new CRTC, the best first.
    fn candidates(&self, connector: ConnectorId) -> Vec<EncoderId> {
        let crtc = self.new.state.of(connector).crtc();
        let reaches = |encoder: &EncoderId| {
            crtc.is_some_and(|crtc| {
                self.hardware.encoders[encoder]
                    .possible_crtcs
                    .contains(&crtc)
            })
        };
        let mut candidates: Vec<_> = self.hardware.connectors[&connector]
            .encoders
            .iter()
            .copied()
            .filter(reaches)
            .collect();
        candidates.sort_by_key(|encoder| self.old.encoders.get(&connector) != Some(encoder));
        candidates
    }

    /// Takes a free encoder, or one whose owner is in the request and can move to another.
    fn find_encoder(
        &self,
        connector: ConnectorId,
        owners: &mut Owners,
        tried: &mut BTreeSet<EncoderId>,
    ) -> bool {
        let candidates = self.candidates(connector);
        let free = candidates
            .iter()
            .find(|encoder| !owners.contains_key(encoder));
        let found = free.or_else(|| {
            candidates.iter().find(|&&encoder| {
                let owner = owners[&encoder];
                self.new.connectors.contains(&owner)
                    && tried.insert(encoder)
                    && self.find_encoder(owner, owners, tried)
            })
        });
        found
            .map(|&encoder| owners.insert(encoder, connector))
            .is_some()
    }

    fn steal_encoder(&mut self, thief: ConnectorId, owners: &mut Owners) -> Verdict {
        let candidates = self.candidates(thief);
        let Some(best) = candidates.first() else {
            let crtc = self.new.state.of(thief).number(Property::CrtcId);
            return self.invalid(
                thief,
                Some(Property::CrtcId),
                format!("none of its encoders can be fed by CRTC {crtc}"),
            );
        };
        let loot = candidates
            .iter()
            .find(|encoder| !self.new.connectors.contains(&owners[encoder]));
        let Some(&encoder) = loot.filter(|_| self.request.steal_encoders) else {
            let owner = &self.hardware.connectors[&owners[best]].name;
            return self.invalid(
                thief,
                Some(Property::CrtcId),
                format!("{owner} is using its {best}: turn {owner} off"),
            );
        };

        let victim = owners[&encoder];
        owners.insert(encoder, thief);
        self.set(victim.into(), Property::CrtcId, Value::NONE);
        let feeds = |crtc| {
            self.hardware
                .connectors
                .keys()
                .any(|&c| self.new.state.of(c).crtc() == Some(crtc))
        };
        if let Some(crtc) = self.old.of(victim).crtc().filter(|&crtc| !feeds(crtc)) {
            self.set(crtc.into(), Property::Active, Value::NONE);
            self.set(crtc.into(), Property::ModeId, Value::NONE);
            self.decode_crtc(crtc);
        }
        self.collect_crtcs();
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

    fn check_outputs(&self, crtc: CrtcId) -> Verdict {
        let state = &self.new.state.crtcs[&crtc];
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
            if !self.hardware.connectors[&connector].present
                && state.active
                && self.new.modesets.contains(&crtc)
            {
                return self.invalid(
                    connector,
                    Some(Property::CrtcId),
                    "its hub is detached: turn it off",
                );
            }
            let clones = &self.hardware.encoders[&encoder].possible_clones;
            if let Some((other, _)) = outputs.clone().find(|(_, other)| !clones.contains(other)) {
                let other = &self.hardware.connectors[&other].name;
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
                let on = crtc.is_some_and(|crtc| self.new.state.crtcs[&crtc].active);
                self.new.state.set(
                    connector,
                    Property::Dpms,
                    Value::Number(if on { DPMS_ON } else { DPMS_OFF }),
                );
            }
        }
    }

    pub(super) fn check_writebacks(&mut self) -> Verdict {
        for &connector in &self.new.connectors {
            let values = self.new.state.of(connector);
            let Some(target) = values.framebuffer(Property::WritebackFbId) else {
                continue;
            };
            let refuse =
                |reason: String| self.invalid(connector, Some(Property::WritebackFbId), reason);
            let crtc = values.crtc().map(|crtc| &self.new.state.crtcs[&crtc]);
            let Some(mode) = crtc.filter(|crtc| crtc.active).and_then(|crtc| crtc.mode) else {
                return refuse("writeback needs an active CRTC".into());
            };
            if (target.width(), target.height()) != (mode.width(), mode.height()) {
                let (width, height) = (target.width(), target.height());
                return refuse(format!(
                    "the framebuffer is {width}x{height}, but the mode is {mode}"
                ));
            }
            if !Format::WRITABLE.contains(&target.format()) {
                return refuse(format!(
                    "{} is not in WRITEBACK_PIXEL_FORMATS",
                    target.format()
                ));
            }
            self.new.writebacks.insert(connector, target.clone());
        }
        Ok(())
    }
}
