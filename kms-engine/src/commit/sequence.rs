//! The order in which a modeset turns the stages of a pipeline off and on.

use crate::check::Update;
use crate::hardware::Hardware;
use crate::state::State;
use crate::{ConnectorId, CrtcId, EncoderId, Mode};

/// One step of a modeset, in the order of Linux's atomic helpers: every output goes off before any
/// CRTC does, and every CRTC comes on before any output. Bridges count from the encoder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Step {
    /// The panel behind this encoder goes dark.
    DisablePanel(EncoderId),
    /// A bridge stops sending, while it still gets a signal.
    DisableBridge(EncoderId, usize),
    /// The encoder stops driving the connector.
    DisableEncoder(EncoderId, ConnectorId),
    /// A bridge powers down, now that it gets no signal.
    PostDisableBridge(EncoderId, usize),
    /// The CRTC and its vblank stop.
    DisableCrtc(CrtcId),
    /// The CRTC and its vblank start, with this adjusted mode.
    EnableCrtc(CrtcId, Mode),
    /// A bridge powers up, before it gets a signal.
    PreEnableBridge(EncoderId, usize),
    /// The encoder starts driving the connector from the CRTC.
    EnableEncoder(EncoderId, ConnectorId, CrtcId),
    /// A bridge starts sending.
    EnableBridge(EncoderId, usize),
    /// The panel behind this encoder lights up.
    EnablePanel(EncoderId),
}

pub(super) fn steps(hardware: &Hardware, old: &State, update: &Update) -> Vec<Step> {
    let new = &update.state;
    let stopping = || {
        update
            .modesets
            .iter()
            .copied()
            .filter(|crtc| old.crtc(*crtc).active)
    };
    let starting = || {
        update
            .modesets
            .iter()
            .copied()
            .filter(|crtc| new.crtc(*crtc).active)
    };
    let mut steps = Vec::new();

    for (connector, encoder) in stopping().flat_map(|crtc| old.outputs(crtc)) {
        let chain = &hardware.encoder(encoder).chain;
        let bridges = 0..chain.bridges.len();
        steps.extend(chain.panel.map(|_| Step::DisablePanel(encoder)));
        steps.extend(
            bridges
                .clone()
                .rev()
                .map(|bridge| Step::DisableBridge(encoder, bridge)),
        );
        steps.push(Step::DisableEncoder(encoder, connector));
        steps.extend(bridges.map(|bridge| Step::PostDisableBridge(encoder, bridge)));
    }
    steps.extend(stopping().map(Step::DisableCrtc));
    steps.extend(
        starting().filter_map(|crtc| Some(Step::EnableCrtc(crtc, new.crtc(crtc).adjusted_mode?))),
    );
    for crtc in starting() {
        for (connector, encoder) in new.outputs(crtc) {
            let chain = &hardware.encoder(encoder).chain;
            let bridges = 0..chain.bridges.len();
            steps.extend(
                bridges
                    .clone()
                    .rev()
                    .map(|bridge| Step::PreEnableBridge(encoder, bridge)),
            );
            steps.push(Step::EnableEncoder(encoder, connector, crtc));
            steps.extend(bridges.map(|bridge| Step::EnableBridge(encoder, bridge)));
            steps.extend(chain.panel.map(|_| Step::EnablePanel(encoder)));
        }
    }
    steps
}
