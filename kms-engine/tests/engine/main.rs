//! The engine through its public interface, on a manual clock.

mod checking;
mod committing;
mod fuzzer;
mod probing;
mod profiles;
mod properties;
mod rig;
mod routing;
mod vblank;
mod views;
