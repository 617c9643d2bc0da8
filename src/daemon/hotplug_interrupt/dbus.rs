//! As much of D-Bus as one method call on a private connection takes.
//!
//! A D-Bus library would bring an async runtime and its threads into the sandboxed daemon.

use std::io::{self, BufReader, Read, Write};
use std::time::Instant;

use super::link::read_line;
use crate::confine::deadline::DeadlineStream;

const METHOD_CALL: u8 = 1;
const METHOD_RETURN: u8 = 2;
const ERROR: u8 = 3;
const PROTOCOL_VERSION: u8 = 1;

const FIELD_PATH: u8 = 1;
const FIELD_INTERFACE: u8 = 2;
const FIELD_MEMBER: u8 = 3;
const FIELD_SIGNATURE: u8 = 8;

/// The window size that QEMU is told. Nothing uses it, but 0 would mark the output as disabled.
const WINDOW_SIZE: [u32; 2] = [1024, 768];

/// A connection to QEMU's D-Bus display.
#[derive(Debug)]
pub(super) struct DisplayBus {
    socket: BufReader<DeadlineStream>,
    serial: u32,
}

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Answer {
    Done,
    /// There is no such console, or its device has no use for a window size.
    Refused,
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

    /// Tells a console that its window is now `x` pixels from the left.
    pub(super) fn set_ui_info(
        &mut self,
        console: u32,
        x: u32,
        deadline: Instant,
    ) -> io::Result<Answer> {
        self.socket.get_mut().deadline = deadline;
        // The physical size (two u16) is unknown; then come x, y, width and height.
        let body = [0, x, 0, WINDOW_SIZE[0], WINDOW_SIZE[1]].map(u32::to_le_bytes);
        let body = body.as_flattened();
        let path = format!("/org/qemu/Display1/Console_{console}");

        let mut fields = Vec::new();
        add_field(&mut fields, FIELD_PATH, b'o', &path);
        add_field(
            &mut fields,
            FIELD_INTERFACE,
            b's',
            "org.qemu.Display1.Console",
        );
        add_field(&mut fields, FIELD_MEMBER, b's', "SetUIInfo");
        add_field(&mut fields, FIELD_SIGNATURE, b'g', "qqiiuu");

        self.serial = self.serial.checked_add(1).unwrap_or(1);
        let mut message = vec![b'l', METHOD_CALL, 0, PROTOCOL_VERSION];
        for word in [body.len() as u32, self.serial, fields.len() as u32] {
            message.extend(word.to_le_bytes());
        }
        message.extend(fields);
        align(&mut message);
        message.extend(body);
        self.socket.get_mut().write_all(&message)?;
        self.await_answer()
    }

    /// Skips signals. Only one call is ever in flight, so the first answer is its own.
    fn await_answer(&mut self) -> io::Result<Answer> {
        loop {
            let mut header = [[0; 4]; 4];
            self.socket.read_exact(header.as_flattened_mut())?;
            let [[byte_order, kind, ..], body_length, _serial, fields_length] = header;
            let number = |bytes| match byte_order {
                b'l' => u64::from(u32::from_le_bytes(bytes)),
                _ => u64::from(u32::from_be_bytes(bytes)),
            };
            let rest = number(fields_length).next_multiple_of(8) + number(body_length);
            io::copy(&mut self.socket.by_ref().take(rest), &mut io::sink())?;
            match kind {
                METHOD_RETURN => return Ok(Answer::Done),
                ERROR => return Ok(Answer::Refused),
                _ => {}
            }
        }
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
