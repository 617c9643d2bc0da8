//! The server on a real engine, against a strict client of our own. The tests with other people's
//! clients and a real guest are in the root package.

mod access;
mod client;
mod cursor;
mod encodings;
mod handshake;
mod keyboard;
mod limits;
mod monitors;
mod pictures;
mod pointer;
mod rig;
mod tolerance;
mod updates;
mod web;
