//! Monitors as a stock driver learns of them.

use std::sync::mpsc;

use kms_engine::Monitor;
use kms_engine::edid::{Edid, EdidSpec};
use vhost_kms_device::{GuestEvent, HotplugRoute};
use vhost_kms_harness::DEADLINE;
use vhost_kms_harness::vmm::gpu::{command, response};
use vhost_kms_harness::vmm::message::{word, words};
use vhost_kms_harness::vmm::{Flavour, Vmm};

use crate::rig::{Rig, SCREEN, monitor};

fn booted(flavour: Flavour) -> (Rig, Vmm) {
    let rig = Rig::new();
    let mut vmm = rig.connect(flavour);
    vmm.handle_display_event();
    settle(&mut vmm);
    (rig, vmm)
}

/// Returns once the device has raised any interrupt that it is going to. It decides at the end of a
/// turn, and a command sent after another's reply is in a later turn.
fn settle(vmm: &mut Vmm) {
    for _ in 0..2 {
        vmm.run_cursor(command::move_cursor(0, [0, 0]));
    }
}

fn events_read(vmm: &mut Vmm) -> u32 {
    word(&vmm.read_config(0, 4), 0)
}

#[test]
fn display_info_has_each_monitors_size_and_place() {
    let rig = Rig::new();
    rig.plug(1, monitor("1366x768"));
    rig.plug(3, monitor("800x600").at(10, 2000));
    let mut vmm = rig.connect(Flavour::QemuGpu);
    let mut expected = vec![
        Some(SCREEN),
        Some([640, 0, 1366, 768]),
        None,
        Some([10, 2000, 800, 600]),
    ];
    expected.resize(16, None);
    assert_eq!(vmm.display_info(), expected);
}

#[test]
fn an_edid_arrives_byte_for_byte_and_is_empty_without_one() {
    let rig = Rig::new();
    rig.plug(0, monitor("3840x2160@144"));
    rig.plug(1, Monitor::without_edid());
    let mut vmm = rig.connect(Flavour::QemuGpu);
    assert_eq!(vmm.edid(0).unwrap(), rig.connector(0).edid.unwrap().bytes());
    // The last is past our scanouts, but within what QEMU's `max_outputs` may claim.
    for scanout in [1, 2, 15] {
        assert_eq!(vmm.edid(scanout), Ok(Vec::new()));
    }
}

#[test]
fn a_plug_raises_the_event_until_the_guest_clears_it() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    assert!(!vmm.has_config_change());
    assert_eq!(rig.gpu.status().hotplug, Some(HotplugRoute::ConfigChange));
    rig.events.try_iter().for_each(drop);

    rig.plug(1, monitor("800x600"));
    assert!(rig.gpu.has_read(rig.id(0)) && !rig.gpu.has_read(rig.id(1)));
    vmm.wait_for_config_change();
    assert_eq!(events_read(&mut vmm), 1);
    assert_eq!(vmm.handle_display_event()[1], Some([640, 0, 800, 600]));
    assert!(rig.gpu.has_read(rig.id(1)));
    assert_eq!(rig.events.try_recv(), Ok(GuestEvent::ConnectorsRead));
    settle(&mut vmm);
    assert_eq!((events_read(&mut vmm), vmm.has_config_change()), (0, false));
}

#[test]
fn a_change_between_the_query_and_the_clear_is_raised_again() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    rig.plug(1, monitor("800x600"));
    vmm.wait_for_config_change();
    vmm.edid(1).unwrap();
    vmm.display_info();
    rig.engine.unplug(rig.id(1)).unwrap();
    vmm.wait_for_config_change();
    // As QEMU passes it: the whole structure.
    vmm.write_config(0, &words(&[1, 1, 4, 1]));
    vmm.wait_for_config_change();
    assert_eq!(events_read(&mut vmm), 1);
    assert_eq!(vmm.handle_display_event()[1], None);
}

#[test]
fn a_swap_for_a_monitor_of_the_same_size_is_read_only_with_its_edid() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    let spec = EdidSpec::new("640x480".parse().unwrap())
        .serial("other")
        .unwrap();
    let edid = Edid::generate(&spec);
    rig.plug(0, Monitor::new(edid.clone()));
    vmm.wait_for_config_change();
    vmm.display_info();
    vmm.clear_display_event();
    assert!(!rig.gpu.has_read(rig.id(0)));
    vmm.wait_for_config_change();
    assert_eq!(vmm.edid(0).unwrap(), edid.bytes());
    assert!(rig.gpu.has_read(rig.id(0)));
}

#[test]
fn a_guest_without_edid_has_read_a_change_with_the_display_info() {
    let rig = Rig::new();
    let mut vmm = rig.connect(Flavour::Plain);
    vmm.display_info();
    rig.plug(0, monitor("800x600"));
    vmm.wait_for_config_change();
    vmm.display_info();
    assert!(rig.gpu.has_read(rig.id(0)));
}

#[test]
fn a_driver_that_declines_edids_after_one_that_took_them_gets_only_the_first() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    rig.plug(1, monitor("800x600"));
    vmm.reset();
    vmm.decline_gpu_features();
    vmm.start();
    assert_eq!(vmm.edid(0).unwrap(), rig.connector(0).edid.unwrap().bytes());
    for scanout in [1, 2] {
        assert_eq!(vmm.edid(scanout), Err(response::UNSPECIFIED));
    }
    rig.plug(0, monitor("800x600"));
    vmm.display_info();
    assert!(rig.gpu.has_read(rig.id(0)));
}

#[test]
fn rapid_changes_end_with_guest_and_host_in_agreement() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    let (engine, ids) = (&rig.engine, [0, 1, 2, 3].map(|index| rig.id(index)));
    let last = [0, 1, 2, 3].map(|index| Some([900 * index, 0, 801, 600]));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let (passing, lasting) = (monitor("800x600"), monitor("801x600"));
            for round in 0..100 {
                engine.plug(ids[round % 4], passing.clone()).unwrap();
                engine.unplug(ids[round * 3 % 4]).unwrap();
            }
            for (index, id) in (0..).zip(ids) {
                engine.plug(id, lasting.clone().at(900 * index, 0)).unwrap();
            }
        });
        // Like Linux, this guest queries only if it finds the event raised.
        let mut known = Vec::new();
        while !known.starts_with(&last) || !ids.iter().all(|&id| rig.gpu.has_read(id)) {
            vmm.wait_for_config_change();
            if events_read(&mut vmm) == 1 {
                known = vmm.handle_display_event();
            }
        }
    });
}

#[test]
fn a_guest_that_clears_without_reading_is_not_interrupted_for_ever() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    rig.plug(1, monitor("800x600"));
    for _ in 0..1 + 8 {
        vmm.wait_for_config_change();
        vmm.clear_display_event();
    }
    settle(&mut vmm);
    assert!(!vmm.has_config_change());
}

#[test]
fn a_change_during_a_pause_is_raised_after_it() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    vmm.stop();
    rig.plug(1, monitor("800x600"));
    assert!(!vmm.has_config_change());
    vmm.start();
    vmm.wait_for_config_change();
}

#[test]
fn qemus_gpu_device_gets_the_doorbell_and_never_a_config_change() {
    let (rig, mut vmm) = booted(Flavour::QemuGpu);
    assert_eq!(rig.gpu.status().hotplug, None);
    rig.plug(1, monitor("800x600"));
    settle(&mut vmm);

    let (sender, rings) = mpsc::channel();
    let ring = move || sender.send(()).unwrap_or_default();
    rig.gpu.set_doorbell(ring).unwrap();
    assert_eq!(rig.gpu.status().hotplug, Some(HotplugRoute::Doorbell));
    rings.recv_timeout(DEADLINE).unwrap();
    vmm.clear_display_event();
    rings.recv_timeout(DEADLINE).unwrap();
    assert!(!vmm.has_config_change());
}

#[test]
fn an_unreadable_edid_is_an_error_on_a_connected_monitor() {
    let (rig, mut vmm) = booted(Flavour::QemuGeneric);
    rig.engine.set_edid_readable(rig.id(0), false).unwrap();
    vmm.wait_for_config_change();
    assert_eq!(vmm.edid(0), Err(response::UNSPECIFIED));
    assert_eq!(vmm.display_info()[0], Some([0, 0, 1024, 768]));
    assert!(rig.gpu.has_read(rig.id(0)));
}
