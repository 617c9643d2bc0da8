//! Collects what the blocks of an EDID say.

mod base;
mod cta;
mod displayid;

use std::cmp::Reverse;

use super::block::{self, BLOCK_SIZE};
use super::{Tile, detailed};
use crate::Mode;
use crate::timing::same_timing;

/// A range of rates no wider than this is a fixed-rate monitor's tolerance, not variable refresh.
pub(super) const MAX_FIXED_RATE_SPAN_HZ: u32 = 10;

#[derive(Debug, Default, PartialEq)]
pub(super) struct Description {
    pub(super) modes: Vec<Mode>,
    pub(super) vendor: String,
    pub(super) product: u16,
    pub(super) name: Option<String>,
    pub(super) serial: Option<String>,
    pub(super) size_mm: Option<(u32, u32)>,
    pub(super) vrr_range: Option<(u32, u32)>,
    pub(super) hdr: bool,
    pub(super) hdmi: bool,
    pub(super) tile: Option<Tile>,
    preference: Option<(Preference, Mode)>,
}

/// The ways in which an EDID asks for a mode, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Preference {
    /// The first detailed timing of a CTA-861 block.
    Cta,
    /// A timing that DisplayID marks.
    DisplayId,
    /// The first timing of a base block that admits that it is not the panel's own.
    BaseStandIn,
    /// A timing that DisplayID marks, and whose size it gives as the panel's own.
    DisplayIdNative,
    /// The first timing of the base block.
    Base,
}

/// Describes repaired bytes, which are whole blocks.
pub(super) fn describe(bytes: &[u8]) -> Description {
    let mut description = Description::default();
    let (blocks, _) = bytes.as_chunks::<BLOCK_SIZE>();
    let Some((first, extensions)) = blocks.split_first() else {
        return description;
    };
    base::read(first, &mut description);
    let base_preference = description.preference;
    for extension in extensions {
        match extension[0] {
            block::cta::TAG => cta::read(extension, &mut description),
            block::displayid::TAG => displayid::read(extension, &mut description),
            _ => {}
        }
    }
    if let Some((Preference::BaseStandIn, stand_in)) = base_preference {
        description.drop_twin(stand_in);
    }
    description.order_modes();
    description
}

impl Description {
    fn add_mode(&mut self, mode: Mode) {
        if !self.modes.iter().any(|known| same_timing(known, &mode)) {
            self.modes.push(mode);
        }
    }

    fn add_modes(&mut self, modes: impl IntoIterator<Item = Mode>) {
        modes.into_iter().for_each(|mode| self.add_mode(mode));
    }

    fn prefer(&mut self, strength: Preference, mode: Mode) {
        if self.preference.is_none_or(|(held, _)| strength > held) {
            self.preference = Some((strength, mode));
        }
    }

    fn add_rate_range(&mut self, min_hz: u32, max_hz: u32) {
        if min_hz > 0 && max_hz > min_hz + MAX_FIXED_RATE_SPAN_HZ {
            self.vrr_range.get_or_insert((min_hz, max_hz));
        }
    }

    /// A stand-in that an extension repeats with the other sync polarity is no mode of its own.
    fn drop_twin(&mut self, stand_in: Mode) {
        if self.modes.contains(&detailed::twin(stand_in)) {
            self.modes.retain(|mode| *mode != stand_in);
        }
    }

    fn order_modes(&mut self) {
        let area = |mode: &Mode| mode.width() * mode.height();
        self.modes
            .sort_by_key(|mode| (Reverse(area(mode)), mode.is_interlaced(), mode.period()));

        let distance_from_60 = |mode: &Mode| (mode.refresh_hz() - 60.0).abs() as u64;
        let largest = self.modes.iter().copied().min_by_key(|mode| {
            let size = Reverse(area(mode));
            (mode.is_interlaced(), size, distance_from_60(mode))
        });
        if let Some(preferred) = self.preference.map(|(_, mode)| mode).or(largest) {
            self.modes.retain(|mode| !same_timing(mode, &preferred));
            self.modes.insert(0, preferred);
        }
    }
}
