//! A device's snapshot with the transport's own part: what DEVICE_STATE saves and loads.

use serde::{Deserialize, Serialize};

use super::Device;
use super::rings::Position;
use crate::snapshot::{Reader, SnapshotError, Writer};

#[derive(Serialize, Deserialize)]
struct Description<S> {
    device: String,
    ring: Option<Position>,
    state: S,
}

pub(super) fn save<D: Device>(
    device: &D,
    ring: Option<Position>,
) -> Result<Vec<u8>, SnapshotError> {
    let mut writer = Writer::new();
    let description = Description {
        device: device.name().into(),
        ring,
        state: device.save(&mut writer)?,
    };
    Ok(writer.finish(&description)?)
}

/// Takes the unpacked contents of a snapshot, and returns where its rings stopped.
pub(super) fn restore<D: Device>(
    device: &mut D,
    contents: &[u8],
) -> Result<Option<Position>, SnapshotError> {
    let reader = Reader::new(contents)?;
    let outline: Description<serde::de::IgnoredAny> = reader.description()?;
    if outline.device != device.name() {
        let (saved, ours) = (outline.device, device.name());
        return Err(SnapshotError::OtherDevice { saved, ours });
    }
    let description: Description<D::Saved> = reader.description()?;
    device.restore(&description.state, &reader)?;
    Ok(description.ring)
}

/// Restores `contents`. If they are accepted, so must a snapshot of the result be.
#[cfg(any(fuzzing, test))]
pub(crate) fn restore_twice<D: Device>(device: &mut D, contents: &[u8]) -> bool {
    let accepted = restore(device, contents).is_ok();
    if accepted {
        save_and_restore(device);
    }
    accepted
}

/// Panics unless the device's present state survives a snapshot.
#[cfg(any(fuzzing, test))]
#[allow(
    clippy::unwrap_used,
    reason = "a panic is how a fuzzer learns of a finding"
)]
pub(crate) fn save_and_restore<D: Device>(device: &mut D) {
    let snapshot = save(device, None).unwrap();
    let contents = crate::snapshot::unpack(&snapshot, device.snapshot_limit()).unwrap();
    restore(device, &contents).unwrap();
}
