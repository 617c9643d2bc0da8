//! A checked update turned into work for the hardware.

use std::sync::Arc;

use super::sequence::{self, Step};
use crate::check::Update;
use crate::crtc::CrtcState;
use crate::hardware::Hardware;
use crate::plane::Placement;
use crate::state::State;
use crate::{ConnectorId, CrtcId, EncoderId, Fence, Framebuffer, Latch, PlaneId, Rect, Request};

/// The fences of one CRTC's part in a commit, in the order in which they are signalled.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Stages {
    /// Its in-fences and earlier commits are done, and the hardware is programmed.
    pub hardware_done: Fence,
    /// It is on the screen. This is the out-fence.
    pub flip_done: Fence,
    /// Nothing reads the buffers that it replaced.
    pub cleanup_done: Fence,
}

pub(crate) struct PlaneChange {
    pub plane: PlaneId,
    /// `None` turns the plane off.
    pub placement: Option<Placement>,
    pub clips: Option<Vec<Rect>>,
}

pub(crate) struct Writeback {
    pub connector: ConnectorId,
    pub target: Arc<Framebuffer>,
    pub user_data: Option<u64>,
    pub done: Fence,
}

/// One CRTC's part in a commit. It holds only what changes, so that an immediate commit can
/// overtake it without being undone.
pub(crate) struct Flip {
    pub crtc: CrtcId,
    pub modeset: bool,
    pub settings: Option<CrtcState>,
    pub planes: Vec<PlaneChange>,
    pub writebacks: Vec<Writeback>,
    pub event: Option<u64>,
    pub stages: Stages,
}

impl Flip {
    /// Whether this flip, committed with `latch`, must let `earlier` go first.
    pub(super) fn waits_for(&self, earlier: &Flip, latch: Latch) -> bool {
        let overtakes = latch == Latch::Immediate
            && self.settings.is_none()
            && self.writebacks.is_empty()
            && earlier.writebacks.is_empty()
            && !earlier.modeset
            && !self.planes.iter().any(|ours| {
                earlier
                    .planes
                    .iter()
                    .any(|theirs| ours.plane == theirs.plane)
            });
        self.crtc == earlier.crtc && !overtakes
    }
}

pub(crate) struct Job {
    pub latch: Latch,
    pub fences: Vec<Fence>,
    pub steps: Vec<Step>,
    pub flips: Vec<Flip>,
}

impl Job {
    pub(crate) fn new(hardware: &Hardware, old: &State, update: &Update, request: &Request) -> Job {
        let new = &update.state;
        let flip = |&crtc: &CrtcId| {
            let change = |(&plane, clips): (&PlaneId, &Option<Vec<Rect>>)| {
                let stays = new.of(plane).crtc() == Some(crtc);
                (stays || old.of(plane).crtc() == Some(crtc)).then(|| PlaneChange {
                    plane,
                    placement: Placement::of(hardware.plane(plane), new.of(plane))
                        .filter(|_| stays),
                    clips: clips.clone(),
                })
            };
            let writeback = |(&connector, target): (&ConnectorId, &Arc<Framebuffer>)| {
                (new.of(connector).crtc() == Some(crtc)).then(|| Writeback {
                    connector,
                    target: target.clone(),
                    user_data: request.event,
                    done: Fence::new(),
                })
            };
            let modeset = update.modesets.contains(&crtc);
            Flip {
                crtc,
                modeset,
                settings: (modeset || update.configured.contains(&crtc))
                    .then(|| new.crtc(crtc).clone()),
                planes: update.planes.iter().filter_map(change).collect(),
                writebacks: update.writebacks.iter().filter_map(writeback).collect(),
                event: request.event,
                stages: Stages::default(),
            }
        };
        Job {
            latch: request.latch,
            fences: request.fences.clone(),
            steps: sequence::steps(hardware, old, update),
            flips: update.crtcs.iter().map(flip).collect(),
        }
    }

    /// Whether both switch one encoder or connector, which orders them even on different CRTCs.
    pub(super) fn shares_an_output_with(&self, other: &Job) -> bool {
        self.outputs().any(|(encoder, connector)| {
            let mut theirs = other.outputs();
            theirs.any(|their| their.0 == encoder || their.1 == connector)
        })
    }

    fn outputs(&self) -> impl Iterator<Item = (EncoderId, ConnectorId)> {
        self.steps.iter().filter_map(|step| match *step {
            Step::DisableEncoder(encoder, connector)
            | Step::EnableEncoder(encoder, connector, _) => Some((encoder, connector)),
            _ => None,
        })
    }
}
