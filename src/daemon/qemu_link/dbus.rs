//! As much of D-Bus as two method calls on a private connection take.
//!
//! This runs in the privileged helper, where a D-Bus library would add far more code and system
//! calls than these two calls need. `docs/contributing.md` has the figures.

use std::io::{self, BufReader, Read, Write};
use std::time::Instant;

use super::qmp::read_line;
use crate::confine::deadline::DeadlineStream;

const METHOD_CALL: u8 = 1;
const METHOD_RETURN: u8 = 2;
const ERROR: u8 = 3;
const PROTOCOL_VERSION: u8 = 1;

const FIELD_PATH: u8 = 1;
const FIELD_INTERFACE: u8 = 2;
const FIELD_MEMBER: u8 = 3;
const FIELD_SIGNATURE: u8 = 8;

const CONSOLE_INTERFACE: &str = "org.qemu.Display1.Console";

/// The window size that QEMU is told. Nothing uses it, but 0 would mark the output as disabled.
const WINDOW_SIZE: [u32; 2] = [1024, 768];

/// A connection to QEMU's D-Bus display.
#[derive(Debug)]
pub(super) struct DisplayBus {
    socket: BufReader<DeadlineStream>,
    serial: u32,
}

impl DisplayBus {
    pub(super) fn authenticate(socket: DeadlineStream) -> io::Result<DisplayBus> {
        let mut socket = BufReader::new(socket);
        let user = rustix::process::geteuid().as_raw().to_string();
        let user: String = user.bytes().map(|digit| format!("{digit:02x}")).collect();
        write!(socket.get_mut(), "\0AUTH EXTERNAL {user}\r\n")?;
        if !read_line(&mut socket)?.starts_with("OK") {
            return Err(io::Error::other("QEMU's D-Bus display rejects this user"));
        }
        socket.get_mut().write_all(b"BEGIN\r\n")?;
        Ok(DisplayBus { socket, serial: 0 })
    }

    /// False for every console once another client has taken the display.
    pub(super) fn has_console(&mut self, console: u32, deadline: Instant) -> io::Result<bool> {
        let mut body = Vec::new();
        for text in [CONSOLE_INTERFACE, "Label"] {
            body.resize(body.len().next_multiple_of(4), 0);
            body.extend((text.len() as u32).to_le_bytes());
            body.extend(text.bytes().chain([0]));
        }
        let method = ["org.freedesktop.DBus.Properties", "Get", "ss"];
        self.call(console, method, &body, deadline)
    }

    /// Tells a console that its window is now `x` pixels from the left. False if there is no such
    /// console, or its device has no use for a window size.
    pub(super) fn set_ui_info(
        &mut self,
        console: u32,
        x: u32,
        deadline: Instant,
    ) -> io::Result<bool> {
        // The physical size (two u16) is unknown; then come x, y, width and height.
        let [width, height] = WINDOW_SIZE;
        let body = [0, x, 0, width, height].map(u32::to_le_bytes);
        let method = [CONSOLE_INTERFACE, "SetUIInfo", "qqiiuu"];
        self.call(console, method, body.as_flattened(), deadline)
    }

    /// False for an error reply.
    fn call(
        &mut self,
        console: u32,
        [interface, member, signature]: [&str; 3],
        body: &[u8],
        deadline: Instant,
    ) -> io::Result<bool> {
        let path = format!("/org/qemu/Display1/Console_{console}");
        let mut fields = Vec::new();
        add_field(&mut fields, FIELD_PATH, b'o', &path);
        add_field(&mut fields, FIELD_INTERFACE, b's', interface);
        add_field(&mut fields, FIELD_MEMBER, b's', member);
        add_field(&mut fields, FIELD_SIGNATURE, b'g', signature);

        self.serial = self.serial.checked_add(1).unwrap_or(1);
        let mut message = vec![b'l', METHOD_CALL, 0, PROTOCOL_VERSION];
        for word in [body.len() as u32, self.serial, fields.len() as u32] {
            message.extend(word.to_le_bytes());
        }
        message.extend(fields);
        align(&mut message);
        message.extend(body);
        self.socket.get_mut().deadline = deadline;
        self.socket.get_mut().write_all(&message)?;
        self.await_reply()
    }

    /// Skips signals. Only one call is ever in flight, so the first reply is its own.
    fn await_reply(&mut self) -> io::Result<bool> {
        loop {
            let mut header = [[0; 4]; 4];
            self.socket.read_exact(header.as_flattened_mut())?;
            let [[byte_order, kind, ..], body_length, _serial, fields_length] = header;
            let number = |bytes| match byte_order {
                b'l' => u64::from(u32::from_le_bytes(bytes)),
                _ => u64::from(u32::from_be_bytes(bytes)),
            };
            self.skip(number(fields_length).next_multiple_of(8) + number(body_length))?;
            match kind {
                METHOD_RETURN => return Ok(true),
                ERROR => return Ok(false),
                _ => {}
            }
        }
    }

    fn skip(&mut self, bytes: u64) -> io::Result<()> {
        io::copy(&mut self.socket.by_ref().take(bytes), &mut io::sink()).map(drop)
    }
}

/// Appends a header field whose value is a string (`s`), an object path (`o`) or a signature (`g`).
fn add_field(fields: &mut Vec<u8>, code: u8, value_type: u8, value: &str) {
    align(fields);
    fields.extend([code, 1, value_type, 0]);
    let length = (value.len() as u32).to_le_bytes();
    fields.extend(if value_type == b'g' {
        &length[..1]
    } else {
        &length
    });
    fields.extend(value.bytes().chain([0]));
}

fn align(bytes: &mut Vec<u8>) {
    bytes.resize(bytes.len().next_multiple_of(8), 0);
}
