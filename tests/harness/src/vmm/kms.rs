//! The scripted guest as a driver of the KMS extension.

use std::collections::{BTreeMap, VecDeque};

use virtio_kms_spec::{
    self as spec, Adapter, Atomic, CreateFb, Event, Header, Mode, Object, ObjectEntry, Property,
    Response, Signal, Span, Start, Subscribe, Target, Value, cmd, resp,
};
use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::gpu::{CONTROL, CURSOR, command};
use super::{Chain, PAGE, Range, Vmm};

/// A payload, or the error code and the reason.
pub type Answer = Result<Vec<u8>, (u32, String)>;

/// The fourcc of XRGB8888.
pub const XR24: u32 = u32::from_le_bytes(*b"XR24");
/// The fourcc of ARGB8888.
pub const AR24: u32 = u32::from_le_bytes(*b"AR24");

/// How many events each posted buffer has room for.
const EVENTS_A_BUFFER: usize = 4;
const EVENT_BUFFERS: usize = 4;

/// Reads an array of wire structures.
pub fn records<T: FromBytes>(bytes: &[u8]) -> Vec<T> {
    let read = |one| T::read_from_bytes(one).expect("whole records");
    bytes.chunks(size_of::<T>()).map(read).collect()
}

/// An object as the device described it.
#[derive(Clone, Debug)]
pub struct Described {
    /// The fixed part.
    pub object: Object,
    /// Each property by its name, with its choices or its blob.
    pub properties: BTreeMap<String, (Property, Vec<u8>)>,
    /// Its fourcc codes.
    pub formats: Vec<u32>,
    /// Its modes.
    pub modes: Vec<Mode>,
}

impl Described {
    fn parse(payload: &[u8]) -> Self {
        let object = Object::read_from_prefix(payload).unwrap().0;
        let slice = |span: Span| {
            assert_eq!(span.offset.get() % 8, 0, "a span is not aligned");
            span.slice(payload).expect("a span leaves the payload")
        };
        let named = |property: Property| {
            let name = std::ffi::CStr::from_bytes_until_nul(&property.name).unwrap();
            let data = slice(property.data).to_vec();
            (name.to_str().unwrap().to_owned(), (property, data))
        };
        let properties = records(slice(object.properties));
        Self {
            object,
            properties: properties.into_iter().map(named).collect(),
            formats: records(slice(object.formats)),
            modes: records(slice(object.modes)),
        }
    }

    /// The object's id.
    pub fn id(&self) -> u32 {
        self.object.id.get()
    }

    /// The value of a property.
    pub fn value(&self, name: &str) -> u64 {
        self.properties[name].0.value.get()
    }
}

/// An atomic request.
#[derive(Clone, Debug, Default)]
pub struct Update {
    /// Its `atomic_flag` bits.
    pub flags: u32,
    /// Its cookie.
    pub cookie: u64,
    /// Its assignments. A blob's span counts from the start of the blob data until it is sent.
    values: Vec<(Value, bool)>,
    data: Vec<u8>,
}

impl Update {
    /// An empty request.
    pub fn new(flags: u32, cookie: u64) -> Self {
        Self {
            flags,
            cookie,
            ..Self::default()
        }
    }

    /// Assigns by numbers, which need not exist.
    pub fn raw(mut self, object: u32, property: u32, value: u64) -> Self {
        let value = Value {
            object: object.into(),
            property: property.into(),
            value: value.into(),
        };
        self.values.push((value, false));
        self
    }

    /// Assigns a number.
    pub fn set(self, object: &Described, name: &str, value: impl Into<u64>) -> Self {
        let property = object.properties[name].0.id.get();
        self.raw(object.id(), property, value.into())
    }

    /// Assigns a blob.
    pub fn blob(mut self, object: &Described, name: &str, bytes: &[u8]) -> Self {
        let span = self.data.len() as u64 | (bytes.len() as u64) << 32;
        self.data.extend(bytes);
        self = self.set(object, name, span);
        self.values.last_mut().unwrap().1 = true;
        self
    }

    /// Lights `connector` from `crtc` in its best mode.
    pub fn light(self, connector: &Described, crtc: &Described) -> Self {
        self.set(connector, "CRTC_ID", crtc.id())
            .set(crtc, "ACTIVE", 1u32)
            .blob(crtc, "MODE_ID", connector.modes[0].as_bytes())
    }

    /// Shows framebuffer `fb`, whose size is the last two of `place`, unscaled.
    pub fn place(self, plane: &Described, crtc: &Described, fb: u32, place: [u32; 4]) -> Self {
        let [x, y, width, height] = place;
        self.set(plane, "CRTC_ID", crtc.id())
            .set(plane, "FB_ID", fb)
            .set(plane, "SRC_W", width << 16)
            .set(plane, "SRC_H", height << 16)
            .set(plane, "CRTC_X", x)
            .set(plane, "CRTC_Y", y)
            .set(plane, "CRTC_W", width)
            .set(plane, "CRTC_H", height)
    }

    /// The body of `CHECK` and `COMMIT`.
    pub fn body(&self) -> Vec<u8> {
        let head = Atomic {
            flags: self.flags.into(),
            num_values: (self.values.len() as u32).into(),
            cookie: self.cookie.into(),
        };
        let data_start = size_of::<Atomic>() + size_of::<Value>() * self.values.len();
        let mut body = head.as_bytes().to_vec();
        for &(mut value, is_blob) in &self.values {
            value.value += if is_blob { data_start as u64 } else { 0 };
            body.extend(value.as_bytes());
        }
        [&body[..], &self.data].concat()
    }
}

/// A driver of the extension.
pub struct KmsDriver {
    /// Its VMM.
    pub vmm: Vmm,
    /// What `START` returned.
    pub adapter: Adapter,
    received: VecDeque<Event>,
}

impl Vmm {
    /// Sends any command of the extension.
    pub fn call(&mut self, kind: u32, body: &[u8]) -> Answer {
        let request = [Header::new(kind).as_bytes(), body].concat();
        let room = size_of::<Response>() + spec::MAX_RESPONSE_SIZE;
        answer(&self.exchange(CONTROL, &Chain::new(request, room)))
    }
}

/// Reads a whole response of the extension.
pub fn answer(reply: &[u8]) -> Answer {
    let (response, payload) = Response::read_from_prefix(reply).unwrap();
    assert_eq!(response.size.get() as usize, payload.len());
    match (response.hdr.kind.get(), response.error.get()) {
        (resp::OK, 0) => Ok(payload.to_vec()),
        (resp::ERROR, code @ 1..) => Err((code, String::from_utf8(payload.to_vec()).unwrap())),
        other => panic!("not a response of the extension: {other:x?}"),
    }
}

impl KmsDriver {
    /// Takes the display over.
    pub fn start(mut vmm: Vmm) -> Self {
        let start = Start {
            version: spec::VERSION.into(),
            ..Start::default()
        };
        let adapter = records(&vmm.call(cmd::START, start.as_bytes()).unwrap())[0];
        Self {
            vmm,
            adapter,
            received: VecDeque::new(),
        }
    }

    fn call(&mut self, kind: u32, body: &(impl IntoBytes + Immutable + ?Sized)) -> Answer {
        self.vmm.call(kind, body.as_bytes())
    }

    /// Describes one object.
    pub fn describe(&mut self, id: u32) -> Described {
        Described::parse(&self.call(cmd::GET_OBJECT, &target(id)).unwrap())
    }

    /// Describes every object of a kind.
    pub fn objects(&mut self, kind: u32) -> Vec<Described> {
        let entries: Vec<ObjectEntry> = records(&self.vmm.call(cmd::LIST_OBJECTS, &[]).unwrap());
        let of_kind = entries.iter().filter(|entry| entry.kind == kind);
        of_kind.map(|entry| self.describe(entry.id.get())).collect()
    }

    /// Creates a framebuffer over `ranges`.
    pub fn create_fb(&mut self, mut fb: CreateFb, ranges: &[Range]) -> Answer {
        fb.num_entries.set(ranges.len() as u32);
        let body = [fb.as_bytes(), &command::entries(ranges)].concat();
        self.call(cmd::CREATE_FB, &body[..])
    }

    /// Creates a framebuffer of `pixels` in scattered pages, and returns those.
    pub fn picture(&mut self, id: u32, format: u32, width: u32, pixels: &[u32]) -> Vec<Range> {
        let ranges = self.vmm.ram.scatter(pixels.as_bytes(), &[PAGE]);
        let fb = packed(id, format, width, pixels.len() as u32 / width);
        self.create_fb(fb, &ranges).unwrap();
        ranges
    }

    /// Destroys a framebuffer.
    pub fn destroy_fb(&mut self, id: u32) -> Answer {
        self.call(cmd::DESTROY_FB, &target(id))
    }

    /// Asks whether `update` would be accepted.
    pub fn check(&mut self, update: &Update) -> Answer {
        self.call(cmd::CHECK, &update.body()[..])
    }

    /// Commits `update`.
    pub fn commit(&mut self, update: &Update) -> Answer {
        self.call(cmd::COMMIT, &update.body()[..])
    }

    /// Lets a fenced commit proceed.
    pub fn signal(&mut self, cookie: u64) -> Answer {
        let cookie = cookie.into();
        self.call(cmd::SIGNAL, &Signal { cookie })
    }

    /// Replaces a CRTC's subscriptions.
    pub fn subscribe(&mut self, crtc: u32, events: u32) -> Answer {
        let (crtc, events) = (crtc.into(), events.into());
        self.call(cmd::SUBSCRIBE, &Subscribe { crtc, events })
    }

    /// Waits for the next event. No buffer for events is posted before the first call.
    pub fn event(&mut self) -> Event {
        let room = size_of::<Response>() + EVENTS_A_BUFFER * size_of::<Event>();
        let request = Chain::new(Header::new(cmd::GET_EVENTS).as_bytes(), room);
        loop {
            if let Some(event) = self.received.pop_front() {
                return event;
            }
            while self.vmm.rings[CURSOR].in_flight() < EVENT_BUFFERS {
                self.vmm.post(CURSOR, &request);
            }
            let payload = answer(&self.vmm.take(CURSOR)).unwrap();
            self.received.extend(records::<Event>(&payload));
        }
    }
}

/// The description of a framebuffer with four bytes a pixel and no padding.
pub fn packed(id: u32, format: u32, width: u32, height: u32) -> CreateFb {
    CreateFb {
        id: id.into(),
        format: format.into(),
        width: width.into(),
        height: height.into(),
        pitches: [width.wrapping_mul(4), 0, 0, 0].map(Into::into),
        ..CreateFb::default()
    }
}

fn target(id: u32) -> Target {
    Target {
        id: id.into(),
        ..Target::default()
    }
}
