//! The framebuffers and blobs that the engine's user has created and not yet destroyed.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::blob::{Blob, MAX_BLOB_SIZE};
use crate::id::IdSource;
use crate::property::Value;
use crate::state::State;
use crate::{BlobId, Errno, Error, Framebuffer, FramebufferId};

/// The most framebuffers that may have an id at once.
pub const MAX_FRAMEBUFFERS: usize = 4096;
/// The most blobs that may be held at once, beside those that only a state keeps alive.
pub const MAX_BLOBS: usize = 1024;

#[derive(Debug)]
pub(crate) struct Store {
    ids: IdSource,
    pub framebuffers: BTreeMap<FramebufferId, Arc<Framebuffer>>,
    pub blobs: BTreeMap<BlobId, Arc<Blob>>,
}

impl Store {
    pub(crate) fn new(ids: IdSource) -> Self {
        Self {
            ids,
            framebuffers: BTreeMap::new(),
            blobs: BTreeMap::new(),
        }
    }

    fn next_id(&mut self, state: &State) -> u32 {
        self.ids.next(|id| {
            self.framebuffers.contains_key(&FramebufferId(id))
                || self.blobs.contains_key(&BlobId(id))
                || state.references().any(|value| value.raw() == u64::from(id))
        })
    }

    pub(crate) fn add_framebuffer(
        &mut self,
        framebuffer: Framebuffer,
        state: &State,
    ) -> Result<FramebufferId, Error> {
        if self.framebuffers.len() >= MAX_FRAMEBUFFERS {
            let reason = format!("there are {MAX_FRAMEBUFFERS} framebuffers already: remove some");
            return Err(Error::new(Errno::NoMemory, reason));
        }
        let id = FramebufferId(self.next_id(state));
        self.framebuffers.insert(id, Arc::new(framebuffer));
        Ok(id)
    }

    pub(crate) fn add_blob(&mut self, bytes: &[u8], state: &State) -> Result<BlobId, Error> {
        if !(1..=MAX_BLOB_SIZE).contains(&bytes.len()) {
            let reason = format!("a blob has 1 to {MAX_BLOB_SIZE} bytes, not {}", bytes.len());
            return Err(Error::new(Errno::Invalid, reason));
        }
        if self.blobs.len() >= MAX_BLOBS {
            let reason = format!("there are {MAX_BLOBS} blobs already: destroy some");
            return Err(Error::new(Errno::NoMemory, reason));
        }
        let blob = self.unowned_blob(bytes, state);
        let id = blob.id;
        self.blobs.insert(id, blob);
        Ok(id)
    }

    /// A blob that lives only while a state refers to it.
    pub(crate) fn unowned_blob(&mut self, bytes: &[u8], state: &State) -> Arc<Blob> {
        Arc::new(Blob {
            id: BlobId(self.next_id(state)),
            bytes: bytes.into(),
        })
    }

    pub(crate) fn blob(&self, id: BlobId, state: &State) -> Option<Arc<Blob>> {
        self.blobs.get(&id).or_else(|| state.blob(id)).cloned()
    }

    /// A closed framebuffer can still be named while a plane shows it.
    pub(crate) fn framebuffer(&self, id: FramebufferId, state: &State) -> Option<Value> {
        match self.framebuffers.get(&id) {
            Some(framebuffer) => Some(Value::Framebuffer(id, framebuffer.clone())),
            None => state
                .references()
                .find(|value| matches!(value, Value::Framebuffer(shown, _) if *shown == id))
                .cloned(),
        }
    }
}
