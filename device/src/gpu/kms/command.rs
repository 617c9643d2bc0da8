//! Turns the bytes of an extension command into a typed one, once, at the edge.

use virtio_kms_spec::{
    Atomic, CreateFb, MAX_VALUES, MemEntry, Signal, Start, Subscribe, Target, Value, cmd, err,
};
use zerocopy::little_endian::U32;
use zerocopy::{FromBytes, Immutable};

use super::refusal::{Refusal, refuse};
use crate::gpu::QueueKind;

pub(super) enum Command<'a> {
    Start(Start),
    ListObjects,
    GetObject(u32),
    CreateFb(CreateFb, &'a [MemEntry]),
    DestroyFb(u32),
    Check(Assignments<'a>),
    Commit(Assignments<'a>),
    Signal(u64),
    Subscribe(Subscribe),
    GetEvents,
}

/// An atomic request as it came.
pub(super) struct Assignments<'a> {
    pub(super) flags: u32,
    pub(super) cookie: u64,
    pub(super) values: &'a [Value],
    /// What the spans of blobs refer to.
    pub(super) body: &'a [u8],
}

/// The specification's name for a command.
pub(super) fn name(kind: u32) -> Option<&'static str> {
    Some(match kind {
        cmd::START => "START",
        cmd::LIST_OBJECTS => "LIST_OBJECTS",
        cmd::GET_OBJECT => "GET_OBJECT",
        cmd::CREATE_FB => "CREATE_FB",
        cmd::DESTROY_FB => "DESTROY_FB",
        cmd::CHECK => "CHECK",
        cmd::COMMIT => "COMMIT",
        cmd::SIGNAL => "SIGNAL",
        cmd::SUBSCRIBE => "SUBSCRIBE",
        cmd::GET_EVENTS => "GET_EVENTS",
        _ => return None,
    })
}

impl<'a> Command<'a> {
    pub(super) fn parse(queue: QueueKind, kind: u32, body: &'a [u8]) -> Result<Self, Refusal> {
        use QueueKind::{Control, Cursor};
        let target = || split::<Target>(body).map(|(target, _)| target.id.get());
        Ok(match (queue, kind) {
            (Control, cmd::START) => Self::Start(split(body)?.0),
            (Control, cmd::LIST_OBJECTS) => Self::ListObjects,
            (Control, cmd::GET_OBJECT) => Self::GetObject(target()?),
            (Control, cmd::CREATE_FB) => {
                let (create, entries) = framebuffer(body)?;
                Self::CreateFb(create, entries)
            }
            (Control, cmd::DESTROY_FB) => Self::DestroyFb(target()?),
            (Control, cmd::CHECK) => Self::Check(Assignments::parse(body)?),
            (Control, cmd::COMMIT) => Self::Commit(Assignments::parse(body)?),
            (Control, cmd::SIGNAL) => Self::Signal(split::<Signal>(body)?.0.cookie.get()),
            (Control, cmd::SUBSCRIBE) => Self::Subscribe(split(body)?.0),
            (Cursor, cmd::GET_EVENTS) => Self::GetEvents,
            _ => return refuse(err::INVAL, "this queue has no such command"),
        })
    }
}

impl<'a> Assignments<'a> {
    pub(super) fn parse(body: &'a [u8]) -> Result<Self, Refusal> {
        let (atomic, rest) = split::<Atomic>(body)?;
        if atomic.num_values.get() as usize > MAX_VALUES {
            return refuse(err::TOOBIG, format!("the limit is {MAX_VALUES} values"));
        }
        Ok(Self {
            flags: atomic.flags.get(),
            cookie: atomic.cookie.get(),
            values: array(rest, atomic.num_values)?,
            body,
        })
    }

    pub(super) fn has(&self, flag: u32) -> bool {
        self.flags & flag != 0
    }
}

/// Reads the body of `CREATE_FB`.
pub(super) fn framebuffer(body: &[u8]) -> Result<(CreateFb, &[MemEntry]), Refusal> {
    let (create, rest) = split::<CreateFb>(body)?;
    Ok((create, array(rest, create.num_entries)?))
}

fn split<T: FromBytes>(body: &[u8]) -> Result<(T, &[u8]), Refusal> {
    T::read_from_prefix(body).or_else(|_| {
        let (given, needed) = (body.len(), size_of::<T>());
        refuse(
            err::INVAL,
            format!("its body has {given} bytes of {needed}"),
        )
    })
}

fn array<T: FromBytes + Immutable>(bytes: &[u8], count: U32) -> Result<&[T], Refusal> {
    let held = bytes.len() / size_of::<T>();
    match <[T]>::ref_from_prefix_with_elems(bytes, count.get() as usize) {
        Ok((records, _)) => Ok(records),
        Err(_) => refuse(
            err::INVAL,
            format!("it announces {count} records and holds {held}"),
        ),
    }
}
