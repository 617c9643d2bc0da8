//! The guest's framebuffers, which the engine reads in place.

use std::collections::HashMap;
use std::sync::Arc;

use kms_engine::{BufferPlane, Engine, Format, Framebuffer, FramebufferId, MAX_FRAMEBUFFERS};
use virtio_kms_spec::{CreateFb, MemEntry, err};
use zerocopy::IntoBytes;

use super::refusal::{Refusal, refuse};
use crate::gpu::budget::Budget;
use crate::gpu::pages::{GuestPages, GuestRam};

struct Entry {
    id: FramebufferId,
    create: CreateFb,
    pages: Arc<GuestPages>,
}

/// Framebuffers by the ids that the guest chose.
pub(super) struct Framebuffers {
    engine: Engine,
    ram: GuestRam,
    budget: Budget,
    by_id: HashMap<u32, Entry>,
}

impl Framebuffers {
    pub(super) fn new(engine: &Engine, ram: GuestRam, budget: Budget) -> Self {
        Self {
            engine: engine.clone(),
            ram,
            budget,
            by_id: HashMap::new(),
        }
    }

    pub(super) fn create(
        &mut self,
        create: &CreateFb,
        entries: &[MemEntry],
    ) -> Result<(), Refusal> {
        self.check_new(create.id.get())?;
        self.add(create, GuestPages::new(&self.ram, entries, &self.budget)?)
    }

    /// As [`create`](Self::create), but its memory may be still to come.
    pub(super) fn restore(
        &mut self,
        create: &CreateFb,
        entries: &[MemEntry],
    ) -> Result<(), Refusal> {
        self.check_new(create.id.get())?;
        self.add(
            create,
            GuestPages::unchecked(&self.ram, entries, &self.budget)?,
        )
    }

    /// The body of a `CREATE_FB` for each.
    pub(super) fn bodies(&self) -> impl Iterator<Item = Vec<u8>> {
        let mut all: Vec<_> = self.by_id.values().collect();
        all.sort_by_key(|entry| entry.create.id);
        all.into_iter().map(|entry| {
            let (mut create, entries) = (entry.create, entry.pages.entries());
            create.num_entries.set(entries.len() as u32);
            [create.as_bytes(), entries.as_bytes()].concat()
        })
    }

    fn check_new(&self, guest_id: u32) -> Result<(), Refusal> {
        if guest_id == 0 || self.by_id.contains_key(&guest_id) {
            return refuse(err::INVAL, format!("the id {guest_id} is not free"));
        }
        if self.by_id.len() >= MAX_FRAMEBUFFERS {
            return refuse(
                err::NOMEM,
                format!("the limit is {MAX_FRAMEBUFFERS} framebuffers"),
            );
        }
        Ok(())
    }

    fn add(&mut self, &create: &CreateFb, pages: Arc<GuestPages>) -> Result<(), Refusal> {
        let id = self.engine.add_framebuffer(lay_out(&create, &pages)?)?;
        self.by_id
            .insert(create.id.get(), Entry { id, create, pages });
        Ok(())
    }

    pub(super) fn destroy(&mut self, guest_id: u32) -> Result<(), Refusal> {
        self.engine
            .remove_framebuffer(self.engine_id(guest_id.into())?)?;
        if let Some(entry) = self.by_id.remove(&guest_id) {
            entry.pages.forbid_writes();
        }
        Ok(())
    }

    /// Drops every framebuffer, for an engine that is about to be reset.
    pub(super) fn clear(&mut self) {
        for entry in std::mem::take(&mut self.by_id).into_values() {
            entry.pages.forbid_writes();
        }
    }

    pub(super) fn engine_id(&self, guest_id: u64) -> Result<FramebufferId, Refusal> {
        match u32::try_from(guest_id)
            .ok()
            .and_then(|id| self.by_id.get(&id))
        {
            Some(entry) => Ok(entry.id),
            None => refuse(err::NOENT, format!("there is no framebuffer {guest_id}")),
        }
    }

    /// 0 for none.
    pub(super) fn guest_id(&self, engine_id: u64) -> u64 {
        let found = self
            .by_id
            .iter()
            .find(|(_, entry)| u64::from(entry.id) == engine_id);
        found.map_or(0, |(&guest_id, _)| guest_id.into())
    }
}

fn lay_out(create: &CreateFb, pages: &Arc<GuestPages>) -> Result<Framebuffer, Refusal> {
    let Some(format) = Format::from_fourcc(create.format.get()) else {
        return refuse(
            err::INVAL,
            format!("there is no format {:#x}", create.format.get()),
        );
    };
    if create.modifier != 0 {
        return refuse(err::INVAL, "the only modifier is linear");
    }
    let mut planes = Vec::new();
    for (offset, pitch) in create.offsets.into_iter().zip(create.pitches) {
        if planes.len() < format.plane_count() {
            let Ok(offset) = offset.get().try_into() else {
                return refuse(err::INVAL, format!("the offset {offset} is past 4 GiB"));
            };
            planes.push(BufferPlane {
                memory: pages.clone(),
                offset,
                pitch: pitch.get(),
            });
        } else if offset != 0 || pitch != 0 {
            return refuse(
                err::INVAL,
                format!("{format} has {} colour planes", planes.len()),
            );
        }
    }
    Ok(Framebuffer::new(
        format,
        create.width.get(),
        create.height.get(),
        planes,
    )?)
}
