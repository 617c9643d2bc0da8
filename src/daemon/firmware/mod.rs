//! The VM before it has drivers for our devices: firmware, boot loaders, and guests that never load
//! one. Both parts go through QEMU's emulated hardware, over QMP.

mod input;
mod ppm;
mod screen;

pub(super) use input::EarlyInput;
pub(super) use screen::ScreenCopier;
