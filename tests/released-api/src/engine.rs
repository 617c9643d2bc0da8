//! `kms-engine` 0.1.0.

use std::fmt::{Debug, Display};
use std::fs::File;
use std::hash::Hash;
use std::io;
use std::num::NonZeroUsize;
use std::ops::Range;
use std::panic::RefUnwindSafe;
use std::ptr::NonNull;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use kms_engine::{
    AviInfoframe, BlendMode, BlobId, BufferPlane, Canvas, Checked, ColorEncoding, ColorRange,
    Commit, Completion, Compositor, ConnectorId, ConnectorInfo, ConnectorType, Counters, CrtcId,
    CrtcInfo, Cursor, CursorMode, Direct, EncoderId, EncoderInfo, EncoderType, Engine, Errno,
    Error, Event, Fence, FileRange, Format, Frame, Framebuffer, FramebufferError, FramebufferId,
    FramebufferInfo, HostMemory, HotplugCause, Latch, Layout, Limits, MAX_BLOB_SIZE, MAX_BLOBS,
    MAX_CONNECTORS, MAX_CRTCS, MAX_CURSOR_SIDE, MAX_DAMAGE_RECTS, MAX_DESKTOP_SIDE,
    MAX_FRAMEBUFFER_SIDE, MAX_FRAMEBUFFERS, MAX_HUB_PORTS, MAX_HUBS, MAX_LATENESS,
    MAX_PENDING_COMMITS, MAX_PENDING_READBACKS, MAX_PIXEL_RATE, MAX_PLANES_PER_CRTC,
    MAX_REQUEST_PROPERTIES, MAX_VBLANK_HZ, MAX_VBLANK_WAITERS, MIN_VBLANK_HZ, ManualClock, Mapping,
    Memory, Mode, Monitor, NotDirect, ObjectId, PlaneId, PlaneInfo, PlaneType, Profile,
    ProfileError, Property, PropertyInfo, PropertyKind, Rect, Region, Rejection, Request, Rotation,
    ScalingFilter, ScanoutPosition, Screen, ScreenState, Segments, Snapshot, SourceRect, Stages,
    Step, Subscription, Target, TextError, VblankStamp, VblankWork, View, decode_text, edid,
    timing,
};

use crate::{Auto, is};

const _: usize = MAX_BLOBS;
const _: usize = MAX_BLOB_SIZE;
const _: usize = MAX_CONNECTORS;
const _: usize = MAX_CRTCS;
const _: u32 = MAX_CURSOR_SIDE;
const _: usize = MAX_DAMAGE_RECTS;
const _: u32 = MAX_DESKTOP_SIDE;
const _: usize = MAX_FRAMEBUFFERS;
const _: u32 = MAX_FRAMEBUFFER_SIDE;
const _: usize = MAX_HUBS;
const _: usize = MAX_HUB_PORTS;
const _: Duration = MAX_LATENESS;
const _: usize = MAX_PENDING_COMMITS;
const _: usize = MAX_PENDING_READBACKS;
const _: u64 = MAX_PIXEL_RATE;
const _: usize = MAX_PLANES_PER_CRTC;
const _: usize = MAX_REQUEST_PROPERTIES;
const _: u32 = MAX_VBLANK_HZ;
const _: usize = MAX_VBLANK_WAITERS;
const _: u32 = MIN_VBLANK_HZ;
const _: usize = edid::MAX_EDID_FILE_SIZE;
const _: usize = edid::MAX_EDID_SIZE;
const _: u32 = timing::MAX_MODE_SIDE;
const _: u32 = timing::MAX_REFRESH_HZ;
function!(decode_text(bytes: &[u8]) -> Result<String, TextError>);
function!(timing::cta_vic(mode: &Mode) -> Option<u8>);
function!(timing::fallback_modes() -> Vec<Mode>);

implements!(AviInfoframe: Auto + Clone + Debug + Eq + PartialEq);
fields! { AviInfoframe {
    vic: u8,
    picture_aspect: &'static str,
    colorimetry: String,
    limited_range: bool,
    content_type: Option<String>,
    pixel_repeat: u8,
    hdr_eotf: Option<&'static str>,
} }

implements!(BlendMode: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn blend_mode(it: BlendMode) {
    match it {
        BlendMode::Premultiplied => {}
        BlendMode::Coverage => {}
        BlendMode::None => {}
    }
}

implements!(ObjectId: From<BlobId>);
implements!(u64: From<BlobId>);
implements!(BlobId: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
function!(const BlobId(field_0: u32) -> BlobId);
fields!(BlobId { 0: u32 });

implements!(BufferPlane: Clone + Debug + Send + Sync + Unpin);
literal! { BufferPlane {
    memory: Arc<dyn Memory>,
    offset: u32,
    pitch: u32,
} }

implements!(Canvas<'static>: Debug + RefUnwindSafe + Send + Sync + Unpin);
function!(
    for['a] Canvas::new(
        pixels: &'a mut [u32],
        width: u32,
        height: u32,
        stride: usize
    ) -> Option<Canvas<'a>>
);

implements!(Checked<'static>: Unpin);
function!(for['a] Checked::needs_modeset(this: &Checked<'a>, crtc: CrtcId) -> bool);
function!(for['a] Checked::adjusted_mode(this: &Checked<'a>, crtc: CrtcId) -> Option<Mode>);
function!(for['a] Checked::commit(this: Checked<'a>) -> Commit);

implements!(ColorEncoding: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn color_encoding(it: ColorEncoding) {
    match it {
        ColorEncoding::Bt601 => {}
        ColorEncoding::Bt709 => {}
        ColorEncoding::Bt2020 => {}
    }
}

implements!(ColorRange: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn color_range(it: ColorRange) {
    match it {
        ColorRange::Limited => {}
        ColorRange::Full => {}
    }
}

implements!(Commit: Auto + Clone + Debug);
function!(Commit::crtcs(this: &Commit) -> impl Iterator<Item = CrtcId> + '_);
function!(Commit::stages(this: &Commit, crtc: CrtcId) -> Option<&Stages>);
function!(Commit::writeback_done(this: &Commit, connector: ConnectorId) -> Option<&Fence>);
function!(Commit::wait(this: &Commit, timeout: Duration) -> bool);

implements!(Completion: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { Completion {
    crtc: CrtcId,
    user_data: u64,
    vblank: VblankStamp,
} }

implements!(Compositor: Clone + Debug + Send + Sync + Unpin);
function!(Compositor::new(threads: NonZeroUsize) -> Compositor);
function!(Compositor::at_each_level(threads: NonZeroUsize) -> impl Iterator<Item = Compositor>);
function!(Compositor::reference() -> Compositor);
function!(Compositor::level(this: &Compositor) -> &'static str);

implements!(ObjectId: From<ConnectorId>);
implements!(u64: From<ConnectorId>);
implements!(ConnectorId: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
function!(const ConnectorId(field_0: u32) -> ConnectorId);
fields!(ConnectorId { 0: u32 });

implements!(ConnectorInfo: Auto + Clone + Debug + PartialEq);
fields! { ConnectorInfo {
    id: ConnectorId,
    kind: ConnectorType,
    name: String,
    hub: Option<String>,
    present: bool,
    connected: bool,
    forced: Option<bool>,
    epoch: u64,
    monitor: Option<Monitor>,
    edid: Option<edid::Edid>,
    edid_readable: bool,
    link_bad: bool,
    modes: Vec<Mode>,
    position: (u32, u32),
    possible_encoders: Vec<EncoderId>,
    encoder: Option<EncoderId>,
    crtc: Option<CrtcId>,
    active_mode: Option<Mode>,
    infoframe: Option<AviInfoframe>,
    properties: Vec<PropertyInfo>,
} }
function!(ConnectorInfo::is_fixed(this: &ConnectorInfo) -> bool);

implements!(ConnectorType: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn connector_type(it: ConnectorType) {
    match it {
        ConnectorType::Vga => {}
        ConnectorType::DviI => {}
        ConnectorType::DviD => {}
        ConnectorType::Lvds => {}
        ConnectorType::DisplayPort => {}
        ConnectorType::HdmiA => {}
        ConnectorType::Edp => {}
        ConnectorType::Virtual => {}
        ConnectorType::Dsi => {}
        ConnectorType::Dpi => {}
        ConnectorType::Writeback => {}
        _ => {}
    }
}
function!(ConnectorType::name(this: ConnectorType) -> &'static str);

implements!(Counters: Auto + Clone + Copy + Debug + Default + Eq + PartialEq);
fields! { Counters {
    commits: u64,
    rejections: u64,
    flips: u64,
    composed_pixels: u64,
    compose_time: Duration,
    frames: u64,
    dropped_frames: u64,
    late_vblanks: u64,
} }

implements!(ObjectId: From<CrtcId>);
implements!(u64: From<CrtcId>);
implements!(CrtcId: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
function!(const CrtcId(field_0: u32) -> CrtcId);
fields!(CrtcId { 0: u32 });

implements!(CrtcInfo: Auto + Clone + Debug + PartialEq);
fields! { CrtcInfo {
    id: CrtcId,
    primary: PlaneId,
    cursor: Option<PlaneId>,
    mode: Option<Mode>,
    adjusted_mode: Option<Mode>,
    active: bool,
    variable_refresh: bool,
    vblank: VblankStamp,
    pending_commits: usize,
    properties: Vec<PropertyInfo>,
} }

implements!(Cursor: Auto + Clone + Debug + Eq + PartialEq);
fields! { Cursor {
    connector: ConnectorId,
    rect: Rect,
    hotspot: (i32, i32),
    pixels: Vec<u32>,
} }

implements!(CursorMode: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn cursor_mode(it: CursorMode) {
    match it {
        CursorMode::Drawn => {}
        CursorMode::Hidden => {}
    }
}

implements!(Direct<'static>: Clone + Copy + Debug + Send + Sync + Unpin);
fields! { Direct<'static> {
    plane: &'static BufferPlane,
    offset: usize,
} }

implements!(ObjectId: From<EncoderId>);
implements!(u64: From<EncoderId>);
implements!(EncoderId: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
function!(const EncoderId(field_0: u32) -> EncoderId);
fields!(EncoderId { 0: u32 });

implements!(EncoderInfo: Auto + Clone + Debug + Eq + PartialEq);
fields! { EncoderInfo {
    id: EncoderId,
    kind: EncoderType,
    possible_crtcs: Vec<CrtcId>,
    possible_clones: Vec<EncoderId>,
    bridges: Vec<String>,
    panel: Option<Mode>,
    crtc: Option<CrtcId>,
} }

implements!(EncoderType: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn encoder_type(it: EncoderType) {
    match it {
        EncoderType::Dac => {}
        EncoderType::Tmds => {}
        EncoderType::Lvds => {}
        EncoderType::Virtual => {}
        EncoderType::Dsi => {}
        EncoderType::DpMst => {}
        EncoderType::Dpi => {}
        _ => {}
    }
}
function!(EncoderType::name(this: EncoderType) -> &'static str);

implements!(Engine: Clone + Debug + Send + Sync + Unpin);
function!(Engine::test(this: &Engine, request: &Request) -> Result<(), Rejection>);
function!(
    for['s] Engine::check(
        this: &'s Engine,
        request: &Request
    ) -> Result<Checked<'s>, Rejection>
);
function!(Engine::commit(this: &Engine, request: &Request) -> Result<Commit, Rejection>);
function!(
    Engine::set_dpms(
        this: &Engine,
        connector: ConnectorId,
        on: bool
    ) -> Result<Commit, Rejection>
);
function!(Engine::reset(this: &Engine));
function!(
    Engine::add_framebuffer(
        this: &Engine,
        framebuffer: Framebuffer
    ) -> Result<FramebufferId, Error>
);
function!(Engine::close_framebuffer(this: &Engine, id: FramebufferId) -> Result<(), Error>);
function!(Engine::remove_framebuffer(this: &Engine, id: FramebufferId) -> Result<(), Error>);
function!(Engine::create_blob(this: &Engine, bytes: &[u8]) -> Result<BlobId, Error>);
function!(Engine::destroy_blob(this: &Engine, id: BlobId) -> Result<(), Error>);
function!(Engine::blob(this: &Engine, id: BlobId) -> Option<Vec<u8>>);
function!(Engine::find_connector(this: &Engine, name: &str) -> Result<ConnectorId, Error>);
function!(
    Engine::plug(
        this: &Engine,
        connector: ConnectorId,
        monitor: Monitor
    ) -> Result<(), Error>
);
function!(Engine::unplug(this: &Engine, connector: ConnectorId) -> Result<Option<Monitor>, Error>);
function!(
    Engine::move_monitor(
        this: &Engine,
        connector: ConnectorId,
        x: u32,
        y: u32
    ) -> Result<(), Error>
);
function!(
    Engine::force_status(
        this: &Engine,
        connector: ConnectorId,
        connected: Option<bool>
    ) -> Result<(), Error>
);
function!(Engine::break_link(this: &Engine, connector: ConnectorId) -> Result<(), Error>);
function!(
    Engine::set_edid_readable(
        this: &Engine,
        connector: ConnectorId,
        readable: bool
    ) -> Result<(), Error>
);
function!(
    Engine::attach_hub(
        this: &Engine,
        name: &str,
        monitors: Vec<Monitor>
    ) -> Result<(), Error>
);
function!(Engine::detach_hub(this: &Engine, name: &str) -> Result<(), Error>);
function!(Engine::vblank(this: &Engine, crtc: CrtcId) -> Result<VblankStamp, Error>);
function!(Engine::scanout_position(this: &Engine, crtc: CrtcId) -> Option<ScanoutPosition>);
function!(Engine::set_vblank_events(this: &Engine, crtc: CrtcId, on: bool) -> Result<(), Error>);
function!(Engine::set_crc(this: &Engine, crtc: CrtcId, on: bool) -> Result<(), Error>);
function!(
    Engine::queue_sequence(
        this: &Engine,
        crtc: CrtcId,
        sequence: u64,
        user_data: u64
    ) -> Result<(), Error>
);
function!(
    Engine::at_vblank(
        this: &Engine,
        crtc: CrtcId,
        sequence: u64,
        work: impl FnOnce(Option<VblankStamp>) + Send + 'static
    ) -> Result<VblankWork, Error>
);
function!(
    Engine::delay_next_flip(
        this: &Engine,
        crtc: CrtcId,
        lateness: Duration
    ) -> Result<(), Error>
);
function!(Engine::new(profile: &Profile) -> io::Result<Engine>);
function!(Engine::with_manual_clock(profile: &Profile) -> (Engine, ManualClock));
function!(Engine::profile(this: &Engine) -> &Profile);
function!(Engine::now(this: &Engine) -> Duration);
function!(Engine::compositor(this: &Engine) -> &Compositor);
function!(
    Engine::subscribe(
        this: &Engine,
        subscriber: impl Fn(&Event) + Send + Sync + 'static
    ) -> Subscription
);
function!(Engine::layout(this: &Engine, target: Target) -> Layout);
function!(Engine::snapshot(this: &Engine) -> Snapshot);
function!(Engine::fixed_connectors(this: &Engine) -> Vec<ConnectorInfo>);
function!(Engine::connector(this: &Engine, id: ConnectorId) -> Option<ConnectorInfo>);
function!(
    Engine::view(
        this: &Engine,
        target: Target,
        waker: impl Fn() + Send + Sync + 'static
    ) -> View
);
function!(Engine::frame(this: &Engine, target: Target) -> Frame);

implements!(Errno: Auto + Clone + Copy + Debug + Display + Eq + PartialEq);
fn errno(it: Errno) {
    match it {
        Errno::NotFound => {}
        Errno::NoMemory => {}
        Errno::Busy => {}
        Errno::Invalid => {}
        Errno::NoSpace => {}
        Errno::Range => {}
        _ => {}
    }
}
function!(Errno::code(this: Errno) -> i32);

implements!(Error: Auto + Clone + Debug + Display + Eq + PartialEq + std::error::Error);
fields! { Error {
    errno: Errno,
    reason: String,
} }

implements!(Event: Auto + Clone + Debug + PartialEq);
fn event(it: Event) {
    match it {
        Event::Hotplug {
            connector,
            cause,
            epoch,
            ..
        } => is::<(ConnectorId, HotplugCause, u64)>((connector, cause, epoch)),
        Event::Step(a) => is::<Step>(a),
        Event::Modeset {
            crtc,
            mode,
            connectors,
            ..
        } => is::<(CrtcId, Option<Mode>, Vec<ConnectorId>)>((crtc, mode, connectors)),
        Event::Vblank { crtc, vblank, .. } => is::<(CrtcId, VblankStamp)>((crtc, vblank)),
        Event::Sequence(a) => is::<Completion>(a),
        Event::FlipDone(a) => is::<Completion>(a),
        Event::CleanupDone(a) => is::<Completion>(a),
        Event::Crc {
            crtc,
            sequence,
            crc,
            ..
        } => is::<(CrtcId, u64, u32)>((crtc, sequence, crc)),
        Event::WritebackDone {
            connector,
            user_data,
            written,
            ..
        } => is::<(ConnectorId, Option<u64>, bool)>((connector, user_data, written)),
        Event::Rejected(a) => is::<Rejection>(a),
        Event::Reset => {}
        _ => {}
    }
}

implements!(Fence: Auto + Clone + Debug + Default);
function!(Fence::new() -> Fence);
function!(Fence::signal(this: &Fence));
function!(Fence::is_signalled(this: &Fence) -> bool);
function!(Fence::wait(this: &Fence, timeout: Duration) -> bool);
function!(Fence::on_signal(this: &Fence, callback: impl FnOnce() + Send + 'static));

implements!(FileRange: Auto + Clone + Debug);
literal! { FileRange {
    file: Arc<File>,
    offset: u64,
    length: usize,
} }

implements!(Format: Auto + Clone + Copy + Debug + Display + Eq + Hash + PartialEq);
fn format(it: Format) {
    match it {
        Format::Xrgb8888 => {}
        Format::Argb8888 => {}
        Format::Xbgr8888 => {}
        Format::Abgr8888 => {}
        Format::Rgbx8888 => {}
        Format::Rgba8888 => {}
        Format::Bgrx8888 => {}
        Format::Bgra8888 => {}
        Format::Rgb888 => {}
        Format::Bgr888 => {}
        Format::Rgb565 => {}
        Format::Bgr565 => {}
        Format::Xrgb1555 => {}
        Format::Argb1555 => {}
        Format::Xrgb2101010 => {}
        Format::Argb2101010 => {}
        Format::Xbgr2101010 => {}
        Format::Abgr2101010 => {}
        Format::Xrgb16161616 => {}
        Format::Argb16161616 => {}
        Format::Xbgr16161616 => {}
        Format::Abgr16161616 => {}
        Format::R8 => {}
        Format::Yuyv => {}
        Format::Nv12 => {}
        Format::Nv21 => {}
        Format::Nv16 => {}
        Format::Nv61 => {}
        Format::Nv24 => {}
        Format::Nv42 => {}
        Format::Yuv420 => {}
        Format::Yvu420 => {}
        Format::Yuv422 => {}
        Format::Yvu422 => {}
        Format::Yuv444 => {}
        Format::Yvu444 => {}
        Format::P010 => {}
        Format::P012 => {}
        Format::P016 => {}
        _ => {}
    }
}
const _: &[Format] = Format::ALL;
function!(Format::from_fourcc(fourcc: u32) -> Option<Format>);
function!(Format::fourcc(this: Format) -> u32);
function!(Format::name(this: Format) -> &'static str);
function!(Format::has_alpha(this: Format) -> bool);
function!(Format::is_yuv(this: Format) -> bool);
function!(Format::plane_count(this: Format) -> usize);
function!(
    Format::plane_sizes(
        this: Format,
        width: u32,
        height: u32
    ) -> impl Iterator<Item = (u64, u32)>
);

implements!(Frame: Send + Sync + Unpin);
function!(Frame::direct(this: &Frame, cursor: CursorMode) -> Result<Direct<'_>, NotDirect>);
function!(Frame::layout(this: &Frame) -> &Layout);
function!(Frame::rect(this: &Frame) -> Rect);
function!(Frame::damage(this: &Frame, cursor: CursorMode) -> Region);
function!(Frame::cursor_damage(this: &Frame) -> &Region);
function!(Frame::time(this: &Frame) -> Duration);
function!(Frame::vblank(this: &Frame) -> Option<VblankStamp>);
function!(Frame::period(this: &Frame) -> Option<Duration>);
function!(Frame::cursor(this: &Frame) -> Option<Cursor>);
function!(Frame::with_compositor(this: Frame, compositor: Compositor) -> Frame);
function!(
    Frame::compose(
        this: &Frame,
        region: &Region,
        canvas: &mut Canvas<'_>,
        cursor: CursorMode
    )
);
function!(Frame::to_pixels(this: &Frame, cursor: CursorMode) -> Vec<u32>);

implements!(Framebuffer: Clone + Debug + Send + Sync + Unpin);
function!(
    Framebuffer::new(
        format: Format,
        width: u32,
        height: u32,
        planes: Vec<BufferPlane>
    ) -> Result<Framebuffer, FramebufferError>
);
function!(
    Framebuffer::packed(
        format: Format,
        width: u32,
        height: u32,
        memory: Arc<dyn Memory>
    ) -> Result<Framebuffer, FramebufferError>
);
function!(Framebuffer::format(this: &Framebuffer) -> Format);
function!(Framebuffer::width(this: &Framebuffer) -> u32);
function!(Framebuffer::height(this: &Framebuffer) -> u32);
function!(Framebuffer::planes(this: &Framebuffer) -> &[BufferPlane]);

implements!(FramebufferError: Auto + Clone + Debug + Display + Eq + PartialEq + std::error::Error);

implements!(ObjectId: From<FramebufferId>);
implements!(u64: From<FramebufferId>);
implements!(FramebufferId: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
function!(const FramebufferId(field_0: u32) -> FramebufferId);
fields!(FramebufferId { 0: u32 });

implements!(FramebufferInfo: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { FramebufferInfo {
    id: FramebufferId,
    format: Format,
    width: u32,
    height: u32,
} }

implements!(HostMemory: Auto + Memory);
function!(HostMemory::new(bytes: Vec<u8>) -> Arc<HostMemory>);
function!(for[R] HostMemory::read(this: &HostMemory, look: impl FnOnce(&[u8]) -> R) -> R);
function!(for[R] HostMemory::write(this: &HostMemory, change: impl FnOnce(&mut [u8]) -> R) -> R);

implements!(HotplugCause: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn hotplug_cause(it: HotplugCause) {
    match it {
        HotplugCause::Plugged => {}
        HotplugCause::Unplugged => {}
        HotplugCause::Moved => {}
        HotplugCause::LinkBad => {}
        HotplugCause::Edid => {}
        HotplugCause::Forced => {}
        HotplugCause::Appeared => {}
        HotplugCause::Vanished => {}
        _ => {}
    }
}

implements!(Latch: Auto + Clone + Copy + Debug + Default + Eq + PartialEq);
fn latch(it: Latch) {
    match it {
        Latch::Vblank => {}
        Latch::Async => {}
        Latch::Immediate => {}
        _ => {}
    }
}

implements!(Layout: Auto + Clone + Debug + Default + Eq + PartialEq);
fields! { Layout {
    width: u32,
    height: u32,
    screens: Vec<Screen>,
} }

implements!(Limits: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { Limits {
    max_width: u32,
    max_height: u32,
    async_flips: bool,
    scalers: Option<u32>,
    bandwidth: Option<u64>,
} }

implements!(ManualClock: Send + Sync + Unpin);
function!(ManualClock::advance(this: &ManualClock, by: Duration));
function!(ManualClock::deadline(this: &ManualClock) -> Option<Duration>);

implements!(Mapping<'static>: Unpin);
function!(
    unsafe for['a] Mapping::new(
        segments: Arc<Segments>,
        guard: impl Sized + 'a
    ) -> Mapping<'a>
);

struct LeastMemory;

impl Memory for LeastMemory {
    fn size(&self) -> usize {
        unimplemented!()
    }

    fn map(&self) -> Option<Mapping<'_>> {
        unimplemented!()
    }
}

struct WholeMemory;

impl Memory for WholeMemory {
    fn size(&self) -> usize {
        unimplemented!()
    }

    fn map(&self) -> Option<Mapping<'_>> {
        unimplemented!()
    }

    fn map_writable(&self) -> Option<Mapping<'_>> {
        unimplemented!()
    }

    fn file_ranges(&self, _: Range<usize>) -> Option<Vec<FileRange>> {
        unimplemented!()
    }
}

implements!(dyn Memory: Send + Sync);
function!(Memory::size(this: &(dyn Memory + 'static)) -> usize);
function!(for['s] Memory::map(this: &'s (dyn Memory + 'static)) -> Option<Mapping<'s>>);
function!(for['s] Memory::map_writable(this: &'s (dyn Memory + 'static)) -> Option<Mapping<'s>>);
function!(
    Memory::file_ranges(
        this: &(dyn Memory + 'static),
        argument_1: Range<usize>
    ) -> Option<Vec<FileRange>>
);

implements!(Mode: Auto + Clone + Copy + Debug + Default + Display + Eq + Hash + PartialEq);
literal! { Mode {
    clock_khz: u32,
    hdisplay: u16,
    hsync_start: u16,
    hsync_end: u16,
    htotal: u16,
    vdisplay: u16,
    vsync_start: u16,
    vsync_end: u16,
    vtotal: u16,
    vscan: u16,
    flags: u32,
} }
const _: u32 = Mode::PHSYNC;
const _: u32 = Mode::NHSYNC;
const _: u32 = Mode::PVSYNC;
const _: u32 = Mode::NVSYNC;
const _: u32 = Mode::INTERLACE;
const _: u32 = Mode::DOUBLESCAN;
const _: u32 = Mode::DOUBLECLOCK;
const _: usize = Mode::BLOB_SIZE;
function!(const Mode::width(this: &Mode) -> u32);
function!(const Mode::height(this: &Mode) -> u32);
function!(const Mode::is_interlaced(this: &Mode) -> bool);
function!(Mode::period(this: &Mode) -> Duration);
function!(Mode::refresh_hz(this: &Mode) -> f64);
function!(Mode::to_blob(this: &Mode) -> [u8; 68]);
function!(Mode::from_blob(blob: &[u8]) -> Option<Mode>);

implements!(Monitor: Auto + Clone + Debug + PartialEq);
function!(Monitor::new(edid: edid::Edid) -> Monitor);
function!(Monitor::without_edid() -> Monitor);
function!(Monitor::at(this: Monitor, x: u32, y: u32) -> Monitor);
function!(Monitor::edid(this: &Monitor) -> Option<&edid::Edid>);
function!(Monitor::position(this: &Monitor) -> Option<(u32, u32)>);

implements!(NotDirect: Auto + Clone + Copy + Debug + Display + Eq + PartialEq + std::error::Error);
fn not_direct(it: NotDirect) {
    match it {
        NotDirect::NoPlane => {}
        NotDirect::Cursor => {}
        NotDirect::Partial => {}
        NotDirect::Translucent => {}
        NotDirect::Transformed => {}
        NotDirect::Format(a) => is::<Format>(a),
        NotDirect::Color => {}
        _ => {}
    }
}

implements!(ObjectId: Auto + Clone + Copy + Debug + Eq + From<BlobId> + From<ConnectorId>
    + From<CrtcId> + From<EncoderId> + From<FramebufferId> + From<PlaneId> + Hash + Ord
    + PartialEq + PartialOrd);
function!(const ObjectId(field_0: u32) -> ObjectId);
fields!(ObjectId { 0: u32 });

implements!(ObjectId: From<PlaneId>);
implements!(u64: From<PlaneId>);
implements!(PlaneId: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
function!(const PlaneId(field_0: u32) -> PlaneId);
fields!(PlaneId { 0: u32 });

implements!(PlaneInfo: Auto + Clone + Debug + PartialEq);
fields! { PlaneInfo {
    id: PlaneId,
    kind: PlaneType,
    possible_crtcs: Vec<CrtcId>,
    formats: Vec<Format>,
    max_size: (u32, u32),
    crtc: Option<CrtcId>,
    framebuffer: Option<FramebufferInfo>,
    source: SourceRect,
    destination: Rect,
    properties: Vec<PropertyInfo>,
} }

implements!(PlaneType: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn plane_type(it: PlaneType) {
    match it {
        PlaneType::Overlay => {}
        PlaneType::Primary => {}
        PlaneType::Cursor => {}
    }
}

implements!(Profile: Auto + Clone + Debug + Default);
const _: u32 = Profile::VERSION;
function!(Profile::built_in_names() -> impl Iterator<Item = &'static str>);
function!(Profile::built_in(name: &str) -> Option<Profile>);
function!(Profile::from_toml(text: &str) -> Result<Profile, ProfileError>);
function!(Profile::with_connectors(this: Profile, count: usize) -> Result<Profile, Error>);

implements!(ProfileError: Auto + Clone + Debug + Display + Eq + PartialEq + std::error::Error);
fields! { ProfileError {
    line: usize,
    key: Option<String>,
    reason: String,
} }
function!(ProfileError::at(text: &str, offset: usize, reason: impl Into<String>) -> ProfileError);

implements!(Property: Auto + Clone + Copy + Debug + Display + Eq + Hash + Ord + PartialEq
    + PartialOrd);
fn property(it: Property) {
    match it {
        Property::Type => {}
        Property::FbId => {}
        Property::CrtcId => {}
        Property::SrcX => {}
        Property::SrcY => {}
        Property::SrcW => {}
        Property::SrcH => {}
        Property::CrtcX => {}
        Property::CrtcY => {}
        Property::CrtcW => {}
        Property::CrtcH => {}
        Property::Zpos => {}
        Property::Alpha => {}
        Property::PixelBlendMode => {}
        Property::Rotation => {}
        Property::ColorEncoding => {}
        Property::ColorRange => {}
        Property::ScalingFilter => {}
        Property::FbDamageClips => {}
        Property::HotspotX => {}
        Property::HotspotY => {}
        Property::Active => {}
        Property::ModeId => {}
        Property::VrrEnabled => {}
        Property::DegammaLut => {}
        Property::DegammaLutSize => {}
        Property::Ctm => {}
        Property::GammaLut => {}
        Property::GammaLutSize => {}
        Property::BackgroundColor => {}
        Property::Edid => {}
        Property::Dpms => {}
        Property::LinkStatus => {}
        Property::Path => {}
        Property::Tile => {}
        Property::VrrCapable => {}
        Property::MaxBpc => {}
        Property::BroadcastRgb => {}
        Property::Colorspace => {}
        Property::HdrOutputMetadata => {}
        Property::ContentType => {}
        Property::PanelOrientation => {}
        Property::SuggestedX => {}
        Property::SuggestedY => {}
        Property::WritebackFbId => {}
        Property::WritebackPixelFormats => {}
        _ => {}
    }
}
const _: &[Property] = Property::ALL;
function!(Property::name(this: Property) -> &'static str);
function!(Property::from_name(name: &str) -> Option<Property>);

implements!(PropertyInfo: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { PropertyInfo {
    property: Property,
    kind: PropertyKind,
    immutable: bool,
    default: u64,
    value: u64,
} }

implements!(PropertyKind: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn property_kind(it: PropertyKind) {
    match it {
        PropertyKind::Range { min, max } => is::<(u64, u64)>((min, max)),
        PropertyKind::SignedRange { min, max } => is::<(i64, i64)>((min, max)),
        PropertyKind::Enum(a) => is::<&'static [(u64, &'static str)]>(a),
        PropertyKind::Bitmask { bits, supported } => {
            is::<(&'static [(u64, &'static str)], u64)>((bits, supported))
        }
        PropertyKind::Blob => {}
        PropertyKind::Crtc => {}
        PropertyKind::Framebuffer => {}
        _ => {}
    }
}
function!(PropertyKind::describe(this: &PropertyKind, value: u64) -> String);

implements!(Region: From<Rect>);
implements!(Region: FromIterator<Rect>);
implements!(Rect: Auto + Clone + Copy + Debug + Default + Eq + Hash + PartialEq);
literal! { Rect {
    x: i32,
    y: i32,
    width: u32,
    height: u32,
} }
function!(const Rect::new(x: i32, y: i32, width: u32, height: u32) -> Rect);
function!(const Rect::sized(width: u32, height: u32) -> Rect);
function!(const Rect::right(this: &Rect) -> i64);
function!(const Rect::bottom(this: &Rect) -> i64);
function!(const Rect::is_empty(this: &Rect) -> bool);
function!(const Rect::area(this: &Rect) -> u64);
function!(Rect::intersection(this: &Rect, other: &Rect) -> Option<Rect>);
function!(Rect::contains(this: &Rect, other: &Rect) -> bool);
function!(const Rect::translated(this: &Rect, dx: i32, dy: i32) -> Rect);

implements!(Region: Auto + Clone + Debug + Default + Eq + From<Rect> + FromIterator<Rect>
    + PartialEq);
function!(Region::new() -> Region);
function!(Region::is_empty(this: &Region) -> bool);
function!(Region::rects(this: &Region) -> impl ExactSizeIterator<Item = Rect> + Clone + '_);
function!(Region::bounds(this: &Region) -> Rect);
function!(Region::area(this: &Region) -> u64);
function!(Region::union(this: &Region, other: &Region) -> Region);
function!(Region::intersection(this: &Region, other: &Region) -> Region);
function!(Region::difference(this: &Region, other: &Region) -> Region);
function!(Region::clipped(this: &Region, rect: Rect) -> Region);
function!(Region::translated(this: &Region, dx: i32, dy: i32) -> Region);
function!(Region::add_damage(this: &mut Region, other: &Region));

implements!(Rejection: Auto + Clone + Debug + Display + Eq + PartialEq + std::error::Error);
fields! { Rejection {
    errno: Errno,
    object: Option<ObjectId>,
    property: Option<Property>,
    reason: String,
    test_only: bool,
} }

implements!(Request: Auto + Clone + Debug + Default);
function!(Request::new() -> Request);
function!(
    Request::set(
        this: &mut Request,
        object: impl Into<ObjectId>,
        property: Property,
        value: impl Into<u64>
    ) -> &mut Request
);
function!(
    Request::show(
        this: &mut Request,
        plane: PlaneId,
        crtc: CrtcId,
        framebuffer: FramebufferId,
        source: SourceRect,
        destination: Rect
    ) -> &mut Request
);
function!(Request::move_to(this: &mut Request, plane: PlaneId, x: i32, y: i32) -> &mut Request);
function!(Request::hide(this: &mut Request, plane: PlaneId) -> &mut Request);
function!(
    Request::light(
        this: &mut Request,
        connector: ConnectorId,
        crtc: CrtcId,
        mode: Mode
    ) -> &mut Request
);
function!(
    Request::darken(
        this: &mut Request,
        connector: ConnectorId,
        crtc: CrtcId
    ) -> &mut Request
);
function!(
    Request::damage(
        this: &mut Request,
        plane: PlaneId,
        clips: impl IntoIterator<Item = Rect>
    ) -> &mut Request
);
function!(Request::after(this: &mut Request, fence: Fence) -> &mut Request);
function!(Request::allow_modeset(this: &mut Request) -> &mut Request);
function!(Request::steal_encoders(this: &mut Request) -> &mut Request);
function!(
    Request::prefer_encoder(
        this: &mut Request,
        connector: ConnectorId,
        encoder: EncoderId
    ) -> &mut Request
);
function!(Request::nonblocking(this: &mut Request) -> &mut Request);
function!(Request::latch(this: &mut Request, latch: Latch) -> &mut Request);
function!(Request::event(this: &mut Request, user_data: u64) -> &mut Request);
function!(Request::event_even_if_off(this: &mut Request, user_data: u64) -> &mut Request);

implements!(u64: From<Rotation>);
implements!(Rotation: Auto + Clone + Copy + Debug + Eq + PartialEq);
const _: Rotation = Rotation::ROTATE_0;
const _: Rotation = Rotation::ROTATE_90;
const _: Rotation = Rotation::ROTATE_180;
const _: Rotation = Rotation::ROTATE_270;
function!(const Rotation::reflect_x(this: Rotation) -> Rotation);
function!(const Rotation::reflect_y(this: Rotation) -> Rotation);

implements!(ScalingFilter: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn scaling_filter(it: ScalingFilter) {
    match it {
        ScalingFilter::Bilinear => {}
        ScalingFilter::Nearest => {}
    }
}

implements!(ScanoutPosition: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { ScanoutPosition {
    x: u32,
    y: i32,
} }

implements!(Screen: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { Screen {
    connector: ConnectorId,
    rect: Rect,
    state: ScreenState,
} }

implements!(ScreenState: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn screen_state(it: ScreenState) {
    match it {
        ScreenState::Lit(a) => is::<CrtcId>(a),
        ScreenState::Off => {}
        ScreenState::Unplugged => {}
    }
}

implements!(Segments: Auto + Debug + Default);
function!(Segments::push(this: &mut Segments, address: NonNull<u8>, size: usize));

implements!(Snapshot: Auto + Clone + Debug + PartialEq);
fields! { Snapshot {
    crtcs: Vec<CrtcInfo>,
    planes: Vec<PlaneInfo>,
    encoders: Vec<EncoderInfo>,
    connectors: Vec<ConnectorInfo>,
    limits: Limits,
    scalers_used: u32,
    bandwidth_used: u64,
    counters: Counters,
    last_rejection: Option<Rejection>,
} }

implements!(SourceRect: Auto + Clone + Copy + Debug + Default + Eq + Hash + PartialEq);
literal! { SourceRect {
    x: u32,
    y: u32,
    width: u32,
    height: u32,
} }
const _: u32 = SourceRect::ONE;
function!(const SourceRect::pixels(x: u32, y: u32, width: u32, height: u32) -> SourceRect);

implements!(Stages: Auto + Clone + Debug + Default);
fields! { Stages {
    hardware_done: Fence,
    flip_done: Fence,
    cleanup_done: Fence,
} }

implements!(Step: Auto + Clone + Copy + Debug + Eq + PartialEq);
fn step(it: Step) {
    match it {
        Step::DisablePanel(a) => is::<EncoderId>(a),
        Step::DisableBridge(a, b) => is::<(EncoderId, usize)>((a, b)),
        Step::DisableEncoder(a, b) => is::<(EncoderId, ConnectorId)>((a, b)),
        Step::PostDisableBridge(a, b) => is::<(EncoderId, usize)>((a, b)),
        Step::DisableCrtc(a) => is::<CrtcId>(a),
        Step::EnableCrtc(a, b) => is::<(CrtcId, Mode)>((a, b)),
        Step::PreEnableBridge(a, b) => is::<(EncoderId, usize)>((a, b)),
        Step::EnableEncoder(a, b, c) => is::<(EncoderId, ConnectorId, CrtcId)>((a, b, c)),
        Step::EnableBridge(a, b) => is::<(EncoderId, usize)>((a, b)),
        Step::EnablePanel(a) => is::<EncoderId>(a),
        _ => {}
    }
}

implements!(Subscription: Send + Sync + Unpin);

implements!(Target: Auto + Clone + Copy + Debug + Eq + Hash + PartialEq);
fn target(it: Target) {
    match it {
        Target::Desktop => {}
        Target::Connector(a) => is::<ConnectorId>(a),
    }
}

implements!(TextError: Auto + Clone + Debug + Display + Eq + PartialEq + std::error::Error);

implements!(VblankStamp: Auto + Clone + Copy + Debug + Default + Eq + PartialEq);
fields! { VblankStamp {
    sequence: u64,
    time: Duration,
    period: Duration,
} }

implements!(VblankWork: Send + Sync + Unpin);
function!(VblankWork::cancel(this: VblankWork) -> bool);

implements!(View: Send + Sync + Unpin);
function!(View::is_dirty(this: &View) -> bool);
function!(View::frame(this: &mut View) -> Frame);

implements!(edid::Edid: Auto + Clone + Debug + PartialEq);
function!(edid::Edid::parse(file: &[u8]) -> Result<edid::Edid, edid::EdidError>);
function!(edid::Edid::parse_all(file: &[u8]) -> Result<Vec<edid::Edid>, edid::EdidError>);
function!(edid::Edid::from_bytes(bytes: &[u8]) -> Result<edid::Edid, edid::EdidError>);
function!(edid::Edid::generate(spec: &edid::EdidSpec) -> edid::Edid);
function!(edid::Edid::unrepaired(this: edid::Edid) -> edid::Edid);
function!(edid::Edid::bytes(this: &edid::Edid) -> &[u8]);
function!(edid::Edid::modes(this: &edid::Edid) -> &[Mode]);
function!(edid::Edid::preferred(this: &edid::Edid) -> Option<Mode>);
function!(edid::Edid::vendor(this: &edid::Edid) -> &str);
function!(edid::Edid::product(this: &edid::Edid) -> u16);
function!(edid::Edid::name(this: &edid::Edid) -> Option<&str>);
function!(edid::Edid::serial(this: &edid::Edid) -> Option<&str>);
function!(edid::Edid::size_mm(this: &edid::Edid) -> Option<(u32, u32)>);
function!(edid::Edid::vrr_range(this: &edid::Edid) -> Option<(u32, u32)>);
function!(edid::Edid::is_hdr(this: &edid::Edid) -> bool);
function!(edid::Edid::is_hdmi(this: &edid::Edid) -> bool);
function!(edid::Edid::tile(this: &edid::Edid) -> Option<edid::Tile>);
function!(edid::Edid::warnings(this: &edid::Edid) -> &[edid::EdidWarning]);

implements!(edid::EdidError: Auto + Clone + Debug + Display + Eq + PartialEq + std::error::Error);
fn edid_edid_error(it: edid::EdidError) {
    match it {
        edid::EdidError::Empty => {}
        edid::EdidError::FileTooLarge => {}
        edid::EdidError::SomethingElse(a) => is::<&'static str>(a),
        edid::EdidError::Truncated(a) => is::<usize>(a),
        edid::EdidError::BrokenDump { bytes, line } => is::<(usize, usize)>((bytes, line)),
        _ => {}
    }
}

implements!(edid::EdidSpec: Auto + Clone + Debug + PartialEq);
function!(edid::EdidSpec::new(mode: timing::ModeSpec) -> edid::EdidSpec);
function!(edid::EdidSpec::for_connector(this: edid::EdidSpec, index: usize) -> edid::EdidSpec);
function!(
    edid::EdidSpec::name(
        this: edid::EdidSpec,
        name: &str
    ) -> Result<edid::EdidSpec, edid::EdidSpecError>
);
function!(
    edid::EdidSpec::serial(
        this: edid::EdidSpec,
        serial: &str
    ) -> Result<edid::EdidSpec, edid::EdidSpecError>
);
function!(
    edid::EdidSpec::size_mm(
        this: edid::EdidSpec,
        width: u32,
        height: u32
    ) -> Result<edid::EdidSpec, edid::EdidSpecError>
);
function!(
    edid::EdidSpec::dpi(
        this: edid::EdidSpec,
        dpi: f64
    ) -> Result<edid::EdidSpec, edid::EdidSpecError>
);
function!(edid::EdidSpec::hdr(this: edid::EdidSpec) -> edid::EdidSpec);
function!(
    edid::EdidSpec::vrr(
        this: edid::EdidSpec,
        min_hz: u32,
        max_hz: u32
    ) -> Result<edid::EdidSpec, edid::EdidSpecError>
);
function!(edid::EdidSpec::tile(this: edid::EdidSpec, tile: edid::TileSpec) -> edid::EdidSpec);

implements!(edid::EdidSpecError: Auto + Clone + Debug + Display + Eq + PartialEq
    + std::error::Error);
fn edid_edid_spec_error(it: edid::EdidSpecError) {
    match it {
        edid::EdidSpecError::Text(a) => is::<String>(a),
        edid::EdidSpecError::Size(a, b) => is::<(u32, u32)>((a, b)),
        edid::EdidSpecError::VrrRange(a, b) => is::<(u32, u32)>((a, b)),
        edid::EdidSpecError::Tile(a) => is::<String>(a),
        _ => {}
    }
}

implements!(edid::EdidWarning: Auto + Clone + Debug + Display + Eq + PartialEq
    + std::error::Error);
fn edid_edid_warning(it: edid::EdidWarning) {
    match it {
        edid::EdidWarning::BadHeader => {}
        edid::EdidWarning::BadChecksum(a) => is::<usize>(a),
        edid::EdidWarning::MissingExtensions { announced, found } => {
            is::<(usize, usize)>((announced, found))
        }
        edid::EdidWarning::TrailingBytes(a) => is::<usize>(a),
        edid::EdidWarning::NoModes => {}
        edid::EdidWarning::SeveralMonitors(a) => is::<usize>(a),
        edid::EdidWarning::BrokenDump { bytes, line } => is::<(usize, usize)>((bytes, line)),
        _ => {}
    }
}

implements!(edid::Tile: Auto + Clone + Copy + Debug + Eq + PartialEq);
fields! { edid::Tile {
    group: [u8; 9],
    single_monitor: bool,
    columns: u8,
    rows: u8,
    column: u8,
    row: u8,
    width: u16,
    height: u16,
} }

implements!(edid::TileSpec: Auto + Clone + Copy + Debug + Eq + FromStr<Err = edid::EdidSpecError>
    + PartialEq);

implements!(timing::ModeSpec: Auto + Clone + Copy + Debug + Display
    + FromStr<Err = timing::ModeSpecError> + PartialEq);
function!(timing::ModeSpec::new(width: u32, height: u32, refresh_hz: f64) -> timing::ModeSpec);
function!(timing::ModeSpec::width(this: &timing::ModeSpec) -> u32);
function!(timing::ModeSpec::height(this: &timing::ModeSpec) -> u32);
function!(timing::ModeSpec::refresh_hz(this: &timing::ModeSpec) -> f64);
function!(timing::ModeSpec::mode(this: &timing::ModeSpec) -> Mode);
function!(timing::ModeSpec::matches(this: &timing::ModeSpec, mode: &Mode) -> bool);

implements!(timing::ModeSpecError: Auto + Clone + Debug + Display + Eq + PartialEq
    + std::error::Error);
fn timing_mode_spec_error(it: timing::ModeSpecError) {
    match it {
        timing::ModeSpecError::Syntax(a) => is::<String>(a),
        timing::ModeSpecError::Size(a) => is::<String>(a),
        timing::ModeSpecError::Rate(a) => is::<String>(a),
        timing::ModeSpecError::Interlaced(a) => is::<String>(a),
        _ => {}
    }
}
