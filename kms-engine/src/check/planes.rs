//! Planes: first what holds for any hardware, then the limits of this one.

use super::{Check, CheckResult};
use crate::plane::Placement;
use crate::{CrtcId, Errno, PlaneId, Property, Rect, SourceRect};

impl Check<'_> {
    pub(super) fn check_plane_bindings(&self) -> CheckResult {
        for (&id, clips) in &self.new.planes {
            let values = self.new.state.of(id);
            let placement = Placement::of(self.hardware.plane(id), values);
            match (values.crtc(), placement) {
                (None, None) => {}
                (Some(_), None) => {
                    return self.invalid(
                        id,
                        Some(Property::FbId),
                        "it has a CRTC but no framebuffer",
                    );
                }
                (None, Some(_)) => {
                    return self.invalid(
                        id,
                        Some(Property::CrtcId),
                        "it has a framebuffer but no CRTC",
                    );
                }
                (Some(crtc), Some(placement)) => {
                    self.check_binding(id, crtc, &placement)?;
                    self.check_coordinates(id, &placement, clips.as_deref().unwrap_or_default())?;
                }
            }
        }
        Ok(())
    }

    fn check_binding(&self, id: PlaneId, crtc: CrtcId, placement: &Placement) -> CheckResult {
        let plane = self.hardware.plane(id);
        if !plane.possible_crtcs.contains(&crtc) {
            return self.invalid(
                id,
                Some(Property::CrtcId),
                format!("{crtc} is not among its possible CRTCs"),
            );
        }
        let format = placement.layer.framebuffer.format();
        if !plane.caps.formats.contains(&format) {
            let known: Vec<_> = plane
                .caps
                .formats
                .iter()
                .map(|format| format.name())
                .collect();
            return self.invalid(
                id,
                Some(Property::FbId),
                format!("it cannot show {format}, only {}", known.join(", ")),
            );
        }
        match self.old.of(id).crtc() {
            Some(old) if old != crtc => self.invalid(
                id,
                Some(Property::CrtcId),
                format!("it is on {old}: turn it off in a commit of its own first"),
            ),
            _ => Ok(()),
        }
    }

    fn check_coordinates(&self, id: PlaneId, placement: &Placement, clips: &[Rect]) -> CheckResult {
        let layer = &placement.layer;
        if layer.destination.right().max(layer.destination.bottom()) > i32::MAX.into() {
            return self.reject(
                Errno::Range,
                id,
                None,
                "its far edges on the CRTC overflow 32 bits",
            );
        }
        let (width, height) = (layer.framebuffer.width(), layer.framebuffer.height());
        let source = layer.source;
        let fits = |start: u32, length: u32, side: u32| {
            u64::from(start) + u64::from(length) <= SourceRect::fixed(side)
        };
        if !fits(source.x, source.width, width) || !fits(source.y, source.height, height) {
            let [x, y, across, down] =
                [source.x, source.y, source.width, source.height].map(|fixed| pixels(fixed.into()));
            let reason = format!(
                "the source {across}x{down}+{x}+{y} leaves the {width}x{height} framebuffer"
            );
            return self.reject(Errno::NoSpace, id, None, reason);
        }
        if let Some(clip) = clips
            .iter()
            .find(|clip| clip.is_empty() || !Rect::sized(width, height).contains(clip))
        {
            let Rect {
                x,
                y,
                width: across,
                height: down,
            } = clip;
            let reason = format!(
                "the clip {across}x{down}+{x}+{y} is empty or leaves the {width}x{height} framebuffer"
            );
            return self.invalid(id, Some(Property::FbDamageClips), reason);
        }
        Ok(())
    }

    pub(super) fn check_planes(&mut self) -> CheckResult {
        for (&id, plane) in &self.hardware.planes {
            // A new mode clips the planes anew, whether or not the request names them.
            if self.new.modesets.is_empty() && !self.new.planes.contains_key(&id) {
                continue;
            }
            let values = self.new.state.of(id);
            let Some((crtc, placement)) = values.crtc().zip(Placement::of(plane, values)) else {
                continue;
            };
            if self.new.modesets.contains(&crtc) {
                self.new.planes.insert(id, None);
            }
            self.check_size(id, &placement)?;
            self.check_scale(id, &placement)?;
            self.check_position(id, crtc, &placement)?;
        }
        Ok(())
    }

    fn check_size(&self, id: PlaneId, placement: &Placement) -> CheckResult {
        let caps = &self.hardware.plane(id).caps;
        let [width, height] = [placement.layer.source.width, placement.layer.source.height]
            .map(|side| pixels(side.into()));
        if width > caps.max_width.into() || height > caps.max_height.into() {
            let reason = format!(
                "it reads at most {}x{} pixels, not {width}x{height}",
                caps.max_width, caps.max_height
            );
            return self.invalid(id, None, reason);
        }
        Ok(())
    }

    fn check_scale(&self, id: PlaneId, placement: &Placement) -> CheckResult {
        let caps = &self.hardware.plane(id).caps;
        let (across, down) = placement.turned_source();
        let Rect { width, height, .. } = placement.layer.destination;
        // Linux takes an empty destination as a factor of 0, which no hardware reaches.
        let fits = |source: u64, destination: u32| {
            let destination = SourceRect::fixed(destination);
            destination > 0
                && destination <= source * u64::from(caps.max_upscale)
                && source <= destination * u64::from(caps.max_downscale)
        };
        if fits(across, width) && fits(down, height) {
            return Ok(());
        }
        let limit = match caps.can_scale() {
            true => format!(
                "it scales up {}x and down {}x at most",
                caps.max_upscale, caps.max_downscale
            ),
            false => "it has no scaler".into(),
        };
        let reason = format!(
            "it cannot show {}x{} as {width}x{height}: {limit}",
            pixels(across),
            pixels(down)
        );
        self.reject(Errno::Range, id, None, reason)
    }

    fn check_position(&self, id: PlaneId, crtc: CrtcId, placement: &Placement) -> CheckResult {
        let Some(screen) = self.new.state.crtc(crtc).screen() else {
            return Ok(());
        };
        let partial = placement
            .visible_part(screen)
            .is_some_and(|part| part != screen);
        if partial && self.hardware.plane(id).caps.fullscreen_only {
            return self.invalid(
                id,
                None,
                format!(
                    "it must cover the whole {}x{} screen",
                    screen.width, screen.height
                ),
            );
        }
        Ok(())
    }
}

fn pixels(fixed: u64) -> f64 {
    fixed as f64 / f64::from(SourceRect::ONE)
}
