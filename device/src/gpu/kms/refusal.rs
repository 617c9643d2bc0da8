//! Why a command of the extension fails.

use kms_engine::{Error, FramebufferError, Rejection};
use virtio_kms_spec::err;

use crate::gpu::pages::PagesError;
use crate::snapshot::SnapshotError;

/// An [`err`] code and its reason, both of which the guest gets.
#[derive(Debug)]
pub(super) struct Refusal {
    pub(super) code: u32,
    pub(super) reason: String,
}

pub(super) fn refuse<T>(code: u32, reason: impl ToString) -> Result<T, Refusal> {
    Err(Refusal::new(code, reason))
}

impl Refusal {
    pub(super) fn new(code: u32, reason: impl ToString) -> Self {
        Self {
            code,
            reason: reason.to_string(),
        }
    }
}

impl From<Rejection> for Refusal {
    fn from(rejection: Rejection) -> Self {
        Self::new(rejection.errno.code() as u32, rejection.reason)
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Self::new(error.errno.code() as u32, error.reason)
    }
}

impl From<FramebufferError> for Refusal {
    fn from(error: FramebufferError) -> Self {
        Self::new(err::INVAL, error)
    }
}

impl From<PagesError> for Refusal {
    fn from(error: PagesError) -> Self {
        let code = match error {
            PagesError::TooMany(_) => err::TOOBIG,
            PagesError::OutsideMemory { .. } => err::FAULT,
            PagesError::OverBudget(_) => err::NOMEM,
        };
        Self::new(code, error)
    }
}

impl From<Refusal> for SnapshotError {
    fn from(refusal: Refusal) -> Self {
        Self::Unfit(refusal.reason)
    }
}
