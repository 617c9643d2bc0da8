//! The devices as a scripted VMM and its guest see them.

mod blobs;
mod cursor;
mod extension;
mod extension_errors;
mod extension_events;
mod flood;
mod hotplug;
mod input;
mod life_cycle;
mod queues;
mod rig;
mod standard;
mod standard_errors;
