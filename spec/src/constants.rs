//! The protocol's numbers.

/// Declares constants, and lists them for the comparison with the C header.
macro_rules! constants {
    ($($(#[$doc:meta])* $name:ident: $type:ty = $value:expr;)*) => {
        $($(#[$doc])* pub const $name: $type = $value;)*

        #[cfg(test)]
        pub(crate) const ALL: &[(&str, u64)] = &[$((stringify!($name), $name as u64)),*];
    };
}

constants! {
    /// The capability set that announces the extension.
    CAPSET_ID: u32 = 59;
    /// The first word of the capability set: `vKMS`.
    MAGIC: u32 = 0x534d_4b76;
    /// The version that this crate describes.
    VERSION: u32 = 1;
    /// Bytes in a request, with its header.
    MAX_REQUEST_SIZE: usize = 4 << 20;
    /// Bytes in a response's payload.
    MAX_RESPONSE_SIZE: usize = 256 << 10;
    /// Values in one atomic request.
    MAX_VALUES: usize = 16384;
    /// Commits whose events the driver has yet to receive.
    MAX_PENDING_COMMITS: usize = 256;
    /// Colour planes in a framebuffer.
    MAX_FB_PLANES: usize = 4;
    /// Bytes in a name, with its terminating zero.
    NAME_SIZE: usize = 32;
}

/// Request types, for [`Header::kind`](crate::Header::kind).
pub mod cmd {
    constants! {
        /// Takes over the display: `Start` gives `Adapter`.
        START: u32 = 0x4b00;
        /// No body; gives an `ObjectEntry` for each object.
        LIST_OBJECTS: u32 = 0x4b01;
        /// `Target` gives `Object` and what its spans point to.
        GET_OBJECT: u32 = 0x4b02;
        /// `CreateFb`, then its `MemEntry` list.
        CREATE_FB: u32 = 0x4b03;
        /// `Target` names the framebuffer.
        DESTROY_FB: u32 = 0x4b04;
        /// `Atomic`, its `Value` list, then blob data. Changes nothing.
        CHECK: u32 = 0x4b05;
        /// As `CHECK`, and applies the request.
        COMMIT: u32 = 0x4b06;
        /// `Signal` lets a fenced commit proceed.
        SIGNAL: u32 = 0x4b07;
        /// `Subscribe` selects a CRTC's periodic events.
        SUBSCRIBE: u32 = 0x4b08;
        /// On the cursor queue, with no body; gives `Event` records.
        GET_EVENTS: u32 = 0x4b09;
    }
}

/// Response types, for [`Header::kind`](crate::Header::kind).
pub mod resp {
    constants! {
        /// The payload is the command's result.
        OK: u32 = 0x4c00;
        /// The payload is the reason, as UTF-8 text.
        ERROR: u32 = 0x4c01;
    }
}

/// Error codes. The numbers are those of Linux's `errno`.
pub mod err {
    constants! {
        /// No such object, property, framebuffer or commit.
        NOENT: u32 = 2;
        /// The device failed.
        IO: u32 = 5;
        /// A limit of the protocol is exceeded.
        TOOBIG: u32 = 7;
        /// The device is out of memory.
        NOMEM: u32 = 12;
        /// An address is outside guest memory.
        FAULT: u32 = 14;
        /// Too many commits are pending.
        BUSY: u32 = 16;
        /// The extension has not been started.
        NODEV: u32 = 19;
        /// The request is malformed or the state impossible.
        INVAL: u32 = 22;
        /// A buffer is too small, or a shared budget is spent.
        NOSPC: u32 = 28;
        /// A coordinate or a scale factor is out of range.
        RANGE: u32 = 34;
    }
}

/// Bits of [`Adapter::flags`](crate::Adapter::flags).
pub mod adapter_flag {
    constants! {
        /// Commits may ask not to wait for a vblank.
        ASYNC_FLIP: u32 = 0x1;
    }
}

/// Kinds of object.
pub mod object {
    constants! {
        /// Scans a picture out at a mode's timing.
        CRTC: u32 = 1;
        /// Places a framebuffer in a CRTC's picture.
        PLANE: u32 = 2;
        /// Links a CRTC to a connector.
        ENCODER: u32 = 3;
        /// A socket for a monitor, or a writeback engine.
        CONNECTOR: u32 = 4;
    }
}

/// What is known to be plugged into a connector.
pub mod status {
    constants! {
        /// A monitor.
        CONNECTED: u32 = 1;
        /// Nothing.
        DISCONNECTED: u32 = 2;
        /// The device cannot tell.
        UNKNOWN: u32 = 3;
    }
}

/// Kinds of property.
pub mod property {
    constants! {
        /// An unsigned number from `min` to `max`.
        RANGE: u32 = 1;
        /// A two's complement number from `min` to `max`.
        SIGNED_RANGE: u32 = 2;
        /// The value of one of the choices.
        ENUM: u32 = 3;
        /// A set of bits; each choice's value is a bit's number.
        BITMASK: u32 = 4;
        /// Bytes.
        BLOB: u32 = 5;
        /// The id of an object or a framebuffer, or 0.
        OBJECT: u32 = 6;
    }
}

/// Bits of [`Property::flags`](crate::Property::flags).
pub mod property_flag {
    constants! {
        /// Only the device changes the value.
        IMMUTABLE: u32 = 0x1;
    }
}

/// Bits of [`Atomic::flags`](crate::Atomic::flags).
pub mod atomic_flag {
    constants! {
        /// The request may interrupt the picture.
        ALLOW_MODESET: u32 = 0x1;
        /// The flip does not wait for a vblank.
        ASYNC: u32 = 0x2;
        /// A cursor update, or damage, that waits for nothing and gives no event.
        CURSOR: u32 = 0x4;
        /// The commit is not shown before its `SIGNAL`.
        FENCED: u32 = 0x8;
    }
}

/// Bits of [`Subscribe::events`](crate::Subscribe::events).
pub mod subscription {
    constants! {
        /// An event at each vblank.
        VBLANK: u32 = 0x1;
        /// A checksum of each frame.
        CRC: u32 = 0x2;
    }
}

/// Kinds of event.
pub mod event {
    constants! {
        /// A CRTC began a frame.
        VBLANK: u32 = 1;
        /// A commit took effect on a CRTC.
        FLIP_DONE: u32 = 2;
        /// A frame's checksum is in `value`.
        CRC: u32 = 3;
        /// A writeback ended, with the error code in `value`.
        WRITEBACK_DONE: u32 = 4;
        /// A connector changed, appeared or went.
        HOTPLUG: u32 = 5;
    }
}
