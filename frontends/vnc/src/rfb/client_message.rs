//! Messages from a client, parsed once at the edge.

use vhost_kms_console::pictures::Area;

use super::{Capabilities, Layout, PixelFormat, ProtocolError, Screen};
use crate::limits::MAX_ENCODINGS;

const SET_PIXEL_FORMAT: u8 = 0;
const FIX_COLOUR_MAP_ENTRIES: u8 = 1;
const SET_ENCODINGS: u8 = 2;
const UPDATE_REQUEST: u8 = 3;
const KEY: u8 = 4;
const POINTER: u8 = 5;
const CUT_TEXT: u8 = 6;
const ULTRA_SET_SCALE: u8 = 8;
const ULTRA_SET_SERVER_INPUT: u8 = 9;
const ULTRA_SET_SINGLE_WINDOW: u8 = 10;
const ULTRA_TEXT_CHAT: u8 = 11;
const PALM_SET_SCALE: u8 = 15;
const CONTINUOUS_UPDATES: u8 = 150;
const FENCE: u8 = 248;
const XVP: u8 = 250;
const SET_DESKTOP_SIZE: u8 = 251;
const QEMU: u8 = 255;
const QEMU_KEY: u8 = 0;
const QEMU_AUDIO: u8 = 1;
const QEMU_AUDIO_SET_FORMAT: u16 = 2;

/// From this value on, a text chat's length is a command (open, close, finished) with no text.
const FIRST_CHAT_COMMAND: u32 = 0xffff_fffd;

const MAX_FENCE_PAYLOAD: usize = 64;

/// A marker in the stream, which the other side echoes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fence {
    pub flags: u32,
    pub payload: Vec<u8>,
}

impl Fence {
    pub(crate) const BLOCK_BEFORE: u32 = 1 << 0;
    pub(crate) const BLOCK_AFTER: u32 = 1 << 1;
    pub(crate) const SYNC_NEXT: u32 = 1 << 2;
    pub(crate) const REQUEST: u32 = 1 << 31;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct KeyEvent {
    pub down: bool,
    pub keysym: u32,
    /// The key's position, from clients with QEMU's extension.
    pub scancode: Option<u32>,
}

#[derive(Debug, PartialEq, Eq)]
pub(crate) enum ClientMessage {
    SetPixelFormat(PixelFormat),
    SetEncodings(Capabilities),
    UpdateRequest {
        incremental: bool,
        area: Area,
    },
    Key(KeyEvent),
    Pointer {
        buttons: u8,
        x: u16,
        y: u16,
    },
    /// The start of a clipboard message, after which `payload` more bytes follow.
    CutText {
        payload: usize,
        is_extended: bool,
    },
    /// A request for a feature that the server lacks. `payload` more bytes
    /// follow, which the caller skips as they arrive, so their number needs no limit.
    Ignored {
        payload: usize,
    },
    ContinuousUpdates(Option<Area>),
    Fence(Fence),
    SetDesktopSize(Layout),
}

impl ClientMessage {
    /// The first message in `bytes` and its length, or `None` until all of it has arrived.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Option<(Self, usize)>, ProtocolError> {
        let mut reader = Reader(bytes);
        match reader.message() {
            Ok(message) => Ok(Some((message, bytes.len() - reader.0.len()))),
            Err(ParseError::Incomplete) => Ok(None),
            Err(ParseError::Invalid(error)) => Err(error),
        }
    }
}

enum ParseError {
    Incomplete,
    Invalid(ProtocolError),
}

impl From<ProtocolError> for ParseError {
    fn from(error: ProtocolError) -> Self {
        ParseError::Invalid(error)
    }
}

struct Reader<'a>(&'a [u8]);

impl Reader<'_> {
    fn message(&mut self) -> Result<ClientMessage, ParseError> {
        Ok(match self.u8()? {
            SET_PIXEL_FORMAT => {
                ClientMessage::SetPixelFormat(PixelFormat::parse(self.padding(3)?.array()?)?)
            }
            SET_ENCODINGS => ClientMessage::SetEncodings(self.padding(1)?.encodings()?),
            UPDATE_REQUEST => ClientMessage::UpdateRequest {
                incremental: self.u8()? != 0,
                area: self.area()?,
            },
            KEY => ClientMessage::Key(KeyEvent {
                down: self.u8()? != 0,
                keysym: self.padding(2)?.u32()?,
                scancode: None,
            }),
            POINTER => ClientMessage::Pointer {
                buttons: self.u8()?,
                x: self.u16()?,
                y: self.u16()?,
            },
            CUT_TEXT => {
                // The extended clipboard negates the length.
                let length = self.padding(3)?.u32()? as i32;
                ClientMessage::CutText {
                    payload: length.unsigned_abs() as usize,
                    is_extended: length < 0,
                }
            }
            CONTINUOUS_UPDATES => {
                let enable = self.u8()? != 0;
                ClientMessage::ContinuousUpdates(enable.then_some(self.area()?))
            }
            FENCE => ClientMessage::Fence(self.padding(3)?.fence()?),
            SET_DESKTOP_SIZE => ClientMessage::SetDesktopSize(self.padding(1)?.layout()?),
            QEMU => self.qemu_message()?,
            other => ClientMessage::Ignored {
                payload: self.ignored_payload(other)?,
            },
        })
    }

    fn qemu_message(&mut self) -> Result<ClientMessage, ParseError> {
        Ok(match self.u8()? {
            QEMU_KEY => ClientMessage::Key(KeyEvent {
                down: self.u16()? != 0,
                keysym: self.u32()?,
                scancode: Some(self.u32()?),
            }),
            QEMU_AUDIO => match self.u16()? {
                QEMU_AUDIO_SET_FORMAT => ClientMessage::Ignored { payload: 6 },
                _ => ClientMessage::Ignored { payload: 0 },
            },
            _ => Err(ProtocolError::MessageType(QEMU))?,
        })
    }

    /// How many bytes are left of a message that has no effect. RFB messages carry no length, so
    /// only those of a known type can be skipped.
    fn ignored_payload(&mut self, kind: u8) -> Result<usize, ParseError> {
        Ok(match kind {
            FIX_COLOUR_MAP_ENTRIES => 6 * usize::from(self.padding(3)?.u16()?),
            ULTRA_SET_SCALE | ULTRA_SET_SERVER_INPUT | PALM_SET_SCALE | XVP => 3,
            ULTRA_SET_SINGLE_WINDOW => 5,
            ULTRA_TEXT_CHAT => match self.padding(3)?.u32()? {
                FIRST_CHAT_COMMAND.. => 0,
                length => length as usize,
            },
            unknown => Err(ProtocolError::MessageType(unknown))?,
        })
    }

    fn encodings(&mut self) -> Result<Capabilities, ParseError> {
        let count = usize::from(self.u16()?);
        if count > MAX_ENCODINGS {
            Err(ProtocolError::TooManyEncodings(count))?;
        }
        let entries = self.slice(4 * count)?.as_chunks().0;
        let list: Vec<i32> = entries.iter().copied().map(i32::from_be_bytes).collect();
        Ok(Capabilities::from_list(&list))
    }

    fn fence(&mut self) -> Result<Fence, ParseError> {
        let (flags, length) = (self.u32()?, usize::from(self.u8()?));
        if length > MAX_FENCE_PAYLOAD {
            Err(ProtocolError::FenceTooLong(length))?;
        }
        let payload = self.slice(length)?.to_vec();
        Ok(Fence { flags, payload })
    }

    fn layout(&mut self) -> Result<Layout, ParseError> {
        let frame = Area::sized(self.u16()?, self.u16()?);
        let count = self.u8()?;
        self.padding(1)?;
        let screen = |_| self.screen(count == 1);
        let screens = (0..count).map(screen).collect::<Result<_, ParseError>>()?;
        Ok(Layout { frame, screens })
    }

    /// Some versions of libvncclient set only the size of their one screen, and leave its id,
    /// position and flags uninitialised. A single screen has no use for a position and RFB defines
    /// no flags, so if either is set, the id is not trusted.
    fn screen(&mut self, is_single: bool) -> Result<Screen, ParseError> {
        let (id, x, y) = (self.u32()?, self.u16()?, self.u16()?);
        let (width, height, flags) = (self.u16()?, self.u16()?, self.u32()?);
        Ok(if is_single && (x, y, flags) != (0, 0, 0) {
            Screen {
                id: Screen::NO_ID,
                area: Area::sized(width, height),
            }
        } else {
            let area = Area::new(x, y, width, height);
            Screen { id, area }
        })
    }

    fn area(&mut self) -> Result<Area, ParseError> {
        Ok(Area::new(
            self.u16()?,
            self.u16()?,
            self.u16()?,
            self.u16()?,
        ))
    }

    fn slice(&mut self, length: usize) -> Result<&[u8], ParseError> {
        self.0.split_off(..length).ok_or(ParseError::Incomplete)
    }

    fn padding(&mut self, length: usize) -> Result<&mut Self, ParseError> {
        self.slice(length)?;
        Ok(self)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N], ParseError> {
        let (array, rest) = self.0.split_first_chunk().ok_or(ParseError::Incomplete)?;
        self.0 = rest;
        Ok(*array)
    }

    fn u8(&mut self) -> Result<u8, ParseError> {
        self.array().map(u8::from_be_bytes)
    }

    fn u16(&mut self) -> Result<u16, ParseError> {
        self.array().map(u16::from_be_bytes)
    }

    fn u32(&mut self) -> Result<u32, ParseError> {
        self.array().map(u32::from_be_bytes)
    }
}
