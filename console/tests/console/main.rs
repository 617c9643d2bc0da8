//! The console on a real engine, with the guest's part played by the tests.

mod input;
mod monitors;
mod pictures;
