//! Whether the page flips and the viewers keep their rate among 32 viewers, one of them stalled.

use std::io::Write;
use std::net::{SocketAddr, TcpStream};
use std::thread;
use std::time::{Duration, Instant};

use vhost_kms_harness::{DEADLINE, Daemon, LibvncClient};

/// Small, because the viewers decode on this machine too.
const MONITOR: &str = "640x480@60";
const SPAN: Duration = Duration::from_secs(5);

/// Logs in and asks for continuous Raw updates, which it never reads.
fn stall(address: SocketAddr) -> TcpStream {
    let mut stream = TcpStream::connect(address).unwrap();
    let continuous_updates = [150, 1, 0, 0, 0, 0, 255, 255, 255, 255];
    stream
        .write_all(&[b"RFB 003.003\n\x01", &continuous_updates[..]].concat())
        .unwrap();
    stream
}

fn waiting_updates(viewer: &mut LibvncClient) -> usize {
    std::iter::from_fn(|| viewer.next_update(Duration::ZERO)).count()
}

pub(crate) fn report() {
    println!(
        "viewers\tflips_a_second\tslowest_viewer_updates_a_second\tdaemon_cpu_percent\tdaemon_mib"
    );
    for (reading, stalled) in [(1, 0), (31, 1)] {
        let daemon = Daemon::demo(&["--monitor", MONITOR, "--vnc", "127.0.0.1:0"]);
        let address = daemon.vnc_address(0);
        let _stalled: Vec<_> = (0..stalled).map(|_| stall(address)).collect();
        let mut viewers: Vec<_> = (0..reading)
            .map(|_| LibvncClient::with_encodings(address, "tight copyrect", Some(8)))
            .collect();
        for viewer in &mut viewers {
            viewer.next_update(DEADLINE).expect("a first update");
        }
        let flips = || daemon.status()["counters"]["flips"].as_f64().unwrap();
        let (flips_before, cpu_before, start) =
            (flips(), daemon.process.cpu_time(), Instant::now());
        for viewer in &mut viewers {
            waiting_updates(viewer);
        }
        thread::sleep(SPAN);
        let slowest = viewers.iter_mut().map(waiting_updates).min().unwrap();
        let (flipped, seconds) = (flips() - flips_before, start.elapsed().as_secs_f64());
        println!(
            "{}\t{:.1}\t{:.1}\t{:.0}\t{}",
            reading + stalled,
            flipped / seconds,
            slowest as f64 / seconds,
            100.0 * (daemon.process.cpu_time() - cpu_before).as_secs_f64() / seconds,
            daemon.process.memory_kib("RssAnon") >> 10,
        );
    }
}
