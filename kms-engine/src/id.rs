//! Ids. All objects of an engine share one space of numbers, in which 0 means "none".

use std::fmt;

/// The id of an object of any kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub u32);

macro_rules! ids {
    ($($name:ident $noun:literal),*) => {$(
        #[doc = concat!("The id of a ", $noun, ".")]
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub u32);

        impl From<$name> for ObjectId {
            fn from(id: $name) -> ObjectId {
                ObjectId(id.0)
            }
        }

        impl From<$name> for u64 {
            fn from(id: $name) -> u64 {
                id.0.into()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                write!(f, concat!($noun, " {}"), self.0)
            }
        }
    )*};
}

ids!(
    CrtcId "CRTC",
    PlaneId "plane",
    EncoderId "encoder",
    ConnectorId "connector",
    FramebufferId "framebuffer",
    BlobId "blob"
);

/// Hands out ids in rising order, so that a stale id does not soon name a new object.
#[derive(Debug, Default)]
pub(crate) struct IdSource {
    last: u32,
    /// The ids up to this one belong to objects that never go away.
    reserved: u32,
}

impl IdSource {
    /// An id for an object that lasts as long as the engine. These come before all others.
    pub(crate) fn permanent(&mut self) -> u32 {
        self.reserved += 1;
        self.last = self.reserved;
        self.last
    }

    /// The next id that is not `in_use`.
    pub(crate) fn next(&mut self, in_use: impl Fn(u32) -> bool) -> u32 {
        loop {
            self.last = self.last.checked_add(1).unwrap_or(self.reserved + 1);
            if !in_use(self.last) {
                return self.last;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_wrap_past_permanent_and_live_objects() {
        let mut ids = IdSource {
            last: u32::MAX - 1,
            reserved: 10,
        };
        assert_eq!(ids.next(|id| id == 11), u32::MAX);
        assert_eq!(ids.next(|id| id == 11), 12);
    }
}
