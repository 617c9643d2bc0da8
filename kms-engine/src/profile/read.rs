//! From the table as it is written to a profile that hardware can be built from.

use toml::Spanned;

use super::error::SpannedError;
use super::file::{self, choose, fault, number};
use super::{
    ConnectorSpec, CrtcSet, EncoderSpec, HubSpec, MAX_CRTCS, MAX_HUB_PORTS, MAX_HUBS,
    MAX_PLANES_PER_CRTC, PlaneGroup, Profile,
};
use crate::crtc::CrtcCapabilities;
use crate::encoder::{Bridge, Chain, ModeLimits};
use crate::plane::Capabilities;
use crate::property::table::{ORIENTATIONS, ROTATIONS};
use crate::text::excerpt;
use crate::timing::{MAX_MODE_SIDE, ModeSpec};
use crate::{
    ConnectorType, EncoderType, Format, MAX_CONNECTORS, MAX_CURSOR_SIDE, MAX_FRAMEBUFFER_SIDE,
    PlaneType, Rotation,
};

/// Above the clock of 8K at the highest rate.
const MAX_CLOCK_MHZ: f64 = 100_000.0;
const MAX_LUT_SIZE: u32 = 4096;
const MAX_SCALE: u32 = 16384;
const MAX_WRITEBACK: u32 = 4;
const MAX_ENCODERS: usize = 2 * MAX_CONNECTORS;
/// Four lanes of DisplayPort 1.2, less the line code.
const DEFAULT_LINK_MBIT_S: u32 = 17_280;
const DEFAULT_HUB_PORTS: u32 = 2;
const DEFAULT_LUT_SIZE: u32 = 256;

/// Planes and connectors that the table leaves out are those of the default profile.
pub(super) fn profile(hardware: &file::Hardware) -> Result<Profile, SpannedError> {
    let crtcs = number(&hardware.crtcs, 1, MAX_CRTCS as u32)?.map(|count| count as usize);
    let encoders = encoders(&hardware.encoder, crtcs)?;
    let profile = Profile {
        crtcs,
        caps: crtc_capabilities(hardware)?,
        scalers: number(
            &hardware.scalers,
            0,
            (MAX_CRTCS * MAX_PLANES_PER_CRTC) as u32,
        )?,
        bandwidth_bytes_s: number(&hardware.bandwidth_mb_s, 1, u32::MAX)?
            .map(|mb| u64::from(mb) * 1_000_000),
        writeback: number(&hardware.writeback, 0, MAX_WRITEBACK)?.unwrap_or(0),
        planes: if hardware.plane.is_empty() {
            Profile::default().planes
        } else {
            planes(&hardware.plane, crtcs)?
        },
        connectors: if hardware.connector.is_empty() {
            Profile::default().connectors
        } else {
            connectors(hardware)?
        },
        encoders,
        hubs: hubs(&hardware.hub)?,
    };
    if let Some((crtc, planes)) = profile.crtc_without_primary().zip(hardware.plane.first()) {
        let number = crtc + 1;
        return fault(
            planes,
            format!(
                "CRTC {number} has no primary plane of its own: add a plane with `type = \"primary\"`"
            ),
        );
    }
    Ok(profile)
}

fn clock_khz(mhz: &Option<Spanned<f64>>) -> Result<u32, SpannedError> {
    let value = mhz.as_ref().map_or(MAX_CLOCK_MHZ, |mhz| *mhz.get_ref());
    match mhz {
        Some(mhz) if !(1.0..=MAX_CLOCK_MHZ).contains(&value) => fault(
            mhz,
            format!("{value} is out of range: give MHz, from 1 to {MAX_CLOCK_MHZ}"),
        ),
        _ => Ok((value * 1000.0).round() as u32),
    }
}

fn mode_side(side: &file::Number) -> Result<u32, SpannedError> {
    Ok(number(side, 1, MAX_MODE_SIDE)?.unwrap_or(MAX_MODE_SIDE))
}

fn crtc_capabilities(hardware: &file::Hardware) -> Result<CrtcCapabilities, SpannedError> {
    if let Some(size) = &hardware.lut_size
        && *size.get_ref() == 1
    {
        return fault(
            size,
            format!("a table needs two entries: use 2 to {MAX_LUT_SIZE}, or 0 for none"),
        );
    }
    Ok(CrtcCapabilities {
        limits: ModeLimits {
            max_width: mode_side(&hardware.max_width)?,
            max_height: mode_side(&hardware.max_height)?,
            max_clock_khz: clock_khz(&hardware.max_clock_mhz)?,
            ..ModeLimits::NONE
        },
        lut_size: number(&hardware.lut_size, 0, MAX_LUT_SIZE)?.unwrap_or(DEFAULT_LUT_SIZE),
        background: hardware.background.unwrap_or(true),
        vrr: hardware.vrr.unwrap_or(true),
        async_flips: hardware.async_flips.unwrap_or(true),
        needs_primary: hardware.needs_primary,
    })
}

fn crtc_set(
    numbers: &Option<Spanned<Vec<i64>>>,
    crtcs: Option<usize>,
) -> Result<Option<CrtcSet>, SpannedError> {
    let Some(numbers) = numbers else {
        return Ok(None);
    };
    let Some(count) = crtcs else {
        return fault(
            numbers,
            "say how many CRTCs there are first: add `crtcs = N` under [hardware]",
        );
    };
    let (listed, known) = (numbers.get_ref(), 1..=count as i64);
    if listed.is_empty() || !listed.iter().all(|number| known.contains(number)) {
        return fault(
            numbers,
            format!("list one or more CRTCs, numbered from 1 to {count}"),
        );
    }
    Ok(Some(
        listed.iter().map(|&number| number as usize - 1).collect(),
    ))
}

fn planes(
    tables: &file::Tables<file::Plane>,
    crtcs: Option<usize>,
) -> Result<Vec<PlaneGroup>, SpannedError> {
    let mut groups: Vec<PlaneGroup> = Vec::new();
    for table in tables {
        let plane = table.get_ref();
        groups.push(PlaneGroup {
            caps: plane_capabilities(plane)?,
            count: number(&plane.count, 1, MAX_PLANES_PER_CRTC as u32)?
                .unwrap_or(1)
                .into(),
            shared_by: crtc_set(&plane.crtcs, crtcs)?,
        });
        if groups.iter().map(|group| group.count).sum::<u64>() > MAX_PLANES_PER_CRTC as u64 {
            return fault(
                table,
                format!("the `count`s of the planes add up to more than {MAX_PLANES_PER_CRTC}"),
            );
        }
    }
    Ok(groups)
}

fn plane_capabilities(plane: &file::Plane) -> Result<Capabilities, SpannedError> {
    let kinds = PlaneType::ALL.map(|kind| (kind, kind.name()));
    let kind = choose("plane type", &plane.r#type, kinds)?;
    let is_cursor = kind == PlaneType::Cursor;
    if is_cursor
        && let Some(zpos) = &plane.zpos
        && *zpos.get_ref()
    {
        return fault(zpos, "a cursor plane always stays on top: remove this key");
    }
    let longest = if is_cursor {
        MAX_CURSOR_SIDE
    } else {
        MAX_FRAMEBUFFER_SIDE
    };
    let mut rotations = u64::from(Rotation::ROTATE_0);
    for name in &plane.rotations {
        let bits = ROTATIONS.iter().map(|&(bit, name)| (1 << bit, name));
        rotations |= choose(
            "rotation",
            name,
            bits.chain([((1 << ROTATIONS.len()) - 1, "all")]),
        )?;
    }
    Ok(Capabilities {
        kind,
        formats: formats(plane, is_cursor)?,
        max_width: number(&plane.max_width, 1, longest)?.unwrap_or(longest),
        max_height: number(&plane.max_height, 1, longest)?.unwrap_or(longest),
        max_upscale: number(&plane.max_upscale, 1, MAX_SCALE)?.unwrap_or(1),
        max_downscale: number(&plane.max_downscale, 1, MAX_SCALE)?.unwrap_or(1),
        rotations,
        alpha: plane.alpha,
        blend_modes: plane.blend_modes,
        zpos: plane.zpos.as_ref().is_some_and(|zpos| *zpos.get_ref()),
        fullscreen_only: plane.fullscreen_only,
    })
}

fn formats(plane: &file::Plane, is_cursor: bool) -> Result<Vec<Format>, SpannedError> {
    let Some(names) = &plane.formats else {
        return Ok(if is_cursor {
            vec![Format::Argb8888]
        } else {
            vec![Format::Xrgb8888, Format::Argb8888]
        });
    };
    let mut formats = Vec::new();
    for name in names.get_ref() {
        let each = Format::ALL
            .iter()
            .map(|format| (std::slice::from_ref(format), format.name()));
        for format in choose("format", name, each.chain([(Format::ALL, "all")]))? {
            if !formats.contains(format) {
                formats.push(*format);
            }
        }
    }
    if formats.is_empty() {
        return fault(names, "list at least one format, such as \"XRGB8888\"");
    }
    Ok(formats)
}

fn find_encoder(
    name: &file::Name,
    tables: &file::Tables<file::Encoder>,
) -> Result<usize, SpannedError> {
    choose(
        "encoder",
        name,
        tables
            .iter()
            .map(|table| table.get_ref().name.get_ref().as_str())
            .enumerate(),
    )
}

fn encoders(
    tables: &file::Tables<file::Encoder>,
    crtcs: Option<usize>,
) -> Result<Vec<EncoderSpec>, SpannedError> {
    use EncoderType::*;
    if let Some(table) = tables.get(MAX_ENCODERS) {
        return fault(
            table,
            format!("there can be at most {MAX_ENCODERS} encoders"),
        );
    }
    let mut specs = Vec::new();
    for (index, encoder) in tables.iter().map(Spanned::get_ref).enumerate() {
        if find_encoder(&encoder.name, tables)? != index {
            return fault(
                &encoder.name,
                "an earlier encoder has this name: choose another",
            );
        }
        let kinds = [Tmds, Dac, Lvds, Dsi, Dpi, Virtual].map(|kind| (kind, kind.name()));
        specs.push(EncoderSpec {
            kind: encoder
                .r#type
                .as_ref()
                .map_or(Ok(Tmds), |name| choose("encoder type", name, kinds))?,
            crtcs: crtc_set(&encoder.crtcs, crtcs)?,
            clones: [index].into(),
            chain: chain(encoder)?,
        });
    }
    // Naming a clone on either side is enough.
    for (index, encoder) in tables.iter().enumerate() {
        for name in &encoder.get_ref().clones {
            let other = find_encoder(name, tables)?;
            for (one, clone) in [(index, other), (other, index)] {
                if let Some(spec) = specs.get_mut(one) {
                    spec.clones.insert(clone);
                }
            }
        }
    }
    Ok(specs)
}

fn chain(encoder: &file::Encoder) -> Result<Chain, SpannedError> {
    let bridge = |bridge: &file::Bridge| {
        let limits = ModeLimits {
            max_width: mode_side(&bridge.max_width)?,
            max_height: mode_side(&bridge.max_height)?,
            max_clock_khz: clock_khz(&bridge.max_clock_mhz)?,
            interlace: bridge.interlace.unwrap_or(true),
            doublescan: bridge.doublescan.unwrap_or(true),
        };
        Ok(Bridge {
            name: excerpt(&bridge.name),
            limits,
        })
    };
    let mut chain = Chain {
        limits: ModeLimits {
            max_clock_khz: clock_khz(&encoder.max_clock_mhz)?,
            interlace: encoder.interlace.unwrap_or(true),
            doublescan: encoder.doublescan.unwrap_or(true),
            ..ModeLimits::NONE
        },
        bridges: encoder
            .bridge
            .iter()
            .map(bridge)
            .collect::<Result<_, SpannedError>>()?,
        panel: None,
    };
    if let Some(name) = &encoder.panel {
        let mode = name
            .get_ref()
            .parse::<ModeSpec>()
            .or_else(|error| fault(name, error.to_string()))?
            .mode();
        chain
            .adjust(&mode)
            .or_else(|limit| fault(name, format!("the panel could never be lit: {limit}")))?;
        chain.panel = Some(mode);
    }
    Ok(chain)
}

fn connectors(hardware: &file::Hardware) -> Result<Vec<ConnectorSpec>, SpannedError> {
    let mut specs = Vec::new();
    for table in &hardware.connector {
        let connector = table.get_ref();
        let kinds = ConnectorType::FOR_MONITORS
            .iter()
            .map(|&kind| (kind, kind.name()));
        let aliases = [
            (ConnectorType::HdmiA, "HDMI"),
            (ConnectorType::DisplayPort, "DisplayPort"),
        ];
        let orientation = |name| choose("orientation", name, ORIENTATIONS.iter().copied());
        let spec = ConnectorSpec {
            kind: choose("connector type", &connector.r#type, kinds.chain(aliases))?,
            encoders: connector
                .encoders
                .iter()
                .map(|name| find_encoder(name, &hardware.encoder))
                .collect::<Result<_, _>>()?,
            orientation: connector
                .panel_orientation
                .as_ref()
                .map(orientation)
                .transpose()?,
        };
        let count = number(&connector.count, 1, MAX_CONNECTORS as u32)?.unwrap_or(1);
        specs.extend(std::iter::repeat_n(spec, count as usize));
        if specs.len() > MAX_CONNECTORS {
            return fault(
                table,
                format!("there can be at most {MAX_CONNECTORS} connectors"),
            );
        }
    }
    Ok(specs)
}

fn hubs(tables: &file::Tables<file::Hub>) -> Result<Vec<HubSpec>, SpannedError> {
    if let Some(table) = tables.get(MAX_HUBS) {
        return fault(table, format!("there can be at most {MAX_HUBS} hubs"));
    }
    let mut hubs: Vec<HubSpec> = Vec::new();
    for hub in tables.iter().map(Spanned::get_ref) {
        if hubs
            .iter()
            .any(|other| other.name.eq_ignore_ascii_case(hub.name.get_ref()))
        {
            return fault(&hub.name, "an earlier hub has this name: choose another");
        }
        hubs.push(HubSpec {
            name: hub.name.get_ref().clone(),
            ports: number(&hub.ports, 1, MAX_HUB_PORTS as u32)?.unwrap_or(DEFAULT_HUB_PORTS),
            link_kbit_s: u64::from(
                number(&hub.link_mbit_s, 1, u32::MAX)?.unwrap_or(DEFAULT_LINK_MBIT_S),
            ) * 1000,
        });
    }
    Ok(hubs)
}
