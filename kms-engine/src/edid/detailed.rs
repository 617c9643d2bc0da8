//! The two forms of a fully spelled-out timing: EDID's 18 bytes and DisplayID's 20.

use super::block::le16;
use crate::Mode;

pub(super) type Descriptor = [u8; 18];
pub(super) type DisplayIdTiming = [u8; 20];

const INTERLACED: u8 = 0x80;
const SEPARATE_SYNC: u8 = 0x18;
const POSITIVE_VSYNC: u8 = 0x04;
const POSITIVE_HSYNC: u8 = 0x02;

const DISPLAYID_PREFERRED: u8 = 0x80;
const DISPLAYID_INTERLACED: u8 = 0x10;
const DISPLAYID_ANY_ASPECT: u8 = 0x08;
const DISPLAYID_POSITIVE_SYNC: u32 = 0x8000;

/// A line or a frame in the terms that both forms use.
#[derive(Clone, Copy)]
struct Axis {
    active: u32,
    blank: u32,
    front_porch: u32,
    sync: u32,
    positive: bool,
}

impl Axis {
    fn new(edges: [u16; 4], positive: bool) -> Axis {
        let [active, sync_start, sync_end, total] = edges.map(u32::from);
        Axis {
            active,
            blank: total - active,
            front_porch: sync_start - active,
            sync: sync_end - sync_start,
            positive,
        }
    }

    /// Real monitors have sync pulses that end after the blanking; those are cut, as Linux does.
    fn edges(self) -> Option<[u16; 4]> {
        let total = u16::try_from(self.active + self.blank).ok()?;
        let edge = |offset: u32| (self.active + offset).min(total.into()) as u16;
        let (start, end) = (self.front_porch, self.front_porch + self.sync);
        Some([edge(0), edge(start), edge(end), total])
    }

    /// The frame that two such fields make, each with half a line more.
    fn interlaced(self) -> Axis {
        Axis {
            active: self.active * 2,
            blank: self.blank * 2 + 1,
            front_porch: self.front_porch * 2,
            sync: self.sync * 2,
            ..self
        }
    }
}

fn axes(mode: &Mode) -> (Axis, Axis) {
    (
        Axis::new(mode.line_edges(), mode.flags & Mode::PHSYNC != 0),
        Axis::new(mode.frame_edges(), mode.flags & Mode::PVSYNC != 0),
    )
}

fn assemble(clock_khz: u32, h: Axis, v: Axis, interlaced: bool) -> Option<Mode> {
    let [hdisplay, hsync_start, hsync_end, htotal] = h.edges()?;
    let [vdisplay, vsync_start, vsync_end, vtotal] = v.edges()?;
    let polarity = |axis: Axis, high, low| if axis.positive { high } else { low };
    let mode = Mode {
        clock_khz,
        hdisplay,
        hsync_start,
        hsync_end,
        htotal,
        vdisplay,
        vsync_start,
        vsync_end,
        vtotal,
        vscan: 0,
        flags: polarity(h, Mode::PHSYNC, Mode::NHSYNC)
            | polarity(v, Mode::PVSYNC, Mode::NVSYNC)
            | if interlaced { Mode::INTERLACE } else { 0 },
    };
    mode.validate().is_ok().then_some(mode)
}

/// Joins a low byte with `count` high bits from position `shift` of another byte.
fn join(low: u8, other: u8, shift: u32, count: u32) -> u32 {
    u32::from(low) | (u32::from(other) >> shift & ((1 << count) - 1)) << 8
}

/// The timing in a descriptor; `None` if it holds something else.
pub(super) fn read_descriptor(d: &Descriptor) -> Option<Mode> {
    // Old monitors fill an unused descriptor with one repeated byte.
    if d.iter().all(|&byte| byte == d[0]) {
        return None;
    }
    let h = Axis {
        active: join(d[2], d[4], 4, 4),
        blank: join(d[3], d[4], 0, 4),
        front_porch: join(d[8], d[11], 6, 2),
        sync: join(d[9], d[11], 4, 2),
        positive: d[17] & POSITIVE_HSYNC != 0,
    };
    let v = Axis {
        active: join(d[5], d[7], 4, 4),
        blank: join(d[6], d[7], 0, 4),
        front_porch: u32::from(d[10] >> 4 | (d[11] >> 2 & 3) << 4),
        sync: u32::from(d[10] & 0xf | (d[11] & 3) << 4),
        positive: d[17] & POSITIVE_VSYNC != 0,
    };
    let interlaced = d[17] & INTERLACED != 0;
    let v = if interlaced { v.interlaced() } else { v };
    assemble(u32::from(le16(d, 0)) * 10, h, v, interlaced)
}

/// The size of the picture that a timing descriptor gives, in millimetres.
pub(super) fn descriptor_size_mm(d: &Descriptor) -> (u32, u32) {
    (join(d[12], d[14], 4, 4), join(d[13], d[14], 0, 4))
}

/// A progressive timing as a descriptor; `None` if it is too large or too fast for one.
pub(super) fn write_descriptor(
    mode: &Mode,
    (width_mm, height_mm): (u32, u32),
) -> Option<Descriptor> {
    let (h, v) = axes(mode);
    let twelve_bits = |a: u32, b: u32| [a, b, (a >> 8) << 4 | b >> 8].map(|field| field as u8);
    let high_bits =
        (h.front_porch >> 8) << 6 | (h.sync >> 8) << 4 | (v.front_porch >> 4) << 2 | (v.sync >> 4);

    let mut d = [0; 18];
    d[..2].copy_from_slice(&((mode.clock_khz / 10) as u16).to_le_bytes());
    d[2..5].copy_from_slice(&twelve_bits(h.active, h.blank));
    d[5..8].copy_from_slice(&twelve_bits(v.active, v.blank));
    d[8] = h.front_porch as u8;
    d[9] = h.sync as u8;
    d[10] = (v.front_porch << 4 | v.sync & 0xf) as u8;
    d[11] = high_bits as u8;
    d[12..15].copy_from_slice(&twelve_bits(width_mm, height_mm));
    d[17] = SEPARATE_SYNC
        | (u8::from(v.positive) * POSITIVE_VSYNC)
        | (u8::from(h.positive) * POSITIVE_HSYNC);
    // A field that overflowed reads back as another timing.
    (read_descriptor(&d) == Some(*mode)).then_some(d)
}

/// A DisplayID timing of type I (clock in steps of 10 kHz) or VII (1 kHz), and if it is preferred.
pub(super) fn read_displayid(t: &DisplayIdTiming, clock_step_khz: u32) -> Option<(Mode, bool)> {
    let field = |at| u32::from(le16(t, at));
    let axis = |at| Axis {
        active: field(at) + 1,
        blank: field(at + 2) + 1,
        front_porch: (field(at + 4) & !DISPLAYID_POSITIVE_SYNC) + 1,
        sync: field(at + 6) + 1,
        positive: field(at + 4) & DISPLAYID_POSITIVE_SYNC != 0,
    };
    let clock_khz = (u32::from_le_bytes([t[0], t[1], t[2], 0]) + 1) * clock_step_khz;
    let interlaced = t[3] & DISPLAYID_INTERLACED != 0;
    let mode = assemble(clock_khz, axis(4), axis(12), interlaced)?;
    Some((mode, t[3] & DISPLAYID_PREFERRED != 0))
}

/// The same timing with the other polarity of its horizontal sync.
pub(super) fn twin(mode: Mode) -> Mode {
    Mode {
        flags: mode.flags ^ (Mode::PHSYNC | Mode::NHSYNC),
        ..mode
    }
}

/// A progressive timing as DisplayID's type I.
pub(super) fn write_displayid(mode: &Mode, preferred: bool) -> Vec<u8> {
    let [low, middle, high, _] = (mode.clock_khz / 10 - 1).to_le_bytes();
    let mut bytes = vec![
        low,
        middle,
        high,
        (u8::from(preferred) * DISPLAYID_PREFERRED) | DISPLAYID_ANY_ASPECT,
    ];
    let (h, v) = axes(mode);
    for axis in [h, v] {
        let porch = (axis.front_porch - 1) | (u32::from(axis.positive) * DISPLAYID_POSITIVE_SYNC);
        for field in [axis.active - 1, axis.blank - 1, porch, axis.sync - 1] {
            bytes.extend((field as u16).to_le_bytes());
        }
    }
    bytes
}
