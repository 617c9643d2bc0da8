//! EDID files and modes in every form. What is read must be fit for a guest, and must plug in.

#![no_main]

use std::sync::LazyLock;

use kms_engine::edid::{Edid, EdidSpec, EdidWarning};
use kms_engine::{Engine, Monitor, Profile};

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |file: &[u8]| read(file));

/// Its connectors limit modes in different ways.
static ENGINE: LazyLock<Engine> =
    LazyLock::new(|| Engine::with_manual_clock(&Profile::built_in("laptop").unwrap()).0);

fn read(file: &[u8]) {
    if let Ok(Ok(mode)) = str::from_utf8(file).map(str::parse) {
        assert_usable(&Edid::generate(&EdidSpec::new(mode)));
    }
    let edids = match Edid::parse_all(file) {
        Ok(edids) => edids,
        Err(error) => return assert!(!error.to_string().is_empty()),
    };
    let connector = ENGINE.find_connector("2").unwrap();
    for edid in edids {
        assert!(edid.warnings().iter().all(|it| !it.to_string().is_empty()));
        assert_usable(&edid);
        for edid in [edid.clone(), edid.unrepaired()] {
            ENGINE.plug(connector, Monitor::new(edid)).unwrap();
        }
    }
}

fn assert_usable(edid: &Edid) {
    let again = Edid::parse(edid.bytes()).unwrap();
    assert_eq!(again.bytes(), edid.bytes(), "a repair is not complete");
    let defects: Vec<_> = again.warnings().iter().collect();
    assert!(
        defects.iter().all(|it| **it == EdidWarning::NoModes),
        "{defects:?}"
    );
    for mode in edid.modes() {
        let line = [mode.hdisplay, mode.hsync_start, mode.hsync_end, mode.htotal];
        let frame = [mode.vdisplay, mode.vsync_start, mode.vsync_end, mode.vtotal];
        assert!(line[0] > 0 && line.is_sorted(), "{mode:?}");
        assert!(frame[0] > 0 && frame.is_sorted(), "{mode:?}");
        assert!(mode.refresh_hz().is_normal(), "{mode:?}");
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let spec = |mode: &str| EdidSpec::new(mode.parse().unwrap());
    let specs = [
        spec("640x480"),
        spec("1080p").hdr().vrr(48, 144).unwrap(),
        spec("4k").tile("2x1:1,0".parse().unwrap()),
        spec("8k").hdr(),
    ];
    let edids = specs.map(|spec| Edid::generate(&spec).bytes().to_vec());
    let mut files = edids.to_vec();
    for text in texts(&edids[0]) {
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        files.push(marked.encode_utf16().flat_map(u16::to_le_bytes).collect());
        files.push(text.into());
    }
    for file in &files {
        Edid::parse(file).expect("a valid seed");
    }
    files.push(b"1920x1080 px, 59.940002 Hz".into());
    files.push(b"74.50 1280 1344 1472 1664 720 723 728 748 -hsync +vsync".into());
    files
}

/// As xrandr, hexdump, xxd, a C array, logs, the Windows registry, JSON and Python have it.
fn texts(edid: &[u8]) -> Vec<String> {
    let rows = |between: &str, line: &dyn Fn(usize, String) -> String| -> String {
        let row = |(index, bytes): (usize, &[u8])| {
            let digits: Vec<_> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
            line(index * 16, digits.join(between)) + "\n"
        };
        edid.chunks(16).enumerate().map(row).collect()
    };
    let xrandr = rows("", &|_, row| format!("\t\t{row}"));
    let registry = rows(",", &|_, row| format!("  {row},\\"));
    vec![
        format!("DP-1 connected\n\tEDID:\n{xrandr}DP-2 connected\n\tEDID:\n{xrandr}"),
        rows(" ", &|at, row| {
            format!("{at:08x}  {row}  |................|")
        }) + "*\n00000200\n",
        rows("", &|at, row| format!("{at:08x}: {row}")),
        rows(", 0x", &|_, row| format!("0x{row},")),
        rows(" ", &|at, row| format!("[ 3.{at:06}] [00] GOOD {row}")),
        format!("[HKEY_LOCAL_MACHINE]\n\"EDID\"=hex:\\\n{registry}"),
        edid.iter().map(|byte| format!("{byte} ")).collect(),
        format!("{{\"edid\": {edid:?}}}"),
        format!("{edid:#x?}"),
        format!("b'{}'", edid.escape_ascii()),
        rows("", &|at, row| format!("X: {row}\nother: line {at}")),
        rows(" ", &|_, row| row.replace("e9 03", "XX XX")),
        format!("AP///////w{}=\n", "A".repeat(161)),
    ]
}
