//! The devices as a scripted VMM and its guest see them.

mod blobs;
mod cursor;
mod hotplug;
mod input;
mod life_cycle;
mod queues;
mod rig;
mod standard;
mod standard_errors;
