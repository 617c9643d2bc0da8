//! The sink and QEMU's window, against an engine whose clock the tests move.

mod direct;
mod dmabufs;
mod frames;
mod input;
mod monitors;
mod protocol;
mod qemu;
mod rig;
