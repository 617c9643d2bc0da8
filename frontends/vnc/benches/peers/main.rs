//! Replays the same frames into our server, libvncserver and neatvnc, with libvncclient decoding.
//!
//! `cargo bench -p vhost-kms-vnc --bench peers [-- WORD...]` prints one tab-separated line for each
//! case whose name has all the words. Every decoded frame is checked.

mod scenes;
mod server;

use std::cell::LazyCell;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::Duration;
use std::{env, fs, thread};

use kms_engine::Rect;
use vhost_kms_harness::{LibvncClient, compile_c, monotonic_now};

use scenes::{Desktop, Scene, WHOLE, WIDTH};

const FRAMES: usize = 30;
const FRAME_TIME: Duration = Duration::from_millis(17);
/// A JPEG frame this close to its source, in dB, has arrived; the frame before it is far off.
const MIN_PSNR: f64 = 35.0;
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

    /// Tells when it was done.
    fn flush(&mut self, area: Rect) -> Duration {
        let line = format!("{} {} {} {}\n", area.x, area.y, area.width, area.height);
        let start = monotonic_now();
        self.server
            .stdin
            .as_mut()
            .unwrap()
            .write_all(line.as_bytes())
            .unwrap();
        start
    }

    /// Tells when the client had the rows of `drawn` right.
    fn await_frame(
        &mut self,
        start: Duration,
        expected: &[u8],
        drawn: Rect,
        lossy: bool,
    ) -> Duration {
        loop {
            let update = self
                .client
                .next_update(PATIENCE)
                .expect("the frame never came out right");
            if update.at < start {
                continue;
            }
            let psnr = psnr(&expected[rows(drawn)], &self.client.frame()[rows(drawn)]);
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

fn psnr(expected: &[u8], decoded: &[u8]) -> f64 {
    let error = |(&bgrx, &rgbx): (&[u8; 4], &[u8; 4])| {
        let (ours, theirs) = (u32::from_be_bytes(bgrx) >> 8, u32::from_le_bytes(rgbx));
        let channel = |shift: u32| (ours >> shift & 255).abs_diff(theirs >> shift & 255).pow(2);
        u64::from(channel(0) + channel(8) + channel(16))
    };
    let total: u64 = expected
        .as_chunks()
        .0
        .iter()
        .zip(decoded.as_chunks().0)
        .map(error)
        .sum();
    10.0 * (255.0 * 255.0 * 0.75 * expected.len() as f64 / total as f64).log10()
}

/// A scene, drawn beforehand: each frame's pixels, and the rectangle that was drawn in.
fn render(scene: Scene) -> Vec<(Vec<u8>, Rect)> {
    let mut desktop = Desktop::new();
    let frame = |number| {
        let drawn = desktop.draw(scene, number);
        (
            desktop
                .pixels
                .iter()
                .flat_map(|pixel| pixel.to_le_bytes())
                .collect(),
            drawn,
        )
    };
    (0..=FRAMES).map(frame).collect()
}

fn rows(area: Rect) -> Range<usize> {
    area.y as usize * WIDTH * 4..area.bottom() as usize * WIDTH * 4
}

/// For each frame on average; the latency is the median.
struct Figures {
    cpu_ms: f64,
    latency_ms: f64,
    bytes: f64,
    worst_psnr: f64,
}

fn replay(
    program: &Path,
    frames: &[(Vec<u8>, Rect)],
    whole_frames: bool,
    encodings: &str,
    quality: Option<u8>,
) -> Figures {
    let (file, lossy) = (
        tempfile::NamedTempFile::new_in("/dev/shm").unwrap(),
        quality.is_some(),
    );
    fs::write(&file, &frames[0].0).unwrap();
    let mut contestant = Contestant::start(program, file.path(), encodings, quality);
    contestant.await_frame(Duration::ZERO, &frames[0].0, WHOLE, lossy);
    // What follows the first frame, such as its lossless refresh, is left out of the count.
    while let Some(update) = contestant.client.next_update(Duration::from_millis(700)) {
        contestant.bytes = update.bytes;
    }
    let (cpu, bytes) = (contestant.cpu_time(), contestant.bytes);
    contestant.worst_psnr = f64::INFINITY;
    let mut latencies = Vec::new();
    for (pixels, drawn) in &frames[1..] {
        file.as_file()
            .write_all_at(&pixels[rows(*drawn)], rows(*drawn).start as u64)
            .unwrap();
        let start = contestant.flush(if whole_frames { WHOLE } else { *drawn });
        latencies.push(contestant.await_frame(start, pixels, *drawn, lossy) - start);
        thread::sleep((start + FRAME_TIME).saturating_sub(monotonic_now()));
    }
    latencies.sort();
    Figures {
        cpu_ms: (contestant.cpu_time() - cpu).as_secs_f64() * 1e3 / FRAMES as f64,
        latency_ms: latencies[FRAMES / 2].as_secs_f64() * 1e3,
        bytes: (contestant.bytes - bytes) as f64 / FRAMES as f64,
        worst_psnr: contestant.worst_psnr,
    }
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
    for scene in Scene::ALL {
        let frames = LazyCell::new(|| render(scene));
        for (client, encodings, quality) in CLIENTS {
            for (flush, whole_frames) in [("whole", true), ("exact", false)] {
                let case = format!("{scene:?} {client} {flush}").to_lowercase();
                if arguments.iter().all(|word| case.contains(word)) {
                    let replay = |program: &PathBuf| {
                        replay(program, &frames, whole_frames, encodings, quality)
                    };
                    report(&case, &programs.each_ref().map(replay));
                }
            }
        }
    }
}
