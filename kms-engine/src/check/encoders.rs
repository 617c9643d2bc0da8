//! Encoders: finds one for each connector that the request gives a CRTC.

use std::collections::{BTreeMap, BTreeSet};

use super::{Check, CheckResult};
use crate::property::Value;
use crate::{ConnectorId, EncoderId, Property};

/// The connector that each encoder in use serves.
type Owners = BTreeMap<EncoderId, ConnectorId>;

impl Check<'_> {
    pub(super) fn assign_encoders(&mut self) -> CheckResult {
        let named = self.new.connectors.clone();
        let unchanged = self
            .old
            .encoders
            .iter()
            .filter(|(connector, _)| !named.contains(connector));
        let mut owners: Owners = unchanged
            .map(|(&connector, &encoder)| (encoder, connector))
            .collect();

        // Connectors that stay on their CRTC are assigned first, so that they keep their encoders.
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
                self.hardware
                    .encoder(*encoder)
                    .possible_crtcs
                    .contains(&crtc)
            })
        };
        let mut candidates: Vec<_> = self
            .hardware
            .connector(connector)
            .encoders
            .iter()
            .copied()
            .filter(reaches)
            .collect();
        candidates.sort_by_key(|&encoder| {
            let preferred = self.request.encoders.contains(&(connector, encoder));
            let kept = self.old.encoders.get(&connector) == Some(&encoder);
            (!preferred, !kept)
        });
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
                owners.get(&encoder).copied().is_some_and(|owner| {
                    self.new.connectors.contains(&owner)
                        && tried.insert(encoder)
                        && self.find_encoder(owner, owners, tried)
                })
            })
        });
        if let Some(&encoder) = found {
            owners.insert(encoder, connector);
        }
        found.is_some()
    }

    fn steal_encoder(&mut self, connector: ConnectorId, owners: &mut Owners) -> CheckResult {
        let candidates = self.candidates(connector);
        // `find_encoder` has failed, so each candidate has an owner.
        let mut taken = candidates
            .iter()
            .filter_map(|it| Some((*it, *owners.get(it)?)));
        let Some((best, best_owner)) = taken.clone().next() else {
            let crtc = self.new.state.of(connector).number(Property::CrtcId);
            return self.invalid(
                connector,
                Some(Property::CrtcId),
                format!("none of its encoders can be fed by CRTC {crtc}"),
            );
        };
        let stealable = taken.find(|(_, owner)| !self.new.connectors.contains(owner));
        let Some((encoder, previous_owner)) = stealable.filter(|_| self.request.steal_encoders)
        else {
            let owner = &self.hardware.connector(best_owner).name;
            return self.invalid(
                connector,
                Some(Property::CrtcId),
                format!("{owner} is using its {best}: turn {owner} off"),
            );
        };

        owners.insert(encoder, connector);
        self.set(previous_owner.into(), Property::CrtcId, Value::NONE);
        let feeds = |crtc| {
            self.hardware
                .connectors
                .keys()
                .any(|&c| self.new.state.of(c).crtc() == Some(crtc))
        };
        if let Some(crtc) = self
            .old
            .of(previous_owner)
            .crtc()
            .filter(|&crtc| !feeds(crtc))
        {
            self.set(crtc.into(), Property::Active, Value::NONE);
            self.set(crtc.into(), Property::ModeId, Value::NONE);
            self.decode_crtc(crtc);
        }
        self.collect_crtcs();
        Ok(())
    }
}
