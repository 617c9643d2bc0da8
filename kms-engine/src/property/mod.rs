//! Properties: what each object has, which values are valid, and the values in a state.

pub(crate) mod table;
mod values;

use std::fmt;

pub use table::Property;
use table::{Access, Row, TABLE};
pub(crate) use values::{Value, Values};

/// The values that a property takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PropertyKind {
    /// An unsigned number.
    Range {
        /// The least value.
        min: u64,
        /// The greatest value.
        max: u64,
    },
    /// A signed number, in two's complement.
    SignedRange {
        /// The least value.
        min: i64,
        /// The greatest value.
        max: i64,
    },
    /// One of these named values.
    Enum(&'static [(u64, &'static str)]),
    /// A set of named bits.
    Bitmask {
        /// The number and name of each bit.
        bits: &'static [(u64, &'static str)],
        /// The bits that this object accepts.
        supported: u64,
    },
    /// A blob's id, or 0.
    Blob,
    /// A CRTC's id, or 0.
    Crtc,
    /// A framebuffer's id, or 0.
    Framebuffer,
}

impl PropertyKind {
    /// Says what is allowed if `value` is not. Whether an id names an object is not judged here.
    pub(crate) fn validate(&self, value: u64) -> Result<(), String> {
        match *self {
            Self::Range { min, max } if !(min..=max).contains(&value) => {
                Err(format!("{value} is outside {min} to {max}"))
            }
            Self::SignedRange { min, max } if !(min..=max).contains(&(value as i64)) => {
                Err(format!("{} is outside {min} to {max}", value as i64))
            }
            Self::Enum(names) if !names.iter().any(|&(known, _)| known == value) => {
                let names: Vec<_> = names
                    .iter()
                    .map(|(n, name)| format!("{n} ({name})"))
                    .collect();
                Err(format!("{value} is none of {}", names.join(", ")))
            }
            Self::Bitmask { supported, .. } if value & !supported != 0 => Err(format!(
                "{value:#x} has bits beyond {}",
                self.describe(supported)
            )),
            _ => Ok(()),
        }
    }

    /// The value as a person reads it: a name where it has one.
    pub fn describe(&self, value: u64) -> String {
        match *self {
            Self::SignedRange { .. } => (value as i64).to_string(),
            Self::Enum(names) => match names.iter().find(|&&(known, _)| known == value) {
                Some((_, name)) => name.to_string(),
                None => value.to_string(),
            },
            Self::Bitmask { bits, .. } => {
                let set = bits.iter().filter(|(bit, _)| value >> bit & 1 == 1);
                set.map(|&(_, name)| name).collect::<Vec<_>>().join("|")
            }
            _ => value.to_string(),
        }
    }
}

impl Property {
    #[expect(
        clippy::indexing_slicing,
        reason = "one macro makes the enum and the table"
    )]
    fn row(self) -> &'static Row {
        &TABLE[self as usize]
    }

    /// A number for it that is not 0, and is the same in every release.
    pub fn id(self) -> u32 {
        self.row().id
    }

    /// Its name in Linux.
    pub fn name(self) -> &'static str {
        self.row().name
    }

    /// The property with this name.
    pub fn from_name(name: &str) -> Option<Property> {
        Self::ALL
            .iter()
            .copied()
            .find(|property| property.name() == name)
    }

    /// Whether its value lasts for one commit only.
    pub(crate) fn is_one_shot(self) -> bool {
        self.row().access == Access::Once
    }

    /// The property as the table has it, for an object to narrow.
    pub(crate) fn attach(self) -> PropertyInfo {
        let Row {
            access,
            kind,
            default,
            ..
        } = *self.row();
        PropertyInfo {
            property: self,
            kind,
            immutable: access == Access::Read,
            default,
            value: default,
        }
    }
}

impl fmt::Display for Property {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// A property as one object has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct PropertyInfo {
    /// Which property.
    pub property: Property,
    /// The values that it takes on this object.
    pub kind: PropertyKind,
    /// Whether requests are barred from setting it.
    pub immutable: bool,
    /// Its value after a reset.
    pub default: u64,
    /// Its value now.
    pub value: u64,
}

impl PropertyInfo {
    pub(crate) fn taking(self, kind: PropertyKind) -> Self {
        Self { kind, ..self }
    }

    pub(crate) fn starting_at(self, value: u64) -> Self {
        Self {
            default: value,
            value,
            ..self
        }
    }

    pub(crate) fn fixed_at(self, value: u64) -> Self {
        Self {
            immutable: true,
            ..self.starting_at(value)
        }
    }
}
