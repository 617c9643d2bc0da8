//! Lending the guest's own framebuffers to a consumer.
//!
//! A guest may draw into a buffer again once the flip away from it has completed, and the engine
//! completes no flip while a [`Frame`] shows the old buffer. So each loan keeps a frame. That would
//! let a consumer stall the guest, so the loan of a buffer that has left the screen gets half a
//! refresh period, and is then revoked.

use std::io;
use std::rc::Rc;
use std::sync::{Arc, Weak};
use std::time::Duration;

use kms_engine::{CursorMode, Frame, Memory};
use rustix::param::page_size;

use super::connection::{BufferId, Connection, Geometry};
use crate::allocator::{self, Allocator};
use crate::limits::MAX_GUEST_EXPORTS;
use crate::{BufferKind, wire};

/// The whole pages of a framebuffer that hold a frame.
#[derive(Clone)]
struct Source {
    memory: Weak<dyn Memory>,
    start: usize,
    geometry: Geometry,
}

impl Source {
    fn of(frame: &Frame, cursor: CursorMode) -> Result<Self, String> {
        let direct = frame.direct(cursor).map_err(|reason| reason.to_string())?;
        let (rect, stride) = (frame.rect(), direct.plane.pitch);
        let start = direct.offset - direct.offset % page_size();
        // Importers want the last row's padding too.
        let end =
            (direct.offset + stride as usize * rect.height as usize).next_multiple_of(page_size());
        let geometry = Geometry {
            rect,
            offset: (direct.offset - start) as u32,
            stride,
            size: end - start,
        };
        Ok(Self {
            memory: Arc::downgrade(&direct.plane.memory),
            start,
            geometry,
        })
    }

    fn is(&self, other: &Source) -> bool {
        self.memory.ptr_eq(&other.memory)
            && (self.start, self.geometry) == (other.start, other.geometry)
    }

    fn export(
        &self,
        allocator: &Allocator,
        connection: &mut Connection,
    ) -> Result<BufferId, String> {
        let memory = self.memory.upgrade().ok_or("the framebuffer is gone")?;
        let bytes = self.start..self.start + self.geometry.size;
        let ranges = memory
            .file_ranges(bytes.start..bytes.end.min(memory.size()))
            .ok_or(
                "the picture is the host's copy, as with a 2D resource, and not in guest memory",
            )?;
        if bytes.end > memory.size() {
            return Err(allocator::shares_pages());
        }
        let dmabuf = allocator.export(ranges)?;
        Ok(connection.introduce(BufferKind::GuestPages, self.geometry, Arc::new(dmabuf)))
    }
}

/// One frame that the consumer has yet to release.
struct Loan {
    buffer: BufferId,
    source: Source,
    /// `None` once revoked.
    frame: Option<Rc<Frame>>,
    /// On the engine's clock; set once the screen no longer shows the buffer.
    deadline: Option<Duration>,
}

#[derive(Default)]
pub(super) struct Exports {
    /// Least recently used first. Refusals are kept too, so that none is tried on every frame.
    known: Vec<(Source, Result<BufferId, String>)>,
    loans: Vec<Loan>,
}

impl Exports {
    /// Lends the buffer that holds `frame`, or says why there is none.
    pub(super) fn lend(
        &mut self,
        frame: &Rc<Frame>,
        allocator: &Allocator,
        connection: &mut Connection,
    ) -> Result<BufferId, String> {
        if connection.was_late {
            return Err("the consumer held the guest's pages for too long after a flip".into());
        }
        if !wants_guest_pages(connection) {
            return Err("the consumer did not ask for the guest's pages".into());
        }
        let source = Source::of(frame, connection.options.cursor_mode())?;
        let export = match self.known.iter().position(|(known, _)| known.is(&source)) {
            Some(index) => self.known.remove(index).1,
            None => source.export(allocator, connection),
        };
        self.known.push((source.clone(), export.clone()));
        let buffer = export?;
        self.loans.push(Loan {
            buffer,
            source,
            frame: Some(frame.clone()),
            deadline: None,
        });
        Ok(buffer)
    }

    pub(super) fn held(&self) -> usize {
        self.loans.len()
    }

    /// Whether a flip could be waiting for the consumer.
    pub(super) fn holds_a_frame(&self) -> bool {
        self.loans.iter().any(|loan| loan.frame.is_some())
    }

    /// Moves the loans of the buffer that is still on screen to the new frame, so that they hold
    /// up no flip of another plane, and starts the clock on the others.
    pub(super) fn follow(&mut self, frame: &Rc<Frame>) {
        let shown = Source::of(frame, CursorMode::Hidden);
        for loan in &mut self.loans {
            match (&mut loan.frame, &shown) {
                (None, _) => {}
                (Some(old), Ok(shown)) if shown.is(&loan.source) => {
                    (*old, loan.deadline) = (frame.clone(), None)
                }
                (Some(old), _) => {
                    loan.deadline
                        .get_or_insert(frame.time() + old.period().unwrap_or_default() / 2);
                }
            }
        }
    }

    pub(super) fn next_deadline(&self) -> Option<Duration> {
        self.loans.iter().filter_map(|loan| loan.deadline).min()
    }

    pub(super) fn revoke_overdue(
        &mut self,
        now: Duration,
        connection: &mut Connection,
    ) -> io::Result<()> {
        for loan in &mut self.loans {
            if loan.deadline.take_if(|deadline| *deadline <= now).is_some() {
                connection.send(wire::Revoke {
                    buffer: loan.buffer.0,
                });
                connection.was_late = true;
                // The word goes out before the guest can draw.
                connection.link.flush()?;
                loan.frame = None;
            }
        }
        Ok(())
    }

    pub(super) fn release(&mut self, buffer: BufferId) {
        if let Some(index) = self.loans.iter().position(|loan| loan.buffer == buffer) {
            self.loans.remove(index);
        }
    }

    /// Retires the exports that are no use any more, since each pins the guest's pages.
    pub(super) fn prune(&mut self, connection: &mut Connection) {
        let mut surplus = self.known.len().saturating_sub(MAX_GUEST_EXPORTS);
        self.known.retain(|(source, export)| {
            let is_lent = self
                .loans
                .iter()
                .any(|loan| loan.frame.is_some() && loan.source.is(source));
            let is_useful =
                surplus == 0 && source.memory.strong_count() > 0 && wants_guest_pages(connection);
            if !is_lent && !is_useful {
                surplus = surplus.saturating_sub(1);
                export.iter().for_each(|&buffer| connection.retire(buffer));
            }
            is_lent || is_useful
        });
    }
}

fn wants_guest_pages(connection: &Connection) -> bool {
    connection.options.guest_pages && !connection.options.memfd_only && !connection.was_late
}
