//! The devices as a scripted VMM and its guest see them.

mod blobs;
mod cursor;
mod extension;
mod extension_errors;
mod extension_events;
mod hotplug;
mod input;
mod life_cycle;
mod limits;
mod messages;
mod queues;
mod rig;
mod shrinking_memory;
mod snapshots;
mod stalls;
mod standard;
mod standard_errors;
