//! The time of one viewer's small update, alone and beside another viewer's costly ones.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use vhost_kms_harness::vmm::scene::noise;
use vhost_kms_harness::vmm::{Flavour, Vmm};
use vhost_kms_harness::{BareViewer, Daemon};

const UPDATES: usize = 300;
const PAUSE: Duration = Duration::from_millis(7);

/// The median time from a request for a square until its pixels are read, in milliseconds.
fn median_time(viewer: &mut BareViewer, side: u16) -> f64 {
    let time = |_| {
        thread::sleep(PAUSE);
        let start = Instant::now();
        viewer.request([0, 0, side, side]);
        viewer.await_pixels();
        start.elapsed()
    };
    let mut times: Vec<_> = (0..UPDATES).map(time).collect();
    times.sort();
    times[UPDATES / 2].as_secs_f64() * 1e3
}

pub(crate) fn report() {
    let daemon = Daemon::start(&["--monitor", "1920x1080", "--vnc", "127.0.0.1:0"]);
    let mut vmm = Vmm::connect(daemon.gpu_socket(), Flavour::QemuGpu);
    vmm.show(0, 1920, 1080, &noise(1920, 1080, 0));
    let [mut costly, mut viewer] = [9, 1].map(|it| BareViewer::connect(daemon.vnc_address(0), it));

    println!("small_update\talone_ms\tbeside_costly_ms\tratio");
    for side in [64, 128] {
        let (alone, is_done) = (median_time(&mut viewer, side), AtomicBool::new(false));
        let beside = thread::scope(|scope| {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    costly.request([0, 0, 1920, 1080]);
                    costly.await_pixels();
                }
            });
            let beside = median_time(&mut viewer, side);
            is_done.store(true, Ordering::Relaxed);
            beside
        });
        println!(
            "{side}x{side}\t{alone:.2}\t{beside:.2}\t{:.2}",
            beside / alone
        );
    }
}
