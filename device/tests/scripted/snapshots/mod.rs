//! Snapshots through DEVICE_STATE, in cloud-hypervisor's order.

mod extension;
mod input;
mod refusals;
mod samples;
mod standard;

use kms_engine::ConnectorInfo;
use vhost_kms_harness::vmm::{Flavour, Vmm};

use crate::rig::Rig;

const VMM: Flavour = Flavour::CloudHypervisor;

fn save(vmm: &mut Vmm) -> Vec<u8> {
    vmm.pause();
    vmm.snapshot()
}

/// Moves the VM to a new adapter, which it returns.
fn migrate(vmm: &mut Vmm) -> Rig {
    let (snapshot, rig) = (save(vmm), Rig::new());
    vmm.restore_from(&snapshot, rig.socket());
    vmm.resume();
    rig
}

/// What is plugged in and lit, without the numbers that belong to one engine.
fn monitors(rig: &Rig) -> Vec<String> {
    let describe = |one: ConnectorInfo| {
        let edid = one.monitor.as_ref().map(|monitor| {
            (
                monitor.edid().map(|edid| edid.bytes().to_vec()),
                monitor.position(),
            )
        });
        let faults = (one.forced, one.edid_readable, one.link_bad);
        let route = (one.crtc, one.encoder, one.active_mode);
        format!(
            "{:?}",
            (one.present, edid, faults, one.position, one.modes, route)
        )
    };
    rig.engine
        .snapshot()
        .connectors
        .into_iter()
        .map(describe)
        .collect()
}
