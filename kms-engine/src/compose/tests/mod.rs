//! Seeded tests of the picture. A failure names the seed that repeats it.

mod arithmetic;
mod equivalence;
mod memory;
mod oracle;
mod scattered;
mod scenes;

use crate::{Mapping, Memory, Segments};
