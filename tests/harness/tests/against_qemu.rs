//! The harness is the judge of the other tests, so it is checked against QEMU's own display.

use serde_json::json;
use vhost_kms_harness::{Boot, Picture, capture_vnc};

#[test]
fn test_card_on_qemus_own_gpu_is_the_expected_picture() {
    let mut guest = Boot::new()
        .qemu_arguments(&["-device", "virtio-gpu-pci,xres=1024,yres=768"])
        .qemu_arguments(&["-vnc", "127.0.0.1:100,to=999"])
        .start();

    let reply = guest.try_run("printf 'a\\tb\\n'\necho c >&2; exit 7");
    assert_eq!(
        (reply.status, &*reply.stdout, &*reply.stderr),
        (7, "a\tb\n", "c\n")
    );
    assert!(guest.run("modetest -M virtio_gpu -c").contains("1024x768"));
    assert_eq!(
        guest.read("/sys/class/drm/card0-Virtual-1/status"),
        b"connected\n"
    );

    guest.run("test-card");
    let vnc = guest.qmp("query-vnc", json!({}));
    let address = format!("127.0.0.1:{}", vnc["service"].as_str().unwrap());
    let card = Picture::test_card(1024, 768);
    card.await_from("qemu-own-gpu", 0, || capture_vnc(address.parse().unwrap()));
    assert!(card.compare(&card.with_test_cursor(-32, -32), 1).is_err());

    guest.assert_kernel_is_quiet();
    guest.power_off();
}
