//! What a stock driver is told of the monitors, and how much of it the driver has read.

use std::sync::Arc;

use kms_engine::{ConnectorId, ConnectorInfo, Engine};
use zerocopy::FromZeros;

use super::refusal::{Code, Refusal};
use super::saved::{SavedReading, Seen};
use super::wire::{Area, DisplayOne, Edid, MAX_EDID_BYTES, MAX_SCANOUTS};
use crate::gpu::guest::Guest;

const EDID_BLOCK: usize = 128;
const EDID_EXTENSION_COUNT: usize = 126;
const EDID_CHECKSUM: usize = 127;

/// The epochs at which the driver last read one connector.
struct ReadEpochs {
    connector: ConnectorId,
    info: Option<u64>,
    edid: Option<u64>,
}

pub(super) struct Monitors {
    engine: Engine,
    guest: Arc<Guest>,
    scanouts: Vec<ReadEpochs>,
}

impl Monitors {
    pub(super) fn new(
        engine: &Engine,
        guest: Arc<Guest>,
        connectors: impl Iterator<Item = ConnectorId>,
    ) -> Self {
        let unread = |connector| ReadEpochs {
            connector,
            info: None,
            edid: None,
        };
        Self {
            engine: engine.clone(),
            guest,
            scanouts: connectors.map(unread).collect(),
        }
    }

    pub(super) fn forget(&mut self) {
        for reading in &mut self.scanouts {
            (reading.info, reading.edid) = (None, None);
        }
        self.guest.state().status.visible_scanouts = None;
    }

    /// `now` has the scanouts' connectors first.
    pub(super) fn save(&self, now: &[ConnectorInfo]) -> Vec<SavedReading> {
        let save = |(reading, now): (&ReadEpochs, &ConnectorInfo)| SavedReading {
            info: Seen::at(reading.info, now.epoch),
            edid: Seen::at(reading.edid, now.epoch),
        };
        self.scanouts.iter().zip(now).map(save).collect()
    }

    pub(super) fn restore(&mut self, saved: &[SavedReading], now: &[ConnectorInfo]) {
        for ((reading, saved), now) in self.scanouts.iter_mut().zip(saved).zip(now) {
            reading.info = saved.info.epoch(now.epoch);
            reading.edid = saved.edid.epoch(now.epoch);
        }
    }

    pub(super) fn were_read(&self) -> bool {
        self.scanouts.iter().any(|reading| reading.info.is_some())
    }

    /// Whether anything that the driver has read is out of date.
    pub(super) fn have_changed(&self) -> bool {
        self.scanouts.iter().any(|reading| {
            let now = self
                .engine
                .connector(reading.connector)
                .map(|now| now.epoch);
            reading.info != now || reading.edid.is_some() && reading.edid != now
        })
    }

    pub(super) fn display_info(&mut self) -> [DisplayOne; MAX_SCANOUTS] {
        let mut displays = [DisplayOne::new_zeroed(); MAX_SCANOUTS];
        // Scanouts are the first connectors. One snapshot, so that their positions fit together.
        let connectors = self.engine.snapshot().connectors;
        let scanouts = self.scanouts.iter_mut().zip(&mut displays);
        for ((reading, display), connector) in scanouts.zip(&connectors) {
            reading.info = Some(connector.epoch);
            *display = describe(connector).unwrap_or(*display);
        }
        self.note_visible_scanouts();
        self.publish();
        displays
    }

    /// QEMU does not tell us its `max_outputs`, but Linux asks for that many EDIDs, in order,
    /// before it asks for the display info.
    fn note_visible_scanouts(&self) {
        let all = self.scanouts.len();
        let asked = |reading: &&ReadEpochs| reading.edid.is_some();
        let seen = self.scanouts.iter().take_while(asked).count();
        let mut state = self.guest.state();
        let visible = (state.needs_doorbell && (1..all).contains(&seen)).then_some(seen as u32);
        let before = std::mem::replace(&mut state.status.visible_scanouts, visible);
        drop(state);
        if before.is_none() && visible.is_some() {
            tracing::warn!(
                "the guest sees {seen} of {all} connectors: give QEMU's device max_outputs={all}"
            );
        }
    }

    /// The EDID for a driver that did not accept the feature, which is what viogpudo does.
    ///
    /// It has one buffer, which every successful answer overwrites, for scanout n from byte 128 * n
    /// of the answer. So only a real EDID of scanout 0 may succeed. It never asks again, so the
    /// read is not recorded, and the display info alone tells whether it has seen a change.
    pub(super) fn unnegotiated_edid(&self, scanout: u32) -> Option<Edid> {
        let first = self.scanouts.first().filter(|_| scanout == 0)?;
        let edid = self.engine.connector(first.connector)?.edid?;
        Some(fit(edid.bytes()))
    }

    /// An empty EDID stands for no monitor, and for one that has none. Linux would log an error
    /// response, for each empty connector at each hotplug.
    pub(super) fn edid(&mut self, scanout: u32) -> Result<Edid, Refusal> {
        let Some(reading) = self.scanouts.get_mut(scanout as usize) else {
            // This VMM tells the guest its own `max_outputs`, whatever we have.
            if self.guest.state().needs_doorbell && (scanout as usize) < MAX_SCANOUTS {
                return Ok(fit(&[]));
            }
            return Err(Code::InvalidScanout.because(format!("there is no scanout {scanout}")));
        };
        let connector = self.engine.connector(reading.connector);
        reading.edid = connector.as_ref().map(|connector| connector.epoch);
        self.publish();
        match connector {
            Some(ConnectorInfo {
                edid: Some(edid), ..
            }) => Ok(fit(edid.bytes())),
            Some(ConnectorInfo {
                connected: true,
                edid_readable: false,
                name,
                ..
            }) => {
                Err(Code::Unspecified
                    .because(format!("the EDID of {name} is set to be unreadable")))
            }
            _ => Ok(fit(&[])),
        }
    }

    /// A driver that asks for EDIDs has read a connector once it has both answers of one epoch.
    fn publish(&self) {
        let uses_edid = self.scanouts.iter().any(|reading| reading.edid.is_some());
        let whole = |reading: &&ReadEpochs| !uses_edid || reading.edid == reading.info;
        let read = self.scanouts.iter().filter(whole);
        self.guest
            .mark_read(read.filter_map(|reading| Some((reading.connector, reading.info?))));
    }
}

/// Linux keeps the EDID's preferred mode only if the size here agrees with it.
fn describe(connector: &ConnectorInfo) -> Option<DisplayOne> {
    let (preferred, (x, y)) = (connector.modes.first()?, connector.position);
    Some(DisplayOne {
        area: Area {
            x: x.into(),
            y: y.into(),
            width: preferred.width().into(),
            height: preferred.height().into(),
        },
        enabled: 1.into(),
        flags: 0.into(),
    })
}

/// Cuts an EDID to what the response holds, and keeps it valid: a guest that cannot read a block
/// that was promised throws all of them away.
fn fit(whole: &[u8]) -> Edid {
    let mut edid = Edid::new_zeroed();
    let size = whole.len().min(MAX_EDID_BYTES);
    edid.size.set(size as u32);
    for (place, byte) in edid.bytes.iter_mut().zip(whole) {
        *place = *byte;
    }
    if size < whole.len() {
        let bytes = &mut edid.bytes;
        let kept = bytes[EDID_EXTENSION_COUNT].min((size / EDID_BLOCK - 1) as u8);
        bytes[EDID_CHECKSUM] =
            bytes[EDID_CHECKSUM].wrapping_add(bytes[EDID_EXTENSION_COUNT] - kept);
        bytes[EDID_EXTENSION_COUNT] = kept;
    }
    edid
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edid_of_ten_blocks_is_cut_to_a_valid_eight() {
        let mut whole = vec![0; 10 * EDID_BLOCK];
        (whole[EDID_EXTENSION_COUNT], whole[EDID_CHECKSUM]) = (9, 9u8.wrapping_neg());
        let cut = fit(&whole);
        assert_eq!((cut.size.get(), cut.bytes[EDID_EXTENSION_COUNT]), (1024, 7));
        let sum = cut.bytes[..EDID_BLOCK].iter().map(|&byte| u32::from(byte));
        assert_eq!(sum.sum::<u32>() % 256, 0);
    }
}
