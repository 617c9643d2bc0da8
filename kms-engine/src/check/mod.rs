//! The check: from a state and a request to a new state, or a rejection. It changes nothing.
//!
//! The order is Linux's, so that a request with two faults gets the same errno: property values,
//! each object alone, routing and modes, planes, CRTCs, shared budgets, and last the permission
//! for a modeset.

mod budgets;
mod crtcs;
mod encoders;
mod flags;
mod planes;
mod properties;
mod routing;
mod writeback;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::sync::Arc;

pub use budgets::MAX_PIXEL_RATE;

use crate::blob::Blob;
use crate::hardware::Hardware;
use crate::state::State;
use crate::store::Store;
use crate::{
    ConnectorId, CrtcId, Errno, Framebuffer, ObjectId, PlaneId, Property, Rect, Rejection, Request,
};

/// A state that passed the check, with what differs from the state before.
#[derive(Debug)]
pub(crate) struct Update {
    pub state: State,
    /// The CRTCs that the request touches, directly or through a plane or connector.
    pub crtcs: BTreeSet<CrtcId>,
    /// Those whose own properties it sets.
    pub configured: BTreeSet<CrtcId>,
    /// Those that need a modeset.
    pub modesets: BTreeSet<CrtcId>,
    /// The planes that it touches, with their damage in framebuffer pixels; `None` is all of it.
    pub planes: BTreeMap<PlaneId, Option<Vec<Rect>>>,
    pub connectors: BTreeSet<ConnectorId>,
    pub writebacks: BTreeMap<ConnectorId, Arc<Framebuffer>>,
}

/// A check under way.
struct Check<'a> {
    hardware: &'a Hardware,
    request: &'a Request,
    old: &'a State,
    new: Update,
}

type CheckResult = Result<(), Rejection>;

/// `mode_blobs` holds the blobs for the modes that the request gives by value.
pub(crate) fn check(
    hardware: &Hardware,
    store: &Store,
    old: &State,
    request: &Request,
    mode_blobs: &[(CrtcId, Arc<Blob>)],
) -> Result<Update, Rejection> {
    let new = Update {
        state: old.clone(),
        crtcs: BTreeSet::new(),
        configured: BTreeSet::new(),
        modesets: BTreeSet::new(),
        planes: BTreeMap::new(),
        connectors: BTreeSet::new(),
        writebacks: BTreeMap::new(),
    };
    let mut check = Check {
        hardware,
        request,
        old,
        new,
    };
    check.set_properties(store, mode_blobs)?;
    check.check_plane_bindings()?;
    check.check_crtc_states()?;
    check.check_routing()?;
    check.check_modes()?;
    check.check_writebacks()?;
    check.check_planes()?;
    check.check_crtcs()?;
    check.check_budgets()?;
    check.check_flags()?;
    check.clear_one_shot_properties();
    Ok(check.new)
}

impl Check<'_> {
    fn reject<T>(
        &self,
        errno: Errno,
        object: impl Into<ObjectId>,
        property: Option<Property>,
        reason: impl Display,
    ) -> Result<T, Rejection> {
        let object = object.into();
        let name = self.hardware.name_of(object);
        let reason = match property {
            Some(property) => format!("{name}, {property}: {reason}"),
            None => format!("{name}: {reason}"),
        };
        Err(Rejection {
            object: Some(object),
            property,
            ..Rejection::new(errno, reason)
        })
    }

    fn invalid<T>(
        &self,
        object: impl Into<ObjectId>,
        property: Option<Property>,
        reason: impl Display,
    ) -> Result<T, Rejection> {
        self.reject(Errno::Invalid, object, property, reason)
    }
}
