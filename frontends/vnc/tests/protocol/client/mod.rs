//! A strict RFB client, written from the protocol's text and sharing no code with the server.
//! It panics on anything that a server must not send.

mod decode;
mod format;
pub(crate) mod wire;

pub(crate) use format::Format;

use std::net::SocketAddr;

use vhost_kms_harness::Picture;

use decode::Decoder;
use wire::Wire;

pub(crate) const RAW: i32 = 0;
pub(crate) const COPY_RECT: i32 = 1;
pub(crate) const HEXTILE: i32 = 5;
pub(crate) const TIGHT: i32 = 7;
pub(crate) const ZRLE: i32 = 16;
pub(crate) const QUALITY_8: i32 = -24;
pub(crate) const DESKTOP_SIZE: i32 = -223;
pub(crate) const CURSOR: i32 = -239;
pub(crate) const SCANCODES: i32 = -258;
pub(crate) const LEDS: i32 = -261;
pub(crate) const LAYOUT: i32 = -308;
pub(crate) const FENCE: i32 = -312;
pub(crate) const CONTINUOUS: i32 = -313;
pub(crate) const ALPHA_CURSOR: i32 = -314;
pub(crate) const VMWARE_CURSOR: i32 = 0x574d_5664;

pub(crate) const FENCE_REQUEST: u32 = 1 << 31;

/// X, y, width and height.
pub(crate) type Place = [u16; 4];

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rectangle {
    pub place: Place,
    pub encoding: i32,
    /// What follows a pseudo-rectangle's header.
    pub data: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub(crate) enum Message {
    Update(Vec<Rectangle>),
    ColourMap,
    EndOfContinuousUpdates,
    Fence(u32, Vec<u8>),
}

pub(crate) struct Client {
    pub wire: Wire,
    pub name: String,
    pub screens: Vec<(u32, Place)>,
    pub echoes_fences: bool,
    decoder: Decoder,
    encodings: Vec<i32>,
}

impl Client {
    /// Logs in with RFB 3.8 and no security.
    pub(crate) fn connect(address: SocketAddr, encodings: &[i32]) -> Self {
        Self::over(Wire::tcp(address), encodings)
    }

    pub(crate) fn over(mut wire: Wire, encodings: &[i32]) -> Self {
        wire.greet("003.008");
        assert_eq!(wire.choose_security(), 1);
        assert_eq!(wire.u32(), 0);
        Self::logged_in(wire, encodings)
    }

    /// Goes on from ClientInit.
    pub(crate) fn logged_in(mut wire: Wire, encodings: &[i32]) -> Self {
        wire.send(&[1]);
        let (width, height) = (wire.u16(), wire.u16());
        assert_eq!(wire.bytes(16), Format::XRGB.to_bytes());
        let mut client = Self {
            name: wire.text(),
            wire,
            screens: Vec::new(),
            echoes_fences: true,
            decoder: Decoder::new(width, height),
            encodings: Vec::new(),
        };
        client.set_encodings(encodings);
        client
    }

    pub(crate) fn whole(&self) -> Place {
        [0, 0, self.decoder.width as u16, self.decoder.height as u16]
    }

    pub(crate) fn picture(&self) -> Picture {
        self.decoder.picture()
    }

    pub(crate) fn jpeg_rectangles(&self) -> usize {
        self.decoder.jpeg_rectangles
    }

    fn send(&mut self, head: &[u8], words: &[u16]) {
        let words = words.iter().flat_map(|word| word.to_be_bytes());
        self.wire
            .send(&head.iter().copied().chain(words).collect::<Vec<_>>());
    }

    pub(crate) fn set_encodings(&mut self, encodings: &[i32]) {
        self.encodings = encodings.to_vec();
        let entries = encodings.iter().flat_map(|&entry| halves(entry as u32));
        self.send(
            &[2, 0],
            &[encodings.len() as u16]
                .into_iter()
                .chain(entries)
                .collect::<Vec<_>>(),
        );
    }

    pub(crate) fn set_format(&mut self, format: Format) {
        self.wire.send(&[&[0; 4], &format.to_bytes()[..]].concat());
        self.decoder.format = format;
    }

    pub(crate) fn request(&mut self, incremental: bool, place: Place) {
        self.send(&[3, incremental.into()], &place);
    }

    pub(crate) fn set_continuous(&mut self, enable: bool) {
        self.send(&[150, enable.into()], &self.whole());
    }

    pub(crate) fn key(&mut self, keysym: u32, down: bool) {
        self.send(&[4, down.into(), 0, 0], &halves(keysym));
    }

    pub(crate) fn tap(&mut self, keysym: impl Into<u32> + Copy) {
        self.key(keysym.into(), true);
        self.key(keysym.into(), false);
    }

    pub(crate) fn scancode(&mut self, keysym: u32, scancode: u32, down: bool) {
        self.send(
            &[255, 0, 0, down.into()],
            &[halves(keysym), halves(scancode)].concat(),
        );
    }

    pub(crate) fn pointer(&mut self, buttons: u8, x: u16, y: u16) {
        self.send(&[5, buttons], &[x, y]);
    }

    pub(crate) fn fence(&mut self, flags: u32, payload: &[u8]) {
        self.wire.send(
            &[
                &[248, 0, 0, 0],
                &flags.to_be_bytes()[..],
                &[payload.len() as u8],
                payload,
            ]
            .concat(),
        );
    }

    /// Asks for a layout, and returns the status of the answer.
    pub(crate) fn set_desktop_size(
        &mut self,
        width: u16,
        height: u16,
        screens: &[(u32, Place)],
    ) -> u16 {
        let mut words = vec![width, height, (screens.len() as u16) << 8];
        for (id, place) in screens {
            words.extend(halves(*id).iter().chain(place).chain(&[0, 0]));
        }
        self.send(&[251, 0], &words);
        loop {
            let is_answer = |r: &Rectangle| r.encoding == LAYOUT && r.place[0] == 1;
            if let Some(answer) = self.update().into_iter().find(is_answer) {
                return answer.place[1];
            }
        }
    }

    /// Returns once the server has acted on all that was sent, with what it sent meanwhile.
    pub(crate) fn sync(&mut self) -> Vec<Message> {
        self.fence(FENCE_REQUEST | 1, b"sync");
        let echo = Message::Fence(1, b"sync".to_vec());
        std::iter::repeat_with(|| self.message())
            .take_while(|message| *message != echo)
            .collect()
    }

    pub(crate) fn update(&mut self) -> Vec<Rectangle> {
        loop {
            if let Message::Update(rectangles) = self.message() {
                return rectangles;
            }
        }
    }

    /// One incremental request, and its answer.
    pub(crate) fn next_update(&mut self) -> Vec<Rectangle> {
        self.request(true, self.whole());
        self.update()
    }

    /// Asks for updates until the frame is `expected`, and returns their rectangles.
    pub(crate) fn await_picture(&mut self, expected: &Picture, tolerance: u8) -> Vec<Rectangle> {
        let mut rectangles = Vec::new();
        while let Err(difference) = expected.compare(&self.picture(), tolerance) {
            self.wire.waiting_for = difference;
            rectangles.extend(self.next_update());
        }
        rectangles
    }

    pub(crate) fn message(&mut self) -> Message {
        match self.wire.u8() {
            0 => {
                self.wire.u8();
                let rectangles: Vec<_> = (0..self.wire.u16()).map(|_| self.rectangle()).collect();
                let resizes = rectangles
                    .iter()
                    .any(|r| [LAYOUT, DESKTOP_SIZE].contains(&r.encoding));
                assert!(
                    !resizes || rectangles.len() == 1,
                    "a resize must come alone"
                );
                Message::Update(rectangles)
            }
            1 => {
                assert_eq!(self.wire.bytes(3), [0; 3]);
                let count = self.wire.u16();
                let entry = |_| [(); 3].map(|()| (self.wire.u16() >> 8) as u8);
                self.decoder.colour_map = (0..count).map(entry).collect();
                Message::ColourMap
            }
            150 => Message::EndOfContinuousUpdates,
            248 => {
                self.wire.bytes(3);
                let (flags, length) = (self.wire.u32(), self.wire.u8());
                let payload = self.wire.bytes(length.into());
                if flags & FENCE_REQUEST != 0 && self.echoes_fences {
                    self.fence(flags & !FENCE_REQUEST, &payload);
                }
                Message::Fence(flags, payload)
            }
            other => panic!("unknown message {other}"),
        }
    }

    fn rectangle(&mut self) -> Rectangle {
        let place = [(); 4].map(|()| self.wire.u16());
        let encoding = self.wire.u32() as i32;
        assert!(
            encoding == RAW || self.encodings.contains(&encoding),
            "{encoding} was not asked for"
        );
        let [.., width, height] = place.map(usize::from);
        let length = match encoding {
            DESKTOP_SIZE | LAYOUT => self.resize(place, encoding),
            SCANCODES => 0,
            LEDS => 1,
            ALPHA_CURSOR => 4 + width * height * 4,
            VMWARE_CURSOR => 2 + width * height * 4,
            CURSOR => (width * self.decoder.format.bytes() + width.div_ceil(8)) * height,
            _ => {
                self.decoder.decode(&mut self.wire, place, encoding);
                0
            }
        };
        let data = self.wire.bytes(length);
        Rectangle {
            place,
            encoding,
            data,
        }
    }

    fn resize(&mut self, [.., width, height]: Place, encoding: i32) -> usize {
        self.decoder.resize(width, height);
        if encoding == LAYOUT {
            let count = self.wire.u32() >> 24;
            let wire = &mut self.wire;
            let screen = |_| (wire.u32(), [(); 4].map(|()| wire.u16()), wire.u32());
            self.screens = (0..count)
                .map(screen)
                .map(|(id, place, _flags)| (id, place))
                .collect();
        }
        0
    }
}

fn halves(value: u32) -> [u16; 2] {
    [(value >> 16) as u16, value as u16]
}
