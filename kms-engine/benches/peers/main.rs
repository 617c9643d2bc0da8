//! The compositor's speed beside pixman's, libyuv's and that of memory: see docs/performance.md.
//!
//! Usage: `cargo bench -p kms-engine --bench peers [-- [--level LEVEL] [SCENE|FORMAT]...]`

mod limit;
mod ours;
mod race;
#[path = "../../src/compose/tests/scattered.rs"]
mod scattered;
mod scenes;
mod targets;
mod with_libyuv;
mod with_pixman;

use std::num::NonZeroUsize;
use std::process::ExitCode;

use kms_engine::{Compositor, Format, Mapping, Memory, Segments};

use race::{Levels, Row};
use scenes::Scene;

/// Draws one frame.
type Painter<'a> = Box<dyn FnMut(&mut [u32]) + 'a>;

const FULL_HD: (u32, u32) = (1920, 1080);
const UHD: (u32, u32) = (3840, 2160);

type MakeScene = fn() -> Scene;

const SCENES: &[(&str, MakeScene)] = &[
    ("copy", || Scene::single(Format::Xrgb8888, FULL_HD)),
    ("layers", || Scene::layers(FULL_HD, u16::MAX)),
    ("layers-4k", || Scene::layers(UHD, u16::MAX)),
    ("fade", || Scene::layers(FULL_HD, 0x8080)),
    ("scale", || Scene::single(Format::Xrgb8888, (1280, 720))),
    ("rotate", Scene::rotated),
    ("video", || Scene::single(Format::Nv12, FULL_HD)),
    ("crowd", || Scene::crowd(100)),
    ("update", || Scene::updates(FULL_HD, 1)),
    ("update-4k", || Scene::updates(UHD, 1)),
    ("updates-20", || Scene::updates(FULL_HD, 20)),
    ("updates-200", || Scene::updates(FULL_HD, 200)),
    ("planes-10", || Scene::sprites(10)),
    ("planes-100", || Scene::sprites(100)),
];

fn main() -> ExitCode {
    match run() {
        Ok(()) => ExitCode::SUCCESS,
        Err(reason) => {
            eprintln!("peers: {reason}");
            ExitCode::from(2)
        }
    }
}

fn run() -> Result<(), String> {
    let mut names: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| argument != "--bench")
        .collect();
    let level = match names.iter().position(|name| name == "--level") {
        Some(at) if at + 1 < names.len() => names.drain(at..at + 2).next_back(),
        Some(_) => return Err("--level needs the name of a SIMD level".into()),
        None => None,
    };
    let levels = Levels {
        one_thread: compositor(level.as_deref(), 1)?,
        two_threads: compositor(level.as_deref(), 2)?,
    };
    if names.is_empty() {
        names = SCENES.iter().map(|(name, _)| name.to_string()).collect();
    }

    eprintln!(
        "Milliseconds a frame; our SIMD level is {}.",
        levels.one_thread.level()
    );
    println!("scene\tours\tpixman\tlibyuv\tlimit");
    let mut rows: Vec<Row> = Vec::new();
    for name in &names {
        for row in race::run(name, &scene(name)?, &levels) {
            println!("{row}");
            rows.push(row);
        }
    }
    targets::report(&rows);
    Ok(())
}

fn compositor(level: Option<&str>, threads: usize) -> Result<Compositor, String> {
    let all = || Compositor::at_each_level(NonZeroUsize::new(threads).unwrap_or(NonZeroUsize::MIN));
    all()
        .find(|compositor| level.is_none_or(|level| level == compositor.level()))
        .ok_or_else(|| {
            let levels: Vec<_> = all().map(|compositor| compositor.level()).collect();
            format!("this processor's SIMD levels are {}", levels.join(", "))
        })
}

/// A scene of the list, or one 1080p plane in the format of this name.
fn scene(name: &str) -> Result<Scene, String> {
    let listed = SCENES
        .iter()
        .find(|(listed, _)| *listed == name)
        .map(|(_, make)| make());
    let format = Format::ALL.iter().find(|format| format.name() == name);
    listed
        .or(format.map(|&format| Scene::single(format, FULL_HD)))
        .ok_or_else(|| {
            let names: Vec<_> = SCENES.iter().map(|(name, _)| *name).collect();
            format!(
                "{name} is neither a format such as RGB565 nor one of {}",
                names.join(", ")
            )
        })
}
