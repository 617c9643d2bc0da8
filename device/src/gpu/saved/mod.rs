//! The adapter in a snapshot. `spec/snapshot.md` describes each record.
//!
//! A restore rebuilds the state with the calls that a guest's commands make, so it meets the same
//! checks and limits. It is tried on a spare engine first, so a refusal leaves the display alone.

pub(super) mod hardware;
pub(super) mod monitors;

use serde::{Deserialize, Serialize};

use super::kms::SavedExtension;
use super::standard::SavedStandard;
use hardware::SavedObject;
use monitors::SavedConnector;

#[derive(Serialize, Deserialize)]
pub(crate) struct Saved {
    pub(super) hardware: Vec<SavedObject>,
    pub(super) connectors: Vec<SavedConnector>,
    pub(super) driver: Option<SavedDriver>,
}

#[derive(Serialize, Deserialize)]
pub(super) enum SavedDriver {
    #[serde(rename = "virtio-gpu")]
    Standard(SavedStandard),
    #[serde(rename = "virtio-kms")]
    Extension(SavedExtension),
}
