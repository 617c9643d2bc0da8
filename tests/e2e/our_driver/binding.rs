//! Which driver gets which device.

use std::fs;

use vhost_kms_harness::{Boot, Daemon, Driver, repository};

#[test]
fn our_driver_takes_our_device_and_leaves_the_others_to_the_stock_one() {
    let daemon = Daemon::start(&[]);
    let boot = Boot::new()
        .driver(Driver::Unloaded)
        .qemu_arguments(&["-device", "virtio-gpu-pci,addr=0x10"]);
    let mut guest = boot.on(&daemon);
    fs::copy(
        repository().join("guest/linux/modprobe.conf"),
        guest.exchange().join("installed.conf"),
    )
    .unwrap();

    // Asking for the stock driver is the worst case. Busybox's modprobe knows no `softdep`.
    guest.run("ln -s /usr/bin/kmod /run/modprobe; /run/modprobe --config /exchange/installed.conf virtio_gpu");

    daemon.await_status("/guest/driver", "virtio-kms");
    let plain = "/sys/bus/pci/devices/0000:00:10.0/virtio*";
    assert_eq!(
        guest.run(&format!("basename $(readlink {plain}/driver)")),
        "virtio_gpu\n"
    );
    // ACKNOWLEDGE, DRIVER, FEATURES_OK and DRIVER_OK, with no FAILED left over from our probe.
    assert_eq!(guest.run(&format!("cat {plain}/status")), "0x0000000f\n");
    assert!(
        guest
            .run("modetest -M virtio_gpu -c")
            .contains("\tconnected")
    );
    guest.assert_kernel_is_quiet();
}
