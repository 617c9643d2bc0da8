//! Replays the same frames into our server, libvncserver and neatvnc, with libvncclient decoding.
//!
//! `cargo bench -p vhost-kms-vnc --bench peers [-- WORD...]` prints one tab-separated line for each
//! case whose name has all the words. The three servers run side by side on one shared frame and
//! take turns, so the machine's noise falls on all alike. Every decoded frame is checked.

mod scenes;
mod server;

use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use kms_engine::Rect;
use vhost_kms_harness::{LibvncClient, compile_c, monotonic_now};

use scenes::{Desktop, Scene, WHOLE, WIDTH};

const FRAMES: usize = 40;
const FRAME_TIME: Duration = Duration::from_millis(17);
/// A JPEG frame this close to its source, in dB, has arrived; the frame before it is far off.
const MIN_PSNR: f64 = 30.0;
const PATIENCE: Duration = Duration::from_secs(30);

/// A name, libvncclient's list of encodings, and the JPEG quality level of TigerVNC's default.
const CLIENTS: [(&str, &str, Option<u8>); 2] = [
    ("zrle", "zrle copyrect", None),
    ("tight", "tight copyrect", Some(8)),
];

/// A server, its client, and what its frames have cost so far.
struct Contestant {
    server: Child,
    client: LibvncClient,
    bytes: u64,
    latencies: Vec<Duration>,
    worst_psnr: f64,
}

impl Contestant {
    fn start(program: &Path, frame: &Path, encodings: &str, quality: Option<u8>) -> Self {
        let address = TcpListener::bind("127.0.0.1:0")
            .and_then(|free| free.local_addr())
            .unwrap();
        let mut command = Command::new(program);
        command
            .arg(address.port().to_string())
            .arg(frame)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let mut said = BufReader::new(server.stdout.as_mut().unwrap()).lines();
        assert!(
            said.any(|line| line.unwrap() == "listening"),
            "{program:?} did not start"
        );
        Self {
            server,
            client: LibvncClient::with_encodings(address, encodings, quality),
            bytes: 0,
            latencies: Vec::new(),
            worst_psnr: f64::INFINITY,
        }
    }

    /// All threads together, in the kernel too.
    fn cpu_time(&self) -> Duration {
        let tasks = fs::read_dir(format!("/proc/{}/task", self.server.id())).unwrap();
        let nanoseconds = |task: std::io::Result<fs::DirEntry>| {
            let text = fs::read_to_string(task.unwrap().path().join("schedstat")).unwrap();
            text.split(' ').next().unwrap().parse::<u64>().unwrap()
        };
        Duration::from_nanos(tasks.map(nanoseconds).sum())
    }

    fn flush(&mut self, area: Rect, expected: &[u32], lossy: bool) {
        let line = format!("{} {} {} {}\n", area.x, area.y, area.width, area.height);
        let start = monotonic_now();
        self.server
            .stdin
            .as_mut()
            .unwrap()
            .write_all(line.as_bytes())
            .unwrap();
        let done = self.await_frame(start, expected, lossy);
        self.latencies.push(done - start);
    }

    fn await_frame(&mut self, start: Duration, expected: &[u32], lossy: bool) -> Duration {
        loop {
            let update = self
                .client
                .next_update(PATIENCE)
                .expect("the frame never came out right");
            if update.at < start {
                continue;
            }
            let psnr = psnr(expected, &self.client.frame());
            if psnr == f64::INFINITY || lossy && psnr > MIN_PSNR {
                self.bytes = update.bytes;
                self.worst_psnr = self.worst_psnr.min(psnr);
                return update.at;
            }
        }
    }
}

impl Drop for Contestant {
    fn drop(&mut self) {
        // Its input closes first, which ends it.
        self.server.wait().unwrap();
    }
}

fn psnr(expected: &[u32], decoded: &[u8]) -> f64 {
    let error = |(pixel, rgbx): (&u32, &[u8; 4])| {
        let channel = |i: usize| u32::from(pixel.to_be_bytes()[i + 1].abs_diff(rgbx[i])).pow(2);
        u64::from(channel(0) + channel(1) + channel(2))
    };
    let total: u64 = expected.iter().zip(decoded.as_chunks().0).map(error).sum();
    10.0 * (255.0 * 255.0 * 3.0 * expected.len() as f64 / total as f64).log10()
}

fn store(file: &fs::File, pixels: &[u32], area: Rect) {
    let rows = area.y as usize * WIDTH..area.bottom() as usize * WIDTH;
    let bytes: Vec<u8> = pixels[rows.clone()]
        .iter()
        .flat_map(|pixel| pixel.to_ne_bytes())
        .collect();
    file.write_all_at(&bytes, 4 * rows.start as u64).unwrap();
}

/// For each frame on average; the latency is the median.
struct Figures {
    cpu_ms: f64,
    latency_ms: f64,
    bytes: f64,
    worst_psnr: f64,
}

fn replay(
    programs: &[PathBuf; 3],
    scene: Scene,
    whole_frames: bool,
    encodings: &str,
    quality: Option<u8>,
) -> [Figures; 3] {
    let (mut desktop, file) = (
        Desktop::new(),
        tempfile::NamedTempFile::new_in("/dev/shm").unwrap(),
    );
    desktop.draw(scene, 0);
    store(file.as_file(), &desktop.pixels, WHOLE);
    let mut contestants = programs
        .each_ref()
        .map(|program| Contestant::start(program, file.path(), encodings, quality));
    let lossy = quality.is_some();
    // Whatever follows the first frame, such as a lossless refresh, is left out of the count.
    let before = contestants.each_mut().map(|contestant| {
        contestant.await_frame(Duration::ZERO, &desktop.pixels, lossy);
        while let Some(update) = contestant.client.next_update(Duration::from_millis(600)) {
            contestant.bytes = update.bytes;
        }
        (contestant.cpu_time(), contestant.bytes)
    });
    for number in 1..=FRAMES {
        let drawn = desktop.draw(scene, number);
        store(file.as_file(), &desktop.pixels, drawn);
        for turn in 0..3 {
            contestants[(number + turn) % 3].flush(
                if whole_frames { WHOLE } else { drawn },
                &desktop.pixels,
                lossy,
            );
        }
        thread::sleep(FRAME_TIME);
    }
    std::array::from_fn(|index| {
        let (contestant, (cpu, bytes)) = (&mut contestants[index], before[index]);
        contestant.latencies.sort();
        Figures {
            cpu_ms: (contestant.cpu_time() - cpu).as_secs_f64() * 1e3 / FRAMES as f64,
            latency_ms: contestant.latencies[FRAMES / 2].as_secs_f64() * 1e3,
            bytes: (contestant.bytes - bytes) as f64 / FRAMES as f64,
            worst_psnr: contestant.worst_psnr,
        }
    })
}

fn report(case: &str, figures: &[Figures; 3]) {
    let [ours, libvncserver, neatvnc] = figures;
    let three = |value: fn(&Figures) -> String| figures.each_ref().map(value).join("/");
    println!(
        "{case}\t{}\t{}\t{}\t{}\t{:.2}\t{:.2}\t{:.2}\t{:.2}",
        three(|f| format!("{:.3}", f.cpu_ms)),
        three(|f| format!("{:.2}", f.latency_ms)),
        three(|f| format!("{:.0}", f.bytes)),
        three(|f| format!("{:.1}", f.worst_psnr)),
        ours.cpu_ms / libvncserver.cpu_ms,
        ours.bytes / libvncserver.bytes,
        neatvnc.latency_ms / ours.latency_ms,
        ours.bytes / neatvnc.bytes,
    );
}

fn main() {
    let arguments: Vec<String> = env::args()
        .skip(1)
        .filter(|word| word != "--bench")
        .collect();
    if let [port, frame] = &arguments[..]
        && port.parse::<u16>().is_ok()
    {
        return server::serve(port, frame);
    }
    let peer = |name, packages| {
        compile_c(
            &format!("frontends/vnc/benches/peers/{name}-peer.c"),
            packages,
        )
    };
    let programs = [
        env::current_exe().unwrap(),
        peer("libvncserver", &["libvncserver"]),
        peer("neatvnc", &["neatvnc", "aml", "pixman-1", "libdrm"]),
    ];
    println!("# Figures in threes are ours/libvncserver/neatvnc, for one frame.");
    println!(
        "case\tcpu_ms\tlatency_ms\tbytes\tworst_psnr_db\tcpu_vs_libvncserver\tbytes_vs_libvncserver\tspeed_vs_neatvnc\tbytes_vs_neatvnc"
    );
    for (flush, whole_frames) in [("whole", true), ("exact", false)] {
        for (client, encodings, quality) in CLIENTS {
            for scene in Scene::ALL {
                let case = format!("{scene:?} {client} {flush}").to_lowercase();
                if arguments.iter().all(|word| case.contains(word)) {
                    report(
                        &case,
                        &replay(&programs, scene, whole_frames, encodings, quality),
                    );
                }
            }
        }
    }
}
