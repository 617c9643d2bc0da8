//! The time from a real guest's flush until libvncclient has decoded it: through our device and
//! server, and through QEMU's own virtio-gpu and VNC.

use std::io::Read;
use std::net::{SocketAddr, TcpListener};
use std::os::unix::net::UnixListener;
use std::thread;
use std::time::Duration;

use vhost_kms_harness::{Boot, DEADLINE, Daemon, Guest, LibvncClient, monotonic_now};

const FLUSHES: usize = 100;
const FIRST_DISPLAY_PORT: u16 = 5900;

/// The median and the 95th percentile, in milliseconds.
fn measure(viewer_at: SocketAddr, start: impl FnOnce(Boot) -> Guest) -> [f64; 2] {
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("beacon");
    let listener = UnixListener::bind(&path).unwrap();
    let chardev = format!("socket,id=beacon,path={}", path.display());
    let boot = Boot::new().qemu_arguments(&[
        "-chardev",
        &chardev,
        "-device",
        "isa-debugcon,chardev=beacon",
    ]);
    let mut guest = start(boot.kernel_arguments("vt.global_cursor_default=0"));
    let (mut beacon, _) = listener.accept().unwrap();
    beacon.set_read_timeout(Some(DEADLINE)).unwrap();
    let mut viewer = LibvncClient::with_encodings(viewer_at, "zrle", None);

    let mut latencies: Vec<Duration> = thread::scope(|scope| {
        scope.spawn(|| guest.run(&format!("flush-beacon {FLUSHES}")));
        let mut flushed = || {
            beacon
                .read_exact(&mut [0])
                .map(|()| monotonic_now())
                .unwrap()
        };
        let flushes: Vec<Duration> = (0..FLUSHES).map(|_| flushed()).collect();
        let updates: Vec<_> =
            std::iter::from_fn(|| viewer.next_update(Duration::from_secs(1))).collect();
        // The byte is read a moment after it is written, which a fast update may beat.
        let slack = Duration::from_millis(20);
        let latency = |&flush: &Duration| {
            let update = updates
                .iter()
                .find(|update| update.at + slack > flush)
                .expect("an update");
            update.at.saturating_sub(flush)
        };
        flushes.iter().map(latency).collect()
    });
    latencies.sort();
    [FLUSHES / 2, FLUSHES * 95 / 100].map(|rank| latencies[rank].as_secs_f64() * 1e3)
}

pub(crate) fn report() {
    // The harness's own QMP socket would otherwise make the daemon feed QEMU's `screendump` too.
    let flags = "--monitor 1920x1080 --vnc 127.0.0.1:0 --qemu-window off";
    let daemon = Daemon::start(&Vec::from_iter(flags.split(' ')));
    let ours = measure(daemon.vnc_address(0), |boot| boot.on(&daemon));

    let address = TcpListener::bind("127.0.0.1:0")
        .and_then(|free| free.local_addr())
        .unwrap();
    let display = format!("127.0.0.1:{}", address.port() - FIRST_DISPLAY_PORT);
    let own_display = [
        "-device",
        "virtio-gpu-pci,xres=1920,yres=1080",
        "-vnc",
        &display,
    ];
    let qemu = measure(address, |boot| boot.qemu_arguments(&own_display).start());

    println!("flush_to_client\tours_ms\tqemu_ms\tratio");
    for (index, name) in ["median", "95th percentile"].into_iter().enumerate() {
        println!(
            "{name}\t{:.2}\t{:.2}\t{:.3}",
            ours[index],
            qemu[index],
            ours[index] / qemu[index]
        );
    }
}
