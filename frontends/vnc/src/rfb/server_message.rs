//! Messages to a client.

use vhost_kms_console::pictures::{Area, Move};

use super::{CursorEncoding, Fence, Layout, PixelFormat, encoding};
use crate::Leds;
use crate::shared_watch::CursorShape;

const FRAMEBUFFER_UPDATE: u8 = 0;
const SET_COLOUR_MAP: u8 = 1;
const FENCE: u8 = 248;
pub(crate) const END_OF_CONTINUOUS_UPDATES: [u8; 1] = [150];

/// The answer to a SetDesktopSize.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ResizeStatus {
    Done = 0,
    Prohibited = 1,
    OutOfResources = 2,
    InvalidLayout = 3,
    /// The monitors have changed, and it is up to the guest to follow.
    Forwarded = 4,
}

fn write_u16s(values: impl IntoIterator<Item = u16>, out: &mut Vec<u8>) {
    out.extend(values.into_iter().flat_map(u16::to_be_bytes));
}

fn fields(area: Area) -> [u16; 4] {
    [
        area.left,
        area.top,
        area.width() as u16,
        area.height() as u16,
    ]
}

pub(crate) fn write_rectangle_header(area: Area, encoding: i32, out: &mut Vec<u8>) {
    write_u16s(fields(area), out);
    out.extend(encoding.to_be_bytes());
}

pub(crate) fn server_init(frame: Area, name: &str) -> Vec<u8> {
    let mut out = Vec::new();
    write_u16s([frame.right, frame.bottom], &mut out);
    PixelFormat::NATIVE.write(&mut out);
    out.extend((name.len() as u32).to_be_bytes());
    out.extend(name.as_bytes());
    out
}

pub(crate) fn colour_map(colours: &[[u16; 3]]) -> Vec<u8> {
    let mut out = vec![SET_COLOUR_MAP, 0];
    write_u16s([0, colours.len() as u16], &mut out);
    write_u16s(colours.iter().flatten().copied(), &mut out);
    out
}

pub(crate) fn fence(fence: &Fence) -> Vec<u8> {
    let mut out = vec![FENCE, 0, 0, 0];
    out.extend(fence.flags.to_be_bytes());
    out.push(fence.payload.len() as u8);
    out.extend(&fence.payload);
    out
}

/// The start of a FramebufferUpdate: its header and the rectangles that need no encoder.
pub(crate) struct UpdateHead {
    bytes: Vec<u8>,
    rectangles: usize,
}

impl UpdateHead {
    pub(crate) fn new() -> Self {
        Self {
            bytes: vec![FRAMEBUFFER_UPDATE, 0, 0, 0],
            rectangles: 0,
        }
    }

    /// The bytes, for an update in which `following` more rectangles come after them.
    pub(crate) fn finish(mut self, following: usize) -> Vec<u8> {
        let count = (self.rectangles + following) as u16;
        if let [_, _, high, low, ..] = self.bytes.as_mut_slice() {
            [*high, *low] = count.to_be_bytes();
        }
        self.bytes
    }

    fn begin(&mut self, fields: [u16; 4], encoding: i32) -> &mut Vec<u8> {
        self.rectangles += 1;
        write_u16s(fields, &mut self.bytes);
        self.bytes.extend(encoding.to_be_bytes());
        &mut self.bytes
    }

    pub(crate) fn copy(&mut self, moved: Move) {
        let source = moved.destination.shifted(moved.by.reversed());
        let out = self.begin(fields(moved.destination), encoding::COPY_RECT);
        write_u16s([source.left, source.top], out);
    }

    pub(crate) fn desktop_size(&mut self, frame: Area) {
        self.begin(fields(frame), encoding::DESKTOP_SIZE);
    }

    /// `answer` is present when the client itself asked for a change.
    pub(crate) fn screen_layout(&mut self, layout: &Layout, answer: Option<ResizeStatus>) {
        let (reason, status) = answer.map_or((0, 0), |status| (1, status as u16));
        let header = [reason, status, layout.frame.right, layout.frame.bottom];
        let out = self.begin(header, encoding::EXTENDED_DESKTOP_SIZE);
        out.extend([layout.screens.len() as u8, 0, 0, 0]);
        for screen in &layout.screens {
            out.extend(screen.id.to_be_bytes());
            write_u16s(fields(screen.area), out);
            out.extend([0; 4]);
        }
    }

    /// Tells the client that it may send scancodes.
    pub(crate) fn accept_scancodes(&mut self) {
        self.begin([0; 4], encoding::QEMU_KEY_EVENT);
    }

    pub(crate) fn leds(&mut self, leds: Leds) {
        let state = u8::from(leds.scroll) | u8::from(leds.num) << 1 | u8::from(leds.caps) << 2;
        // gtk-vnc wants an extent here, and QEMU's is one pixel.
        self.begin([0, 0, 1, 1], encoding::QEMU_LED_STATE)
            .push(state);
    }

    pub(crate) fn cursor(&mut self, shape: &CursorShape, how: CursorEncoding, format: PixelFormat) {
        const VMWARE_ALPHA: [u8; 2] = [1, 0];
        let header = [shape.hotspot.0, shape.hotspot.1, shape.width, shape.height];
        let rgba = |argb: u32| argb.rotate_left(8).to_be_bytes();
        let straight = shape.pixels.iter().copied().map(unpremultiply);
        match how {
            CursorEncoding::Alpha => {
                let out = self.begin(header, encoding::ALPHA_CURSOR);
                out.extend(encoding::RAW.to_be_bytes());
                out.extend(shape.pixels.iter().copied().flat_map(rgba));
            }
            CursorEncoding::Vmware => {
                let out = self.begin(header, encoding::VMWARE_CURSOR);
                out.extend(VMWARE_ALPHA);
                out.extend(straight.flat_map(rgba));
            }
            CursorEncoding::Masked => {
                let out = self.begin(header, encoding::CURSOR);
                format.plain().write(&straight.collect::<Vec<_>>(), out);
                let rows = shape.pixels.chunks(shape.width.max(1).into());
                out.extend(rows.flat_map(|row| row.chunks(8)).map(opacity_mask));
            }
        }
    }
}

fn unpremultiply(argb: u32) -> u32 {
    let [alpha, colours @ ..] = argb.to_be_bytes().map(u32::from);
    let straight = |colour: u32| (colour * 255 + alpha / 2).checked_div(alpha).unwrap_or(0);
    colours.into_iter().fold(alpha, |pixel, colour| {
        pixel << 8 | straight(colour).min(255)
    })
}

/// A bit for each of up to eight pixels that is at least half opaque.
fn opacity_mask(pixels: &[u32]) -> u8 {
    let bit = |(index, argb): (usize, &u32)| ((argb >> 31) as u8) << (7 - index);
    pixels.iter().enumerate().map(bit).sum()
}
