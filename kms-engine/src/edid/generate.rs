//! Writes an EDID for a spec.
//!
//! Guests remember settings by a monitor's EDID, and tests compare it, so the bytes for a spec must
//! never change. Something new needs an option that is off by default.

mod base;
mod cta;
mod displayid;

use super::EdidSpec;
use super::block::{self, Block};
use super::detailed::{self, Descriptor};
use super::spec::Serial;
use crate::Mode;
use crate::timing::ModeSpec;

const VENDOR: [u8; 3] = *b"VKM";
const PRODUCT: u16 = 1;
const MODEL_YEAR: u16 = 2020;
/// In place of the week of manufacture.
const YEAR_IS_MODEL_YEAR: u8 = 0xff;
/// A gamma of 2.2, as both EDID and DisplayID store it.
const GAMMA: u8 = 120;
/// Linux ignores a base-block timing with a shorter side.
const MIN_DESCRIPTOR_SIDE: u16 = 64;

/// A spec, and what all blocks derive from it.
struct Generator<'a> {
    spec: &'a EdidSpec,
    native: Mode,
    /// The base block's timing: the native one if that fits, else a smaller substitute.
    first: Mode,
    first_descriptor: Descriptor,
}

pub(super) fn generate(spec: &EdidSpec) -> Vec<u8> {
    let generator = Generator::new(spec);
    let cta = generator.has_cta().then(|| cta::write(&generator));
    let mut extensions = Vec::from_iter(cta);
    if generator.has_displayid() {
        extensions.extend(displayid::write(&generator));
    }

    let mut blocks = vec![base::write(&generator, extensions.len() as u8)];
    blocks.extend(extensions);
    blocks.iter_mut().for_each(block::seal);
    blocks.into_flattened()
}

impl<'a> Generator<'a> {
    #[expect(
        clippy::expect_used,
        reason = "a quarter of the largest mode fits a descriptor"
    )]
    fn new(spec: &'a EdidSpec) -> Generator<'a> {
        let native = spec.mode.mode();
        // Guests sort preferred modes by size and then by rate, so the substitute must be smaller or slower.
        let rate = spec.mode.refresh_hz().min(60.0);
        let stand_ins = [1, 2, 4].into_iter().map(|divisor| {
            ModeSpec::new(native.width() / divisor, native.height() / divisor, rate).mode()
        });
        let (first, first_descriptor) = [native]
            .into_iter()
            .chain(listed_stand_ins(spec, native))
            .chain(stand_ins)
            .find_map(|mode| Some((mode, detailed::write_descriptor(&mode, spec.size_mm)?)))
            .expect("a quarter of the largest mode fits a descriptor");
        Generator {
            spec,
            native,
            first,
            first_descriptor,
        }
    }

    fn first_is_native(&self) -> bool {
        self.first == self.native
    }

    fn fits(&self, width: u16, height: u16) -> bool {
        width <= self.native.hdisplay && height <= self.native.vdisplay
    }

    /// Whether to list a usual mode. One of the native size could displace the preferred mode.
    fn offers(&self, width: u16, height: u16) -> bool {
        self.lists_usual_modes()
            && self.fits(width, height)
            && (width, height) != (self.native.hdisplay, self.native.vdisplay)
    }

    fn lists_usual_modes(&self) -> bool {
        self.spec.other_modes.is_none()
    }

    /// The modes that the spec lists beside the native one.
    fn other_modes(&self) -> &[Mode] {
        self.spec.other_modes.as_deref().unwrap_or_default()
    }

    /// CTA-861 obliges a monitor to take 640x480, so smaller ones, and those with a list of their
    /// own, go without it if they can.
    fn has_cta(&self) -> bool {
        self.spec.hdr || (self.lists_usual_modes() && self.fits(640, 480))
    }

    fn has_displayid(&self) -> bool {
        let is_tiny = self.native.hdisplay.min(self.native.vdisplay) < MIN_DESCRIPTOR_SIDE;
        !self.first_is_native()
            || is_tiny
            || self.spec.tile.is_some()
            || !self.other_modes().is_empty()
    }

    fn serial_number(&self) -> u32 {
        match self.spec.serial {
            Serial::Number(number) => number,
            Serial::Text(_) => 0,
        }
    }
}

/// The listed modes that could stand in for the native one in the base block, best first.
///
/// Linux takes the stand-in for a preferred mode, and its stock driver drops a preferred mode that
/// lacks the native size. So one of another size goes in as a twin, and the listed mode survives.
fn listed_stand_ins(spec: &EdidSpec, native: Mode) -> impl Iterator<Item = Mode> {
    let size = |mode: &Mode| (mode.width(), mode.height());
    let area = |mode: &Mode| mode.width() * mode.height();
    let listed = spec.other_modes.iter().flatten().copied();
    let slower = listed.clone().filter(move |mode| {
        size(mode) == size(&native) && mode.refresh_hz().round() < native.refresh_hz().round()
    });
    let smaller = listed.filter(move |mode| area(mode) < area(&native));
    slower.chain(smaller.map(detailed::twin))
}

/// Pads `bytes` with zeros.
fn into_block(bytes: Vec<u8>) -> Block {
    assert!(bytes.len() < block::BLOCK_SIZE, "no room for the checksum");
    std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(0))
}
