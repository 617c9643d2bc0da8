//! Writeback: a target needs a running CRTC, its size, and a format that can be written.

use super::{Check, CheckResult};
use crate::{Format, Property};

impl Check<'_> {
    pub(super) fn check_writebacks(&mut self) -> CheckResult {
        for &connector in &self.new.connectors {
            let values = self.new.state.of(connector);
            let Some(target) = values.framebuffer(Property::WritebackFbId) else {
                continue;
            };
            let refuse =
                |reason: String| self.invalid(connector, Some(Property::WritebackFbId), reason);
            let crtc = values.crtc().map(|crtc| self.new.state.crtc(crtc));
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
