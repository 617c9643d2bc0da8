//! The configuration space, through which a driver asks what an input device can do.

use std::ops::RangeInclusive;

use virtio_bindings::virtio_input::{
    virtio_input_config_select_VIRTIO_INPUT_CFG_ABS_INFO as ABS_INFO,
    virtio_input_config_select_VIRTIO_INPUT_CFG_EV_BITS as EV_BITS,
    virtio_input_config_select_VIRTIO_INPUT_CFG_ID_DEVIDS as ID_DEVIDS,
    virtio_input_config_select_VIRTIO_INPUT_CFG_ID_NAME as ID_NAME,
};

use super::evdev::EV_ABS;

/// The largest value of an absolute axis. Windows' driver expects this range.
pub(super) const AXIS_MAX: u32 = 0x7fff;

const BUS_VIRTUAL: u16 = 0x06;

/// What kind of input device this is.
pub(super) struct Model {
    /// The name in logs. The guest sees it after "vhost-kms".
    pub(super) name: &'static str,
    pub(super) product: u16,
    /// Each event type with its codes. A type may appear several times.
    pub(super) events: &'static [(u16, RangeInclusive<u16>)],
}

impl Model {
    pub(super) fn has(&self, kind: u16, code: u16) -> bool {
        self.codes(kind).any(|codes| codes.contains(&code))
    }

    fn codes(&self, kind: u16) -> impl Iterator<Item = RangeInclusive<u16>> {
        let of_kind = self.events.iter().filter(move |entry| entry.0 == kind);
        of_kind.map(|entry| entry.1.clone())
    }

    /// `struct virtio_input_config` for the guest's `select` and `subsel`, less its trailing zeros.
    pub(super) fn config(&self, [select, subsel]: [u8; 2]) -> Vec<u8> {
        let answer = match (u32::from(select), u16::from(subsel)) {
            (ID_NAME, 0) => format!("vhost-kms {}", self.name).into_bytes(),
            (ID_DEVIDS, 0) => [BUS_VIRTUAL, 0, self.product, 1]
                .map(u16::to_le_bytes)
                .concat(),
            (EV_BITS, kind) => self.bitmap(kind),
            (ABS_INFO, axis) if self.has(EV_ABS, axis) => {
                [0, AXIS_MAX, 0, 0, 0].map(u32::to_le_bytes).concat()
            }
            _ => Vec::new(),
        };
        let head = [select, subsel, answer.len() as u8, 0, 0, 0, 0, 0];
        [&head[..], &answer].concat()
    }

    fn bitmap(&self, kind: u16) -> Vec<u8> {
        let mut bitmap = Vec::new();
        for code in self.codes(kind).flatten().map(usize::from) {
            bitmap.resize(bitmap.len().max(code / 8 + 1), 0);
            if let Some(byte) = bitmap.get_mut(code / 8) {
                *byte |= 1 << (code % 8);
            }
        }
        bitmap
    }
}
