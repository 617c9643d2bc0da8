//! The last step: whether the request's flags allow what it turned out to need.

use super::{Check, CheckResult};
use crate::{Errno, Latch, Property, Rejection};

impl Check<'_> {
    pub(super) fn check_flags(&self) -> CheckResult {
        if let Some(&crtc) = self.new.modesets.first() {
            if self.request.latch == Latch::Async {
                return self.invalid(crtc, None, "an async flip cannot be a modeset");
            }
            if !self.request.allow_modeset {
                return self.invalid(crtc, None, "this change needs a modeset: add ALLOW_MODESET");
            }
        }
        if self.request.latch == Latch::Async {
            self.check_async()?;
        }
        if self.request.event_needs_vblank && self.new.crtcs.is_empty() {
            return Err(Rejection::new(
                Errno::Invalid,
                "an event is asked for, but the request touches no CRTC",
            ));
        }
        Ok(())
    }

    fn check_async(&self) -> CheckResult {
        if !self.hardware.caps.async_flips {
            return Err(Rejection::new(
                Errno::Invalid,
                "this hardware has no async flips",
            ));
        }
        for &(object, property, _) in &self.request.values {
            let (old, new) = (self.old.of(object), self.new.state.of(object));
            let allowed = match property {
                Property::FbDamageClips => true,
                Property::FbId => {
                    old.framebuffer(property).map(|old| old.format())
                        == new.framebuffer(property).map(|new| new.format())
                }
                _ => old.number(property) == new.number(property),
            };
            if !allowed {
                let reason =
                    "an async flip may only exchange a framebuffer for one of the same format";
                return self.invalid(object, Some(property), reason);
            }
        }
        Ok(())
    }
}
