//! From the engine's and the device's own types to the names that scripts rely on.

use kms_engine::{
    AviInfoframe, ConnectorInfo, ConnectorType, CrtcInfo, EncoderInfo, PlaneInfo, PlaneType,
    PropertyInfo, SourceRect,
};
use vhost_kms_console::vm::VmState;
use vhost_kms_device::Gpu;

use super::*;
use crate::control::Daemon;

impl Status {
    pub(crate) fn of(daemon: &Daemon) -> Self {
        let snapshot = daemon.engine().snapshot();
        let guest = daemon.gpu.as_ref().map(Gpu::status).unwrap_or_default();
        let (state, input) = (daemon.console.vm().state(), daemon.console.input());
        let connectors = |writeback| {
            let listed = |it: &&ConnectorInfo| {
                it.present && writeback == (it.kind == ConnectorType::Writeback)
            };
            snapshot
                .connectors
                .iter()
                .filter(listed)
                .map(Connector::from)
                .collect()
        };
        Self {
            guest: Guest {
                connected: guest.connected,
                running: guest.running && state != VmState::Asleep,
                state: daemon.gpu.as_ref().map(|_| state.name().into()),
                driver: guest.driver.map(|driver| driver.name().into()),
                firmware: guest.firmware.map(|firmware| firmware.name().into()),
                hotplug: guest.hotplug.map(|route| route.name().into()),
                max_outputs: daemon.gpu.as_ref().map_or(0, Gpu::scanouts),
                memory: Budget {
                    used: guest.memory_used,
                    limit: Some(guest.memory_budget),
                },
                last_error: guest.last_error,
            },
            connectors: connectors(false),
            writeback_connectors: connectors(true),
            encoders: snapshot.encoders.iter().map(Encoder::from).collect(),
            crtcs: snapshot.crtcs.iter().map(Crtc::from).collect(),
            planes: snapshot.planes.iter().map(Plane::from).collect(),
            scalers: Budget {
                used: snapshot.scalers_used.into(),
                limit: snapshot.limits.scalers.map(u64::from),
            },
            bandwidth: Budget {
                used: snapshot.bandwidth_used,
                limit: snapshot.limits.bandwidth,
            },
            picture_memory: Some(Budget {
                used: daemon.console.pictures().memory_used(),
                limit: Some(daemon.console.pictures().memory_budget()),
            }),
            sinks: daemon.process.sinks(),
            counters: Counters {
                commands: guest.commands,
                refused_commands: guest.refused_commands,
                commits: snapshot.counters.commits,
                rejections: snapshot.counters.rejections,
                flips: snapshot.counters.flips,
                frames: snapshot.counters.frames,
                dropped_frames: snapshot.counters.dropped_frames,
                late_vblanks: snapshot.counters.late_vblanks,
                composed_pixels: snapshot.counters.composed_pixels,
                compose_seconds: snapshot.counters.compose_time.as_nanos() as f64 / 1e9,
                dropped_log_lines: daemon.process.dropped_log_lines(),
            },
            last_rejection: snapshot.last_rejection.map(|rejection| Rejection {
                errno: rejection.errno.to_string(),
                object: rejection.object.map(|object| object.0),
                property: rejection.property.map(|property| property.name().into()),
                reason: rejection.reason,
                test_only: rejection.test_only,
            }),
            sandbox: daemon.sandbox.clone(),
            helper: Some(Helper {
                running: daemon.process.is_helper_running(),
            }),
            pointer: Some(Pointer {
                mapping: input.pointer_mapping().name().into(),
                calibrations: input.pointer_calibrations(),
            }),
            clipboard: Some(Clipboard {
                state: daemon.console.clipboard().state().name().into(),
            }),
        }
    }
}

impl From<kms_engine::Mode> for Mode {
    fn from(mode: kms_engine::Mode) -> Self {
        Self {
            width: mode.width(),
            height: mode.height(),
            interlaced: mode.is_interlaced(),
            refresh_hz: (mode.refresh_hz() * 1000.0).round() / 1000.0,
        }
    }
}

impl From<&[PropertyInfo]> for Properties {
    fn from(all: &[PropertyInfo]) -> Self {
        let name = |info: &PropertyInfo| info.property.name().to_owned();
        let changed = all
            .iter()
            .filter(|info| !info.immutable && info.value != info.default);
        Self {
            properties: all
                .iter()
                .map(|info| (name(info), info.kind.describe(info.value)))
                .collect(),
            changed_properties: changed.map(name).collect(),
        }
    }
}

impl From<&ConnectorInfo> for Connector {
    fn from(info: &ConnectorInfo) -> Self {
        Self {
            name: info.name.clone(),
            id: info.id.0,
            connected: info.connected,
            preferred: info.modes.first().copied().map(Mode::from),
            active: info.active_mode.map(Mode::from),
            monitor: info
                .monitor
                .as_ref()
                .and_then(|monitor| monitor.edid())
                .map(|edid| Monitor {
                    vendor: edid.vendor().into(),
                    name: edid.name().map(String::from),
                    serial: edid.serial().map(String::from),
                }),
            x: info.position.0,
            y: info.position.1,
            hub: info.hub.clone(),
            link_bad: info.link_bad,
            edid_readable: info.edid_readable,
            possible_encoders: info.possible_encoders.iter().map(|id| id.0).collect(),
            encoder: info.encoder.map(|id| id.0),
            crtc: info.crtc.map(|id| id.0),
            infoframe: info.infoframe.clone().map(Infoframe::from),
            properties: info.properties[..].into(),
        }
    }
}

impl From<AviInfoframe> for Infoframe {
    fn from(frame: AviInfoframe) -> Self {
        Self {
            vic: frame.vic,
            picture_aspect: frame.picture_aspect.into(),
            colorimetry: frame.colorimetry,
            limited_range: frame.limited_range,
            content_type: frame.content_type,
            pixel_repeat: frame.pixel_repeat,
            hdr_eotf: frame.hdr_eotf.map(String::from),
        }
    }
}

impl From<&EncoderInfo> for Encoder {
    fn from(info: &EncoderInfo) -> Self {
        Self {
            id: info.id.0,
            kind: info.kind.name().into(),
            possible_crtcs: info.possible_crtcs.iter().map(|id| id.0).collect(),
            possible_clones: info.possible_clones.iter().map(|id| id.0).collect(),
            bridges: info.bridges.clone(),
            panel: info.panel.map(Mode::from),
            crtc: info.crtc.map(|id| id.0),
        }
    }
}

impl From<&CrtcInfo> for Crtc {
    fn from(info: &CrtcInfo) -> Self {
        Self {
            id: info.id.0,
            active: info.active,
            mode: info.mode.map(Mode::from),
            adjusted_mode: info.adjusted_mode.map(Mode::from),
            variable_refresh: info.variable_refresh,
            vblank: info.vblank.sequence,
            pending_commits: info.pending_commits,
            properties: info.properties[..].into(),
        }
    }
}

impl From<&PlaneInfo> for Plane {
    fn from(info: &PlaneInfo) -> Self {
        let pixels = |fixed: u32| f64::from(fixed) / f64::from(SourceRect::ONE);
        let (source, destination) = (info.source, info.destination);
        Self {
            id: info.id.0,
            kind: match info.kind {
                PlaneType::Primary => PlaneKind::Primary,
                PlaneType::Overlay => PlaneKind::Overlay,
                PlaneType::Cursor => PlaneKind::Cursor,
            },
            possible_crtcs: info.possible_crtcs.iter().map(|id| id.0).collect(),
            formats: info
                .formats
                .iter()
                .map(|format| format.name().into())
                .collect(),
            crtc: info.crtc.map(|id| id.0),
            framebuffer: info.framebuffer.map(|framebuffer| Framebuffer {
                id: framebuffer.id.0,
                format: framebuffer.format.name().into(),
                width: framebuffer.width,
                height: framebuffer.height,
            }),
            source: Rect {
                x: pixels(source.x),
                y: pixels(source.y),
                width: pixels(source.width),
                height: pixels(source.height),
            },
            destination: Rect {
                x: destination.x.into(),
                y: destination.y.into(),
                width: destination.width.into(),
                height: destination.height.into(),
            },
            properties: info.properties[..].into(),
        }
    }
}
