//! The RFB wire format, with no sockets and no policy.

mod client_message;
pub(crate) mod cut_text;
pub(crate) mod encoding;
mod pixel_format;
mod server_message;

pub(crate) use client_message::{ClientMessage, Fence, KeyEvent};
pub(crate) use encoding::{Capabilities, CursorEncoding};
pub(crate) use pixel_format::{Packing, PixelFormat};
pub(crate) use server_message::{
    END_OF_CONTINUOUS_UPDATES, ResizeStatus, UpdateHead, colour_map, fence, server_init,
    write_rectangle_header,
};

use vhost_kms_console::pictures::Area;

use crate::limits::MAX_ENCODINGS;

/// One monitor's place in a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Screen {
    pub id: u32,
    pub area: Area,
}

impl Screen {
    /// Names no monitor: the server numbers its screens from 1.
    const NO_ID: u32 = 0;
}

/// A frame's size and the screens in it.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layout {
    pub frame: Area,
    pub screens: Vec<Screen>,
}

/// What a client sent that ends its connection.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum ProtocolError {
    #[error("its greeting is not an RFB version")]
    Version,
    #[error("it chose security type {0}, which was not offered")]
    SecurityType(u32),
    #[error("it asked for {0} bits a pixel; RFB has 8, 16 and 32")]
    BitsPerPixel(u8),
    #[error("its pixel format has a colour outside its {0} bits")]
    ChannelOutsidePixel(u8),
    #[error("it sent a message of unknown type {0}")]
    MessageType(u8),
    #[error("it listed {0} encodings; the limit is {MAX_ENCODINGS}")]
    TooManyEncodings(usize),
    #[error("its fence carries {0} bytes; RFB allows 64")]
    FenceTooLong(usize),
}
