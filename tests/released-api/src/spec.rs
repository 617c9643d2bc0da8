//! `virtio-kms-spec` 0.1.0.

use std::fmt::Debug;

use virtio_kms_spec::{
    Adapter, Atomic, CAPSET_ID, Capset, Choice, CreateFb, Event, Header, MAGIC, MAX_FB_PLANES,
    MAX_PENDING_COMMITS, MAX_REQUEST_SIZE, MAX_RESPONSE_SIZE, MAX_VALUES, MemEntry, Mode,
    NAME_SIZE, Object, ObjectEntry, Property, Response, Signal, Span, Start, Subscribe, Target,
    VERSION, Value, adapter_flag, atomic_flag, cmd, err, event, name, object, property,
    property_flag, resp, status, subscription,
};
use zerocopy::byteorder::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, FromZeros, Immutable, IntoBytes, KnownLayout, TryFromBytes, Unaligned};

use crate::Auto;

const _: u32 = CAPSET_ID;
const _: u32 = MAGIC;
const _: usize = MAX_FB_PLANES;
const _: usize = MAX_PENDING_COMMITS;
const _: usize = MAX_REQUEST_SIZE;
const _: usize = MAX_RESPONSE_SIZE;
const _: usize = MAX_VALUES;
const _: usize = NAME_SIZE;
const _: u32 = VERSION;
const _: u32 = adapter_flag::ASYNC_FLIP;
const _: u32 = atomic_flag::ALLOW_MODESET;
const _: u32 = atomic_flag::ASYNC;
const _: u32 = atomic_flag::CURSOR;
const _: u32 = atomic_flag::FENCED;
const _: u32 = cmd::CHECK;
const _: u32 = cmd::COMMIT;
const _: u32 = cmd::CREATE_FB;
const _: u32 = cmd::DESTROY_FB;
const _: u32 = cmd::GET_EVENTS;
const _: u32 = cmd::GET_OBJECT;
const _: u32 = cmd::LIST_OBJECTS;
const _: u32 = cmd::SIGNAL;
const _: u32 = cmd::START;
const _: u32 = cmd::SUBSCRIBE;
const _: u32 = err::BUSY;
const _: u32 = err::FAULT;
const _: u32 = err::INVAL;
const _: u32 = err::IO;
const _: u32 = err::NODEV;
const _: u32 = err::NOENT;
const _: u32 = err::NOMEM;
const _: u32 = err::NOSPC;
const _: u32 = err::RANGE;
const _: u32 = err::TOOBIG;
const _: u32 = event::CRC;
const _: u32 = event::FLIP_DONE;
const _: u32 = event::HOTPLUG;
const _: u32 = event::VBLANK;
const _: u32 = event::WRITEBACK_DONE;
const _: u32 = object::CONNECTOR;
const _: u32 = object::CRTC;
const _: u32 = object::ENCODER;
const _: u32 = object::PLANE;
const _: u32 = property::BITMASK;
const _: u32 = property::BLOB;
const _: u32 = property::ENUM;
const _: u32 = property::OBJECT;
const _: u32 = property::RANGE;
const _: u32 = property::SIGNED_RANGE;
const _: u32 = property_flag::IMMUTABLE;
const _: u32 = resp::ERROR;
const _: u32 = resp::OK;
const _: u32 = status::CONNECTED;
const _: u32 = status::DISCONNECTED;
const _: u32 = status::UNKNOWN;
const _: u32 = subscription::CRC;
const _: u32 = subscription::VBLANK;
function!(name(text: &str) -> [u8; 32]);

implements!(Adapter: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Adapter {
    flags: U32,
    min_width: U32,
    min_height: U32,
    max_width: U32,
    max_height: U32,
    cursor_width: U32,
    cursor_height: U32,
    padding: U32,
} }

implements!(Atomic: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Atomic {
    flags: U32,
    num_values: U32,
    cookie: U64,
} }

implements!(Capset: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Capset {
    magic: U32,
    min_version: U32,
    max_version: U32,
    padding: U32,
} }

implements!(Choice: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Choice {
    value: U64,
    name: [u8; 32],
} }

implements!(CreateFb: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { CreateFb {
    id: U32,
    format: U32,
    width: U32,
    height: U32,
    modifier: U64,
    offsets: [U64; 4],
    pitches: [U32; 4],
    num_entries: U32,
    padding: U32,
} }

implements!(Event: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros + Immutable
    + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Event {
    kind: U32,
    object: U32,
    cookie: U64,
    sequence: U64,
    time_ns: U64,
    period_ns: U64,
    value: U32,
    padding: U32,
} }

implements!(Header: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Header {
    kind: U32,
    flags: U32,
    fence_id: U64,
    ctx_id: U32,
    ring_idx: u8,
    padding: [u8; 3],
} }
function!(Header::new(kind: u32) -> Header);

implements!(MemEntry: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { MemEntry {
    addr: U64,
    length: U32,
    padding: U32,
} }

implements!(Mode: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros + Immutable
    + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Mode {
    clock: U32,
    hdisplay: U16,
    hsync_start: U16,
    hsync_end: U16,
    htotal: U16,
    hskew: U16,
    vdisplay: U16,
    vsync_start: U16,
    vsync_end: U16,
    vtotal: U16,
    vscan: U16,
    vrefresh: U32,
    flags: U32,
    kind: U32,
    name: [u8; 32],
} }

implements!(Object: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Object {
    id: U32,
    kind: U32,
    subtype: U32,
    possible_crtcs: U32,
    possible_encoders: U32,
    status: U32,
    width_mm: U32,
    height_mm: U32,
    epoch: U64,
    properties: Span,
    formats: Span,
    modes: Span,
} }

implements!(ObjectEntry: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { ObjectEntry {
    id: U32,
    kind: U32,
} }

implements!(Property: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Property {
    id: U32,
    kind: U32,
    flags: U32,
    padding: U32,
    value: U64,
    min: U64,
    max: U64,
    data: Span,
    name: [u8; 32],
} }

implements!(Response: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Response {
    hdr: Header,
    error: U32,
    size: U32,
    time_ns: U64,
} }

implements!(Signal: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Signal {
    cookie: U64,
} }

implements!(Span: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros + Immutable
    + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Span {
    offset: U32,
    size: U32,
} }
function!(Span::from_value(value: u64) -> Span);
function!(Span::to_value(this: Span) -> u64);
function!(Span::slice(this: Span, whole: &[u8]) -> Option<&[u8]>);

implements!(Start: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros + Immutable
    + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Start {
    version: U32,
    padding: U32,
} }

implements!(Subscribe: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Subscribe {
    crtc: U32,
    events: U32,
} }

implements!(Target: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros
    + Immutable + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Target {
    id: U32,
    padding: U32,
} }

implements!(Value: Auto + Clone + Copy + Debug + Default + Eq + FromBytes + FromZeros + Immutable
    + IntoBytes + KnownLayout + PartialEq + TryFromBytes + Unaligned);
literal! { Value {
    object: U32,
    property: U32,
    value: U64,
} }
