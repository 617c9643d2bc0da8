//! The entry point for a fuzzer. It exists only under `cfg(fuzzing)`.

use std::os::unix::net::UnixStream;
use std::sync::{Arc, Mutex};

use kms_engine::Engine;

use super::session::Session;
use super::{Allocator, Bell, Host, Input};

/// Serves one consumer on this thread, with a turn after each `step` until that returns false.
pub fn serve(
    engine: &Engine,
    socket: UnixStream,
    input: Arc<dyn Input>,
    mut step: impl FnMut() -> bool,
) {
    let host = Host {
        engine: engine.clone(),
        allocator: Allocator::open(),
        input: Some(input),
    };
    let (bell, status) = (Bell::new().unwrap(), Mutex::default());
    let mut session = Session::new(socket, &host, &bell);
    while step() && session.turn(&status).is_ok() {}
}
