//! The protocol's structures.

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use crate::{MAX_FB_PLANES, NAME_SIZE};

/// Declares structures, and lists their layouts for the comparison with the C header.
macro_rules! structures {
    ($($(#[$doc:meta])* $name:ident = $c_name:ident {
        $($(#[$field_doc:meta])* $field:ident: $type:ty,)*
    })*) => {
        $(
            $(#[$doc])*
            #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
            #[derive(FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
            #[repr(C)]
            pub struct $name {
                $($(#[$field_doc])* pub $field: $type,)*
            }
        )*

        #[cfg(test)]
        pub(crate) const LAYOUTS: &[crate::layout::Structure] = &[$(crate::layout::Structure {
            c_name: stringify!($c_name),
            size: size_of::<$name>(),
            fields: &[$((stringify!($field), std::mem::offset_of!($name, $field), size_of::<$type>())),*],
        }),*];
    };
}

structures! {
    /// The standard virtio-gpu header, which starts every request and response.
    Header = virtio_gpu_ctrl_hdr {
        /// A [`cmd`](crate::cmd) or [`resp`](crate::resp) number.
        kind: U32,
        /// Zero.
        flags: U32,
        /// Zero.
        fence_id: U64,
        /// Zero.
        ctx_id: U32,
        /// Zero.
        ring_idx: u8,
        /// Zero.
        padding: [u8; 3],
    }

    /// The standard virtio-gpu range of guest memory.
    MemEntry = virtio_gpu_mem_entry {
        /// Guest address.
        addr: U64,
        /// Bytes.
        length: U32,
        /// Zero.
        padding: U32,
    }

    /// The contents of the extension's capability set.
    Capset = virtio_kms_capset {
        /// [`MAGIC`](crate::MAGIC).
        magic: U32,
        /// The oldest version that the device speaks.
        min_version: U32,
        /// The newest.
        max_version: U32,
        /// Zero.
        padding: U32,
    }

    /// The start of every response.
    Response = virtio_kms_response {
        /// Says whether the command succeeded.
        hdr: Header,
        /// An [`err`](crate::err) code, or 0.
        error: U32,
        /// Bytes in the whole payload, even if the buffer held fewer.
        size: U32,
        /// The device's clock as it wrote this response.
        time_ns: U64,
    }

    /// A range of bytes in the same payload or body.
    Span = virtio_kms_span {
        /// From the start of the payload or body.
        offset: U32,
        /// Bytes; 0 for nothing.
        size: U32,
    }

    /// The body of `START`.
    Start = virtio_kms_start {
        /// The version that the driver will speak.
        version: U32,
        /// Zero.
        padding: U32,
    }

    /// The payload of `START`.
    Adapter = virtio_kms_adapter {
        /// [`adapter_flag`](crate::adapter_flag) bits.
        flags: U32,
        /// Of a framebuffer.
        min_width: U32,
        /// Of a framebuffer.
        min_height: U32,
        /// Of a framebuffer.
        max_width: U32,
        /// Of a framebuffer.
        max_height: U32,
        /// Of the largest cursor.
        cursor_width: U32,
        /// Of the largest cursor.
        cursor_height: U32,
        /// Zero.
        padding: U32,
    }

    /// An element of the payload of `LIST_OBJECTS`.
    ObjectEntry = virtio_kms_object_entry {
        /// Not 0, and unique among objects of all kinds.
        id: U32,
        /// An [`object`](crate::object) kind.
        kind: U32,
    }

    /// The body of `GET_OBJECT` and `DESTROY_FB`.
    Target = virtio_kms_target {
        /// The object or framebuffer.
        id: U32,
        /// Zero.
        padding: U32,
    }

    /// The start of the payload of `GET_OBJECT`. Fields of other kinds are zero.
    Object = virtio_kms_object {
        /// As listed.
        id: U32,
        /// An [`object`](crate::object) kind.
        kind: U32,
        /// Linux's `DRM_MODE_ENCODER_*` or `DRM_MODE_CONNECTOR_*` number.
        subtype: U32,
        /// Planes and encoders: bit n is the nth CRTC listed.
        possible_crtcs: U32,
        /// A connector's encoders, or an encoder's clones: bit n is the nth encoder listed.
        possible_encoders: U32,
        /// Connectors: a [`status`](crate::status).
        status: U32,
        /// Connectors: the monitor's width.
        width_mm: U32,
        /// Connectors: the monitor's height.
        height_mm: U32,
        /// Connectors: differs after each change that the host makes.
        epoch: U64,
        /// [`Property`] records.
        properties: Span,
        /// Planes and writeback connectors: 32-bit fourcc codes.
        formats: Span,
        /// Connectors: [`Mode`] records, best first.
        modes: Span,
    }

    /// A property of one object.
    Property = virtio_kms_property {
        /// Not 0; names the property in a [`Value`].
        id: U32,
        /// A [`property`](crate::property) kind.
        kind: U32,
        /// [`property_flag`](crate::property_flag) bits.
        flags: U32,
        /// Zero.
        padding: U32,
        /// The current value; 0 for a blob.
        value: U64,
        /// Ranges: the least value.
        min: U64,
        /// Ranges: the greatest value.
        max: U64,
        /// The [`Choice`] records of an enum or bitmask, or a blob's bytes.
        data: Span,
        /// ASCII, padded with at least one zero.
        name: [u8; NAME_SIZE],
    }

    /// One value of an enum, or one bit of a bitmask.
    Choice = virtio_kms_choice {
        /// The value, or the bit's number.
        value: U64,
        /// ASCII, padded with at least one zero.
        name: [u8; NAME_SIZE],
    }

    /// A display timing, laid out as Linux's `drm_mode_modeinfo`.
    Mode = virtio_kms_mode {
        /// Pixel clock in kHz.
        clock: U32,
        /// Visible pixels in a line.
        hdisplay: U16,
        /// Pixel at which the sync pulse starts.
        hsync_start: U16,
        /// Pixel at which it ends.
        hsync_end: U16,
        /// Pixels in a line, with blanking.
        htotal: U16,
        /// Horizontal skew.
        hskew: U16,
        /// Visible lines.
        vdisplay: U16,
        /// Line at which the sync pulse starts.
        vsync_start: U16,
        /// Line at which it ends.
        vsync_end: U16,
        /// Lines in a frame, with blanking.
        vtotal: U16,
        /// Times each line is scanned; 0 means once.
        vscan: U16,
        /// Rounded rate in Hz, for information.
        vrefresh: U32,
        /// Linux's `DRM_MODE_FLAG_*` bits.
        flags: U32,
        /// Linux's `DRM_MODE_TYPE_*` bits.
        kind: U32,
        /// ASCII, padded with at least one zero.
        name: [u8; NAME_SIZE],
    }

    /// The start of the body of `CREATE_FB`.
    CreateFb = virtio_kms_create_fb {
        /// Chosen by the driver; not 0.
        id: U32,
        /// A DRM fourcc code.
        format: U32,
        /// Pixels.
        width: U32,
        /// Pixels.
        height: U32,
        /// 0: linear.
        modifier: U64,
        /// Where each colour plane starts in the entries, laid end to end.
        offsets: [U64; MAX_FB_PLANES],
        /// Bytes from one row to the next.
        pitches: [U32; MAX_FB_PLANES],
        /// How many [`MemEntry`] records follow.
        num_entries: U32,
        /// Zero.
        padding: U32,
    }

    /// The start of the body of `CHECK` and `COMMIT`.
    Atomic = virtio_kms_atomic {
        /// [`atomic_flag`](crate::atomic_flag) bits.
        flags: U32,
        /// How many [`Value`] records follow.
        num_values: U32,
        /// Names the commit in `SIGNAL` and in events.
        cookie: U64,
    }

    /// One assignment of an atomic request.
    Value = virtio_kms_value {
        /// The object's id.
        object: U32,
        /// The property's id.
        property: U32,
        /// The new value; for a blob, see [`Span::from_value`].
        value: U64,
    }

    /// The body of `SIGNAL`.
    Signal = virtio_kms_signal {
        /// That of a fenced commit.
        cookie: U64,
    }

    /// The body of `SUBSCRIBE`.
    Subscribe = virtio_kms_subscribe {
        /// The CRTC's id.
        crtc: U32,
        /// [`subscription`](crate::subscription) bits, which replace the earlier ones.
        events: U32,
    }

    /// An element of the payload of `GET_EVENTS`.
    Event = virtio_kms_event {
        /// An [`event`](crate::event) kind.
        kind: U32,
        /// The CRTC, or the writeback connector; 0 for hotplug.
        object: U32,
        /// Flips and writebacks: the commit's.
        cookie: U64,
        /// The CRTC's vblank count.
        sequence: U64,
        /// The device's clock at that vblank.
        time_ns: U64,
        /// From that vblank to the next if no commit comes; 0 while the CRTC is off.
        period_ns: U64,
        /// The CRC, or a writeback's error code.
        value: U32,
        /// Zero.
        padding: U32,
    }
}

impl Header {
    /// A header of the given type, with no fence.
    pub fn new(kind: u32) -> Self {
        Self {
            kind: kind.into(),
            ..Self::default()
        }
    }
}

impl Span {
    /// The span that a blob's [`Value`] holds: the offset in the low half, the size in the high.
    pub fn from_value(value: u64) -> Self {
        Self {
            offset: (value as u32).into(),
            size: ((value >> 32) as u32).into(),
        }
    }

    /// The inverse of [`Span::from_value`].
    pub fn to_value(self) -> u64 {
        u64::from(self.offset.get()) | u64::from(self.size.get()) << 32
    }

    /// The bytes that the span covers, unless it reaches outside `whole`.
    pub fn slice(self, whole: &[u8]) -> Option<&[u8]> {
        whole
            .get(self.offset.get() as usize..)?
            .get(..self.size.get() as usize)
    }
}

/// `text` as a name field, cut so that a terminating zero remains.
pub fn name(text: &str) -> [u8; NAME_SIZE] {
    let mut field = [0; NAME_SIZE];
    let length = text.len().min(NAME_SIZE - 1);
    for (place, byte) in field.iter_mut().zip(text.bytes()).take(length) {
        *place = byte;
    }
    field
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_blob_value_has_the_bytes_of_its_span() {
        let span = Span {
            offset: 48.into(),
            size: 68.into(),
        };
        assert_eq!(span.to_value().to_le_bytes(), span.as_bytes());
        assert_eq!(Span::from_value(span.to_value()), span);
    }

    #[test]
    fn a_span_outside_its_message_gives_nothing() {
        let span = |offset: u32, size: u32| Span {
            offset: offset.into(),
            size: size.into(),
        };
        assert_eq!(span(1, 2).slice(b"abc"), Some(&b"bc"[..]));
        assert_eq!(span(1, 3).slice(b"abc"), None);
        assert_eq!(span(u32::MAX, u32::MAX).slice(b"abc"), None);
    }

    #[test]
    fn a_long_name_keeps_its_terminator() {
        assert_eq!(name(&"x".repeat(40))[NAME_SIZE - 2..], [b'x', 0]);
    }
}
