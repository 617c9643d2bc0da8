//! Viewers and commands that use the same monitors, input devices and pictures at once.

mod input;
mod monitors;
mod pictures;
