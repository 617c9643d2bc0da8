//! The devices as a scripted VMM and its guest see them.

mod input;
