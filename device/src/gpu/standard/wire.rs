//! The bodies of the standard commands and responses, as the virtio specification lays them out.

use zerocopy::little_endian::{I32, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes};

pub(super) const MAX_SCANOUTS: usize = 16;
pub(super) const MAX_EDID_BYTES: usize = 1024;

macro_rules! structures {
    ($($name:ident { $($field:ident: $type:ty),* $(,)? })*) => {$(
        #[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
        #[repr(C)]
        pub(super) struct $name { $(pub(super) $field: $type),* }
    )*};
}

structures! {
    Area { x: U32, y: U32, width: U32, height: U32 }
    Id { id: U32, padding: U32 }
    Create2d { resource: U32, format: U32, width: U32, height: U32 }
    SetScanout { area: Area, scanout: U32, resource: U32 }
    Flush { area: Area, resource: U32, padding: U32 }
    Transfer { area: Area, offset: U64, resource: U32, padding: U32 }
    AttachBacking { resource: U32, entries: U32 }
    GetCapset { id: U32, version: U32 }
    CreateBlob { resource: U32, memory: U32, flags: U32, entries: U32, blob_id: U64, size: U64 }
    SetScanoutBlob {
        area: Area,
        scanout: U32,
        resource: U32,
        width: U32,
        height: U32,
        format: U32,
        padding: U32,
        strides: [U32; 4],
        offsets: [U32; 4],
    }
    // The specification has the position unsigned, but drivers send negative ones.
    Cursor {
        scanout: U32,
        x: I32,
        y: I32,
        padding: U32,
        resource: U32,
        hot_x: I32,
        hot_y: I32,
        end_padding: U32,
    }

    DisplayOne { area: Area, enabled: U32, flags: U32 }
    CapsetInfo { id: U32, max_version: U32, max_size: U32, padding: U32 }
    Edid { size: U32, padding: U32, bytes: [u8; MAX_EDID_BYTES] }
}
