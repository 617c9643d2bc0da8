//! Turns the bytes of a standard command into a typed one, once, at the edge.

use virtio_bindings::virtio_gpu::{
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_GET_CAPSET as GET_CAPSET,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_GET_CAPSET_INFO as GET_CAPSET_INFO,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_GET_DISPLAY_INFO as GET_DISPLAY_INFO,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_GET_EDID as GET_EDID,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_MOVE_CURSOR as MOVE_CURSOR,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_RESOURCE_ATTACH_BACKING as ATTACH_BACKING,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_RESOURCE_CREATE_2D as CREATE_2D,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_RESOURCE_CREATE_BLOB as CREATE_BLOB,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_RESOURCE_DETACH_BACKING as DETACH_BACKING,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_RESOURCE_FLUSH as FLUSH,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_RESOURCE_UNREF as UNREF,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_SET_SCANOUT as SET_SCANOUT,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_SET_SCANOUT_BLOB as SET_SCANOUT_BLOB,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_TRANSFER_TO_HOST_2D as TRANSFER,
    virtio_gpu_ctrl_type_VIRTIO_GPU_CMD_UPDATE_CURSOR as UPDATE_CURSOR,
};
use virtio_kms_spec::MemEntry;
use zerocopy::FromBytes;
use zerocopy::little_endian::U32;

use super::refusal::{Code, Refusal};
use super::resource::ResourceId;
use super::wire;
use crate::gpu::QueueKind;

pub(super) enum Command<'a> {
    Query(Query),
    Create2d(wire::Create2d),
    CreateBlob(wire::CreateBlob, &'a [MemEntry]),
    Unref(ResourceId),
    AttachBacking(ResourceId, &'a [MemEntry]),
    DetachBacking(ResourceId),
    Transfer(wire::Transfer),
    SetScanout(wire::SetScanout),
    SetScanoutBlob(wire::SetScanoutBlob),
    Flush(wire::Flush),
    UpdateCursor(wire::Cursor),
    MoveCursor(wire::Cursor),
}

/// A command that changes no picture.
#[derive(Clone, Copy)]
pub(super) enum Query {
    DisplayInfo,
    Edid { scanout: u32 },
    CapsetInfo { index: u32 },
    Capset(wire::GetCapset),
}

impl<'a> Command<'a> {
    pub(super) fn parse(queue: QueueKind, kind: u32, body: &'a [u8]) -> Result<Self, Refusal> {
        use QueueKind::{Control, Cursor};
        let id = || fixed::<wire::Id>(body).map(|body| body.id);
        Ok(match (queue, kind) {
            (Control, GET_DISPLAY_INFO) => Self::Query(Query::DisplayInfo),
            (Control, GET_EDID) => Self::Query(Query::Edid {
                scanout: id()?.get(),
            }),
            (Control, GET_CAPSET_INFO) => Self::Query(Query::CapsetInfo { index: id()?.get() }),
            (Control, GET_CAPSET) => Self::Query(Query::Capset(fixed(body)?)),
            (Control, CREATE_2D) => Self::Create2d(fixed(body)?),
            (Control, CREATE_BLOB) => {
                let (blob, rest) = split::<wire::CreateBlob>(body)?;
                Self::CreateBlob(blob, entries(rest, blob.entries)?)
            }
            (Control, UNREF) => Self::Unref(id()?.into()),
            (Control, ATTACH_BACKING) => {
                let (attach, rest) = split::<wire::AttachBacking>(body)?;
                Self::AttachBacking(attach.resource.into(), entries(rest, attach.entries)?)
            }
            (Control, DETACH_BACKING) => Self::DetachBacking(id()?.into()),
            (Control, TRANSFER) => Self::Transfer(fixed(body)?),
            (Control, SET_SCANOUT) => Self::SetScanout(fixed(body)?),
            (Control, SET_SCANOUT_BLOB) => Self::SetScanoutBlob(fixed(body)?),
            (Control, FLUSH) => Self::Flush(fixed(body)?),
            (Cursor, UPDATE_CURSOR) => Self::UpdateCursor(fixed(body)?),
            (Cursor, MOVE_CURSOR) => Self::MoveCursor(fixed(body)?),
            _ => return Err(Code::Unspecified.because("this queue has no such command")),
        })
    }
}

/// The specification's name for a command.
pub(super) fn name(kind: u32) -> Option<&'static str> {
    Some(match kind {
        GET_DISPLAY_INFO => "GET_DISPLAY_INFO",
        GET_EDID => "GET_EDID",
        GET_CAPSET_INFO => "GET_CAPSET_INFO",
        GET_CAPSET => "GET_CAPSET",
        CREATE_2D => "RESOURCE_CREATE_2D",
        CREATE_BLOB => "RESOURCE_CREATE_BLOB",
        UNREF => "RESOURCE_UNREF",
        ATTACH_BACKING => "RESOURCE_ATTACH_BACKING",
        DETACH_BACKING => "RESOURCE_DETACH_BACKING",
        TRANSFER => "TRANSFER_TO_HOST_2D",
        SET_SCANOUT => "SET_SCANOUT",
        SET_SCANOUT_BLOB => "SET_SCANOUT_BLOB",
        FLUSH => "RESOURCE_FLUSH",
        UPDATE_CURSOR => "UPDATE_CURSOR",
        MOVE_CURSOR => "MOVE_CURSOR",
        _ => return None,
    })
}

fn fixed<T: FromBytes>(body: &[u8]) -> Result<T, Refusal> {
    Ok(split(body)?.0)
}

fn split<T: FromBytes>(body: &[u8]) -> Result<(T, &[u8]), Refusal> {
    T::read_from_prefix(body).map_err(|_| {
        let (given, needed) = (body.len(), size_of::<T>());
        Code::InvalidParameter.because(format!("its body has {given} bytes of {needed}"))
    })
}

fn entries(bytes: &[u8], count: U32) -> Result<&[MemEntry], Refusal> {
    match <[MemEntry]>::ref_from_prefix_with_elems(bytes, count.get() as usize) {
        Ok((entries, _)) => Ok(entries),
        Err(_) => Err(Code::InvalidParameter.because(format!(
            "it announces {count} memory entries and holds {}",
            bytes.len() / size_of::<MemEntry>()
        ))),
    }
}
