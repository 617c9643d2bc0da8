//! Why the engine says no.

use std::fmt;

use crate::{ObjectId, Property};

/// The error number that Linux gives for the same mistake.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Errno {
    /// `ENOENT`: no such object or property.
    NotFound = 2,
    /// `ENOMEM`: a limit on the number of objects is reached.
    NoMemory = 12,
    /// `EBUSY`: an earlier commit is still pending.
    Busy = 16,
    /// `EINVAL`: the hardware cannot do it, or it makes no sense.
    Invalid = 22,
    /// `ENOSPC`: the source leaves the framebuffer, or a shared budget is spent.
    NoSpace = 28,
    /// `ERANGE`: a scale factor or a coordinate is too large.
    Range = 34,
}

impl Errno {
    /// The positive number.
    pub fn code(self) -> i32 {
        self as i32
    }
}

impl fmt::Display for Errno {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotFound => "ENOENT",
            Self::NoMemory => "ENOMEM",
            Self::Busy => "EBUSY",
            Self::Invalid => "EINVAL",
            Self::NoSpace => "ENOSPC",
            Self::Range => "ERANGE",
        })
    }
}

/// A refused call, other than an atomic request.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason}")]
#[non_exhaustive]
pub struct Error {
    /// The kind of mistake.
    pub errno: Errno,
    /// What was wrong, and what would be right.
    pub reason: String,
}

impl Error {
    pub(crate) fn new(errno: Errno, reason: impl Into<String>) -> Self {
        Self {
            errno,
            reason: reason.into(),
        }
    }

    pub(crate) fn missing(object: impl fmt::Display) -> Self {
        Self::new(Errno::NotFound, format!("there is no {object}"))
    }
}

/// A refused atomic request. Nothing was changed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{reason} ({errno})")]
#[non_exhaustive]
pub struct Rejection {
    /// What Linux would return.
    pub errno: Errno,
    /// The object at fault, unless it is the request as a whole.
    pub object: Option<ObjectId>,
    /// The property at fault, if one stands out.
    pub property: Option<Property>,
    /// What was wrong and what would be right, starting with the object and the property.
    pub reason: String,
    /// Whether the request was only a test.
    pub test_only: bool,
}

impl Rejection {
    /// A fault of the request as a whole.
    pub(crate) fn new(errno: Errno, reason: impl Into<String>) -> Self {
        Self {
            errno,
            object: None,
            property: None,
            reason: reason.into(),
            test_only: false,
        }
    }
}
