//! What CRTCs share: scalers, memory bandwidth, the pixel rate, and the link of each hub.

use super::{Check, CheckResult};
use crate::connector::{Hub, link_rate};
use crate::plane::Placement;
use crate::state::Usage;
use crate::{CrtcId, Errno, Property, Rect, Rejection};

/// The most pixels that a state may need composed each second, on any hardware. Each CRTC counts
/// its screen and the visible part of each plane, at its refresh rate. Sixteen 4K screens at 60 Hz
/// with three whole planes each fit.
pub const MAX_PIXEL_RATE: u64 = 32_000_000_000;

impl Check<'_> {
    pub(super) fn check_budgets(&mut self) -> CheckResult {
        for &crtc in &self.new.crtcs {
            let usage = self.usage(crtc);
            self.new.state.usage.insert(crtc, usage);
        }
        let Usage {
            scalers,
            bandwidth_bytes_s,
            pixel_rate,
        } = self.new.state.total_usage();
        if let Some(most) = self.hardware.scalers.filter(|&most| scalers > most) {
            let reason = format!(
                "this needs {scalers} scalers and the adapter has {most}: scale fewer planes"
            );
            return Err(Rejection::new(Errno::Invalid, reason));
        }
        if let Some(most) = self
            .hardware
            .bandwidth_bytes_s
            .filter(|&most| bandwidth_bytes_s > most)
        {
            let (needed, most) = (bandwidth_bytes_s.div_ceil(1_000_000), most / 1_000_000);
            let reason = format!(
                "the planes would read {needed} MB/s and the adapter's bandwidth is {most} MB/s: use fewer or smaller planes"
            );
            return Err(Rejection::new(Errno::NoSpace, reason));
        }
        if pixel_rate > MAX_PIXEL_RATE {
            let (needed, most) = (pixel_rate.div_ceil(1_000_000), MAX_PIXEL_RATE / 1_000_000);
            let reason = format!(
                "this needs {needed} million pixels composed each second and the limit is {most} million: use fewer planes, or a smaller or slower mode"
            );
            return Err(Rejection::new(Errno::NoSpace, reason));
        }
        self.hardware
            .hubs
            .iter()
            .try_for_each(|hub| self.check_link(hub))
    }

    /// Counts a CRTC that has a mode even while it is inactive, so that waking it cannot fail.
    fn usage(&self, crtc: CrtcId) -> Usage {
        let state = self.new.state.crtc(crtc);
        let Some((screen, timing)) = state.screen().zip(state.adjusted_mode) else {
            return Usage::default();
        };
        let stretched = screen != Rect::sized(timing.width(), timing.height());
        let rate = |area: Rect| (area.area() as f64 * timing.refresh_hz()) as u64;
        let mut usage = Usage {
            scalers: stretched.into(),
            bandwidth_bytes_s: 0,
            pixel_rate: rate(screen),
        };
        let possible = self
            .hardware
            .planes
            .iter()
            .filter(|(_, plane)| plane.possible_crtcs.contains(&crtc));
        for (&id, plane) in possible {
            let values = self.new.state.of(id);
            let placement = Placement::of(plane, values).filter(|_| values.crtc() == Some(crtc));
            let Some(placement) = placement else { continue };
            let Some(visible) = placement.visible_part(screen) else {
                continue;
            };
            let layer = &placement.layer;
            let sizes = layer
                .framebuffer
                .format()
                .plane_sizes(layer.source.width >> 16, layer.source.height >> 16);
            let bytes: u64 = sizes.map(|(row, rows)| row * u64::from(rows)).sum();
            let share = visible.area() as f64 / layer.destination.area() as f64;
            usage.pixel_rate += rate(visible);
            usage.scalers += u32::from(placement.is_scaled());
            usage.bandwidth_bytes_s += (bytes as f64 * share * timing.refresh_hz()) as u64;
        }
        usage
    }

    fn check_link(&self, hub: &Hub) -> CheckResult {
        let mut total = 0;
        for &port in &hub.ports {
            let values = self.new.state.of(port);
            let Some(mode) = values
                .crtc()
                .and_then(|crtc| self.new.state.crtc(crtc).adjusted_mode)
            else {
                continue;
            };
            total += link_rate(&mode, values.number(Property::MaxBpc));
            if total > hub.link_kbit_s {
                let (name, needed, most) =
                    (&hub.name, total.div_ceil(1000), hub.link_kbit_s / 1000);
                let reason = format!(
                    "the monitors on hub `{name}` need {needed} Mbit/s and its link carries {most}: lower a mode or max bpc"
                );
                return self.reject(Errno::NoSpace, port, Some(Property::CrtcId), reason);
            }
        }
        Ok(())
    }
}
