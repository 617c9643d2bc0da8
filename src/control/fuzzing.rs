//! The entry point for a fuzzer. It exists only under `cfg(fuzzing)`, and panics on a finding.

use std::io::{self, Read};
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::time::Instant;

use kms_engine::{Engine, Target};
use serde_json::Value;
use vhost_kms_console::input::InputSink;
use vhost_kms_console::{Console, ConsoleOptions};

use super::server::{dispatch, next_request};
use super::status::Sink;
use super::{Daemon, Process};

/// Pictures of a larger desktop would only be slow.
const MAX_DESKTOP_PIXELS: u64 = 1 << 20;

/// A process with no VMM, no socket and no privileged helper.
struct Detached;

impl Process for Detached {
    fn sinks(&self) -> Vec<Sink> {
        Vec::new()
    }

    fn is_helper_running(&self) -> bool {
        false
    }

    fn settle_agent(&self, _: std::time::Duration) -> bool {
        true
    }

    fn dropped_log_lines(&self) -> u64 {
        0
    }

    fn check_hotplug_interrupt(&self, _: Instant) -> io::Result<()> {
        Ok(())
    }
}

/// Serves the calls in `input` until one is malformed, and returns the replies. No call waits.
pub fn control(engine: &Engine, input_sink: Arc<dyn InputSink>, mut input: &[u8]) -> Vec<Value> {
    let mut options = ConsoleOptions::default();
    options.input = Some(input_sink);
    let daemon = Daemon {
        console: Console::new(engine, options),
        gpu: None,
        sandbox: Default::default(),
        process: Box::new(Detached),
    };
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    for end in [&ours, &theirs] {
        end.set_nonblocking(true).unwrap();
    }

    let mut replies = Vec::<Value>::new();
    while let Ok(Some(request)) = next_request(&mut input) {
        let (desktop, wants_reply) = (engine.layout(Target::Desktop), !request.oneway);
        let is_small = u64::from(desktop.width) * u64::from(desktop.height) <= MAX_DESKTOP_PIXELS;
        // A reply that the socket has no room for ends the input too.
        if !is_small || dispatch(&daemon, request, &theirs).is_err() {
            break;
        }
        let mut answer = Vec::new();
        let _ = ours.read_to_end(&mut answer);
        assert_eq!(answer.pop(), wants_reply.then_some(0));
        if wants_reply {
            let messages = answer.split(|&byte| byte == 0);
            replies.extend(messages.map(|text| serde_json::from_slice::<Value>(text).unwrap()));
            assert_ne!(replies.last().unwrap()["continues"], true);
        }
    }
    replies
}

/// Bytes as a call carries them.
pub fn base64(bytes: &[u8]) -> String {
    base64::Engine::encode(&base64::prelude::BASE64_STANDARD, bytes)
}
