//! Why a standard command fails.

use kms_engine::{FramebufferError, Rejection};
use virtio_bindings::virtio_gpu as virtio;

use crate::gpu::budget::OverBudget;
use crate::gpu::pages::PagesError;
use crate::snapshot::SnapshotError;

/// The error responses of virtio-gpu.
#[derive(Clone, Copy, Debug)]
#[repr(u32)]
pub(super) enum Code {
    Unspecified = virtio::virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_ERR_UNSPEC,
    OutOfMemory = virtio::virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_ERR_OUT_OF_MEMORY,
    InvalidScanout = virtio::virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_ERR_INVALID_SCANOUT_ID,
    InvalidResource = virtio::virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_ERR_INVALID_RESOURCE_ID,
    InvalidParameter = virtio::virtio_gpu_ctrl_type_VIRTIO_GPU_RESP_ERR_INVALID_PARAMETER,
}

impl Code {
    pub(super) fn because(self, reason: impl ToString) -> Refusal {
        Refusal {
            code: self,
            reason: reason.to_string(),
        }
    }
}

/// The response for the guest, and the reason for the user.
#[derive(Debug)]
pub(super) struct Refusal {
    pub(super) code: Code,
    pub(super) reason: String,
}

impl From<OverBudget> for Refusal {
    fn from(error: OverBudget) -> Self {
        Code::OutOfMemory.because(error)
    }
}

impl From<PagesError> for Refusal {
    fn from(error: PagesError) -> Self {
        match error {
            PagesError::OverBudget(error) => error.into(),
            _ => Code::InvalidParameter.because(error),
        }
    }
}

impl From<FramebufferError> for Refusal {
    fn from(error: FramebufferError) -> Self {
        Code::InvalidParameter.because(error)
    }
}

impl From<Rejection> for Refusal {
    fn from(rejection: Rejection) -> Self {
        Code::InvalidParameter.because(rejection)
    }
}

impl From<Refusal> for SnapshotError {
    fn from(refusal: Refusal) -> Self {
        Self::Unfit(refusal.reason)
    }
}
