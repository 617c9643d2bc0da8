//! A VNC client that shares no code with our server.

use std::net::SocketAddr;
use std::process::Command;

use crate::{Picture, Process};

const FIRST_DISPLAY_PORT: u16 = 5900;

/// One frame of the VNC server at `address`, as gtk-vnc's `gvnccapture` sees it.
/// That client asks for no cursor shapes, so the cursor is in the picture.
#[track_caller]
pub fn capture_vnc(address: SocketAddr) -> Picture {
    let directory = tempfile::tempdir().expect("create a directory");
    let file = directory.path().join("capture.png");
    let display = format!("{}:{}", address.ip(), address.port() - FIRST_DISPLAY_PORT);
    let mut client = Process::spawn(Command::new("gvnccapture").arg(display).arg(&file));
    assert!(client.wait().success(), "gvnccapture failed");
    Picture::load(&file)
}
