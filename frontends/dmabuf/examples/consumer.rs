//! Prints a line for each frame of each monitor, with the colour in its middle.
//!
//! ```text
//! vhost-kms demo --dmabuf frames.sock &
//! cargo run -p vhost-kms-dmabuf --example consumer frames.sock
//! ```

use std::io::{self, Write};

use vhost_kms_dmabuf::client::{Client, Event};
use vhost_kms_dmabuf::{Options, Rect};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: consumer SOCKET")?;
    let mut options = Options::default();
    options.cursor_apart = true;
    options.guest_pages = true;
    let (mut client, mut out) = (Client::connect(path, options)?, io::stdout());
    loop {
        match client.next_event()? {
            Event::Monitor(monitor) => {
                writeln!(
                    out,
                    "{} ({}): {:?}",
                    monitor.name, monitor.id, monitor.state
                )?;
                client.request_frame(monitor.id)?;
            }
            // An encoder would import `frame.buffer.as_fd()` here, once for each buffer id.
            Event::Frame(frame) => {
                let Rect { width, height, .. } = frame.buffer.rect();
                let middle = Rect::new(width as i32 / 2, height as i32 / 2, 1, 1);
                let color = frame.buffer.read(middle)?[0] & 0xff_ffff;
                let changed: u64 = frame.damage.iter().map(Rect::area).sum();
                let (monitor, sequence, kind) =
                    (frame.monitor, frame.sequence, frame.buffer.kind());
                writeln!(
                    out,
                    "{monitor}, vblank {sequence}: {width}x{height} {kind}, {changed} pixels changed, #{color:06x}"
                )?;
                drop(frame);
                client.request_frame(monitor)?;
            }
            _ => {}
        }
    }
}
