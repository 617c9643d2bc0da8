//! Whether the page flips and the viewers keep their rate among 32 viewers, one of them stalled.

use std::thread;
use std::time::{Duration, Instant};

use vhost_kms_harness::{DEADLINE, Daemon, LibvncClient, wait_until};

use crate::stand_ins::{Skimmer, stall};

/// Small, because the viewers decode on this machine too.
const MONITOR: &str = "640x480@60";
const SPAN: Duration = Duration::from_secs(5);

/// How many viewers decode, skim and stall.
const CROWDS: [(usize, usize, usize); 3] = [(1, 0, 0), (1, 30, 1), (31, 0, 1)];

fn waiting_updates(viewer: &mut LibvncClient) -> usize {
    std::iter::from_fn(|| viewer.next_update(Duration::ZERO)).count()
}

pub(crate) fn report() {
    println!(
        "decoding\tskimming\tstalled\tflips_a_second\tslowest_viewer_updates_a_second\tdaemon_cpu_percent\tdaemon_mib"
    );
    for (decoding, skimming, stalled) in CROWDS {
        let daemon = Daemon::demo(&["--monitor", MONITOR, "--vnc", "127.0.0.1:0"]);
        let address = daemon.vnc_address(0);
        let _stalled: Vec<_> = (0..stalled).map(|_| stall(address)).collect();
        let skimmers: Vec<_> = (0..skimming).map(|_| Skimmer::start(address)).collect();
        let mut viewers: Vec<_> = (0..decoding)
            .map(|_| LibvncClient::with_encodings(address, "zrle copyrect", None))
            .collect();
        for viewer in &mut viewers {
            viewer.next_update(DEADLINE).expect("a first update");
        }
        for skimmer in &skimmers {
            wait_until("a first update", || skimmer.take_updates() > 0);
        }
        let mut fewest_updates = || {
            let decoded = viewers.iter_mut().map(waiting_updates);
            decoded
                .chain(skimmers.iter().map(Skimmer::take_updates))
                .min()
        };
        let flips = || daemon.status()["counters"]["flips"].as_f64().unwrap();
        let (flips_before, cpu_before, start) =
            (flips(), daemon.process.cpu_time(), Instant::now());
        fewest_updates();
        thread::sleep(SPAN);
        let slowest = fewest_updates().unwrap();
        let (flipped, seconds) = (flips() - flips_before, start.elapsed().as_secs_f64());
        println!(
            "{decoding}\t{skimming}\t{stalled}\t{:.1}\t{:.1}\t{:.0}\t{}",
            flipped / seconds,
            slowest as f64 / seconds,
            100.0 * (daemon.process.cpu_time() - cpu_before).as_secs_f64() / seconds,
            daemon.process.memory_kib("RssAnon") >> 10,
        );
    }
}
