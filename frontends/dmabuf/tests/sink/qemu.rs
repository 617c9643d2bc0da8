//! QEMU's window, against a stand-in that is as strict as QEMU is brittle.

use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::os::unix::net::UnixStream;

use kms_engine::{CursorMode, Format, Property, Rect, Request};
use vhost_kms_dmabuf::QemuWindow;
use vhost_kms_harness::{DEADLINE, wait_until};
use zerocopy::IntoBytes;

use crate::rig::{Rig, blit, colors, host_memory, noise};

#[derive(Default)]
struct Console {
    width: u32,
    pixels: Vec<u32>,
    /// The hotspot, then the pixels.
    cursor: Vec<u32>,
    pointer: Option<(i32, i32)>,
}

struct Qemu {
    socket: UnixStream,
    consoles: BTreeMap<u32, Console>,
    windows: Vec<(u32, u32)>,
    updated_pixels: u64,
}

impl Qemu {
    fn attach(window: &QemuWindow) -> Self {
        let (socket, theirs) = UnixStream::pair().unwrap();
        socket.set_read_timeout(Some(DEADLINE)).unwrap();
        window.attach(theirs);
        Self {
            socket,
            consoles: BTreeMap::new(),
            windows: Vec::new(),
            updated_pixels: 0,
        }
    }

    fn step(&mut self) {
        let mut header = [0u32; 3];
        self.socket.read_exact(header.as_mut_bytes()).unwrap();
        let mut body = vec![0u32; header[2] as usize / 4];
        self.socket.read_exact(body.as_mut_bytes()).unwrap();
        let Some((&index, body)) = body.split_first() else {
            assert_eq!(header, [3, 0, 0]);
            return self.tell_sizes();
        };
        let console = self.consoles.entry(index).or_default();
        match (header[0], body) {
            (4, &[x, y]) => console.pointer = Some((x as i32, y as i32)),
            (5, [_, _]) => console.pointer = None,
            (6, [x, y, cursor @ ..]) if cursor.len() == 2 + 64 * 64 => {
                (console.pointer, console.cursor) = (Some((*x as i32, *y as i32)), cursor.to_vec());
            }
            (7, &[width, height]) => {
                (console.width, console.pixels) = (width, vec![0; (width * height) as usize])
            }
            (8, [x, y, width, height, pixels @ ..]) if pixels.len() as u32 == width * height => {
                assert!(x + width <= console.width && size_of_val(pixels) <= 128 << 10);
                blit(
                    &mut console.pixels,
                    console.width,
                    Rect::new(*x as i32, *y as i32, *width, *height),
                    &colors(pixels),
                );
                self.updated_pixels += pixels.len() as u64;
            }
            _ => panic!("QEMU would choke on {header:?}"),
        }
    }

    fn tell_sizes(&mut self) {
        let mut reply = [0u32; 3 + 6 + 16 * 6];
        reply[..4].copy_from_slice(&[3, 4, 408, 0x1101]);
        for (scanout, &(width, height)) in reply[9..].chunks_mut(6).zip(&self.windows) {
            scanout[2..5].copy_from_slice(&[width, height, 1]);
        }
        self.socket.write_all(reply.as_bytes()).unwrap();
    }

    fn until(&mut self, index: u32, condition: impl Fn(&Console) -> bool) {
        while !self.consoles.get(&index).is_some_and(&condition) {
            self.step();
        }
    }
}

#[test]
fn each_console_follows_its_monitor_and_gets_only_damage() {
    let rig = Rig::new();
    let (first, second) = (rig.light(0, 640, 480), rig.light(1, 333, 222));
    let window = QemuWindow::start(&rig.engine, false).unwrap();
    let mut qemu = Qemu::attach(&window);
    for (index, output) in [(0, &first), (1, &second)] {
        let shown = rig.shown(output, CursorMode::Drawn);
        qemu.until(index, |console| console.pixels == shown);
    }
    let before = qemu.updated_pixels;
    rig.draw(&first, Rect::new(600, 400, 40, 30), 1);
    let shown = rig.shown(&first, CursorMode::Drawn);
    qemu.until(0, |console| console.pixels == shown);
    assert_eq!(qemu.updated_pixels - before, 40 * 30);

    let resized = colors(&noise(0, rig.light(0, 800, 600).rect));
    qemu.until(0, |console| console.pixels == resized);
    rig.commit(
        Request::new()
            .darken(second.connector, second.crtc.id)
            .hide(second.crtc.primary),
    );
    qemu.until(1, |console| console.width == 0);

    // QEMU makes a new socket when the VM resumes, and may have forgotten everything.
    drop(qemu);
    wait_until("the window to notice", || !window.is_attached());
    Qemu::attach(&window).until(0, |console| console.pixels == resized);
}

#[test]
fn small_cursor_is_qemus_own_and_a_large_one_is_drawn() {
    let rig = Rig::new();
    let output = rig.light(0, 320, 200);
    let bare = rig.shown(&output, CursorMode::Drawn);
    let window = QemuWindow::start(&rig.engine, false).unwrap();
    let mut qemu = Qemu::attach(&window);
    let small = Rect::new(-4, 9, 24, 32);
    let mut padded = vec![0; 64 * 64];
    blit(
        &mut padded,
        64,
        Rect::sized(24, 32),
        &rig.show_cursor(&output, small, (3, 5)),
    );
    qemu.until(0, |console| {
        console.pointer == Some((-4, 9)) && console.pixels == bare
    });
    assert!(qemu.consoles[&0].cursor == [&[3, 5], &padded[..]].concat());
    rig.commit(Request::new().move_to(output.crtc.cursor.unwrap(), 50, 60));
    qemu.until(0, |console| console.pointer == Some((50, 60)));

    rig.show_cursor(&output, Rect::new(10, 10, 128, 128), (0, 0));
    let drawn = rig.shown(&output, CursorMode::Drawn);
    qemu.until(0, |console| {
        console.pointer.is_none() && console.pixels == drawn
    });
    rig.show_cursor(&output, small, (3, 5));
    qemu.until(0, |console| {
        console.pointer.is_some() && console.pixels == bare
    });
}

#[test]
fn qemu_that_does_not_read_delays_no_flip_and_then_gets_the_newest_picture() {
    let rig = Rig::new();
    let output = rig.light(0, 640, 480);
    let window = QemuWindow::start(&rig.engine, false).unwrap();
    let mut qemu = Qemu::attach(&window);
    qemu.until(0, |console| console.width == 640);
    let framebuffers = [1, 2, 3].map(|seed| {
        rig.framebuffer(
            Format::Xrgb8888,
            output.rect,
            host_memory(&noise(seed, output.rect)),
        )
    });
    for framebuffer in framebuffers[..2]
        .iter()
        .cycle()
        .take(100)
        .chain(&framebuffers[2..])
    {
        let mut request = Request::new();
        request.set(output.crtc.primary, Property::FbId, *framebuffer);
        assert!(rig.flip(&output, &request).wait(DEADLINE));
    }
    let newest = colors(&noise(3, output.rect));
    qemu.until(0, |console| console.pixels == newest);
    assert_eq!(qemu.updated_pixels, 2 * output.rect.area());
}

#[test]
fn monitors_take_the_sizes_of_windows_before_the_fence_signals() {
    let rig = Rig::new();
    rig.plug(0, 1920, 1080);
    let window = QemuWindow::start(&rig.engine, true).unwrap();
    assert!(window.refresh_sizes().is_none());
    let mut qemu = Qemu::attach(&window);
    let mut sizes_after = |windows: &[(u32, u32)]| {
        qemu.windows = windows.to_vec();
        let fence = window.refresh_sizes().unwrap();
        while !fence.is_signalled() {
            qemu.step();
        }
        let connected = rig
            .engine
            .snapshot()
            .connectors
            .into_iter()
            .filter(|info| info.connected);
        connected
            .map(|info| (info.modes[0].width(), info.modes[0].height()))
            .collect::<Vec<_>>()
    };
    assert_eq!(sizes_after(&[(1280, 800)]), [(1920, 1080)]);
    assert_eq!(
        sizes_after(&[(1001, 701), (800, 600)]),
        [(1001, 701), (800, 600)]
    );
    rig.plug(0, 640, 480);
    assert_eq!(sizes_after(&[(1001, 701)]), [(640, 480)]);
    assert_eq!(sizes_after(&[(5, 5)]), [(640, 480)]);
    assert_eq!(sizes_after(&[]), [(640, 480)]);

    let unanswered = window.refresh_sizes().unwrap();
    drop(qemu);
    assert!(unanswered.wait(DEADLINE));
}

#[test]
fn answers_that_nobody_asked_for_do_not_pile_up() {
    let rig = Rig::new();
    let connector = rig.plug(0, 640, 480);
    let window = QemuWindow::start(&rig.engine, true).unwrap();
    let mut qemu = Qemu::attach(&window);
    (0..2000).for_each(|_| qemu.tell_sizes());
    qemu.windows = vec![(800, 600)];
    qemu.tell_sizes();
    wait_until("the last answer to be followed", || {
        rig.engine.connector(connector).unwrap().modes[0].width() == 800
    });
}
