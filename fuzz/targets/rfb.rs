//! A VNC port: RFB, HTTP, WebSocket and the page's monitor panel, from two peers at once, while
//! the picture changes. The first step chooses the server's settings.

#![no_main]

use std::io::{Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};
use std::{fs, process};

use kms_engine::Target;
use vhost_kms_fuzz::{Display, PressedKeys, script, steps};
use vhost_kms_harness::Certificate;
use vhost_kms_vnc::{Address, Config, Endpoint, Password, Server, Tls};

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |input: &[u8]| play(input));

const SEND: u8 = 0;
const SEND_IN_WEBSOCKET: u8 = 1;
const CHANGE: u8 = 2;
const WAIT: u8 = 3;
const LEAVE: u8 = 4;
/// Added to any of these, for the other peer.
const SECOND_PEER: u8 = 8;

const PASSWORD: u8 = 1;
const TLS: u8 = 2;
const VIEW_ONLY: u8 = 4;
const ONE_MONITOR: u8 = 8;

/// A turn reads at most 4 KiB.
const MAX_TURNS: usize = 16;

static CERTIFICATE: LazyLock<Tls> = LazyLock::new(|| {
    let files = Certificate::generate();
    let [chain, key] = [files.path(), files.key_path()].map(|path| fs::read(path).unwrap());
    Tls::from_pem(&chain, &key).unwrap()
});

/// It holds the socket, and stands in for noVNC, which would be read anew for each input.
static FOLDER: LazyLock<std::path::PathBuf> = LazyLock::new(|| {
    let folder = std::env::temp_dir().join("vhost-kms-fuzz-rfb");
    for part in ["core", "vendor"] {
        fs::create_dir_all(folder.join(part)).unwrap();
    }
    fs::write(folder.join("core/rfb.js"), "export default 0;").unwrap();
    folder
});

fn play(input: &[u8]) {
    let mut steps = steps(input);
    let Some((settings, _)) = steps.next() else {
        return;
    };
    let (display, pressed) = (Display::default(), Arc::<PressedKeys>::default());
    let path = FOLDER.join(process::id().to_string());
    let mut config = Config::default();
    config.endpoints.push(Endpoint {
        address: Address::Unix(path.clone()),
        target: match settings & ONE_MONITOR {
            0 => Target::Desktop,
            _ => Target::Connector(display.engine.find_connector("1").unwrap()),
        },
    });
    config.password = (settings & PASSWORD != 0).then(|| Password::new(b"secret").unwrap());
    config.tls = (settings & TLS != 0).then(|| CERTIFICATE.clone());
    config.view_only = settings & VIEW_ONLY != 0;
    config.novnc = Some(FOLDER.clone());
    config.input = Some(pressed.clone());
    let server = Server::bind(&display.engine, config).unwrap();

    let (mut peers, mut now) = ([None, None], Instant::now());
    let connect = || {
        let peer = UnixStream::connect(&path).unwrap();
        peer.set_nonblocking(true).unwrap();
        peer
    };
    for (action, bytes) in steps {
        let peer = &mut peers[usize::from(action & SECOND_PEER != 0)];
        // The server may have dropped the peer.
        match action % SECOND_PEER {
            SEND_IN_WEBSOCKET => _ = peer.get_or_insert_with(connect).write(&websocket(bytes)),
            CHANGE => display.change(bytes),
            WAIT => now += Duration::from_millis(20) * (bytes.len() as u32).pow(2),
            LEAVE => *peer = None,
            _ => _ = peer.get_or_insert_with(connect).write(bytes),
        }
        now += Duration::from_millis(20);
        settle(&server, now);
        for peer in peers.iter_mut().flatten() {
            let _ = peer.read_to_end(&mut Vec::new());
        }
    }
    drop(peers);
    for _ in 0..=input.len() / MAX_TURNS {
        settle(&server, now);
        if server.clients().is_empty() {
            return pressed.assert_released();
        }
    }
    panic!("a client that has left is still listed");
}

fn settle(server: &Server, now: Instant) {
    for _ in 0..MAX_TURNS {
        if server.turn(now).is_none_or(|next| next > now) {
            break;
        }
    }
}

/// A binary message, whose mask of zeros changes nothing.
fn websocket(payload: &[u8]) -> Vec<u8> {
    let length = (payload.len() as u16).to_be_bytes();
    [&[0x82, 0xfe], &length[..], &[0; 4], payload].concat()
}

fn seeds() -> Vec<Vec<u8>> {
    let say = |bytes: &[u8]| (SEND, bytes.to_vec());
    let get = |path: &str, headers: &str| {
        say(format!("GET {path} HTTP/1.1\r\nHost: localhost:5900\r\n{headers}\r\n").as_bytes())
    };
    let upgrade = "Origin: http://localhost:5900\r\nUpgrade: websocket\r\n\
                   Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\nSec-WebSocket-Version: 13\r\n\
                   Sec-WebSocket-Protocol: binary\r\n";
    let in_websocket = |(action, bytes): (u8, Vec<u8>)| (action.max(SEND_IN_WEBSOCKET), bytes);
    let panel = b"{\"plug\":{\"connector\":\"Virtual-2\"},\"payload\":12}\n128x72@59.94\
                  {\"inspect\":{\"open\":true}}\n\
                  {\"unplug\":{\"connector\":\"Virtual-1\"}}\n";
    let ping_and_close = b"\x89\x81\0\0\0\0p\x01\x80\0\0\0\0\x80\x80\0\0\0\0\x88\x80\0\0\0\0";

    let mut plays = vec![
        (
            0,
            vec![
                get("/", ""),
                (LEAVE, vec![]),
                get("/novnc/core/rfb.js?v", ""),
            ],
        ),
        (
            0,
            vec![
                get("/monitors", upgrade),
                in_websocket(say(panel)),
                say(ping_and_close),
            ],
        ),
        (
            PASSWORD,
            vec![get("/monitors", upgrade), in_websocket(say(&[7; 16]))],
        ),
        (
            PASSWORD,
            vec![
                say(b"RFB 003.008\n\x02"),
                say(&[7; 16]),
                (WAIT, vec![0; 60]),
            ],
        ),
        (
            TLS,
            vec![
                say(b"RFB 003.008\n\x13\0\x02\0\0\x01\x04"),
                say(b"\x16\x03\x01\0\x04\x01\0\0\0"),
            ],
        ),
        (
            VIEW_ONLY,
            vec![
                say(b"RFB 003.003\n\x01"),
                say(&[3, 0, 0, 0, 0, 0, 0, 96, 0, 64]),
            ],
        ),
    ];
    for (encoding, bits) in [(0, 32), (5, 16), (7, 32), (7, 8), (16, 32), (16, 16)] {
        let session = session(encoding, bits);
        let second = |(action, bytes): (u8, Vec<u8>)| (action | SECOND_PEER, bytes);
        let both = session
            .iter()
            .flat_map(|step| [step.clone(), second(step.clone())]);
        plays.push((ONE_MONITOR, both.collect()));
        let browser = [get("/websockify", upgrade)].into_iter();
        plays.push((
            0,
            browser
                .chain(session.iter().cloned().map(in_websocket))
                .collect(),
        ));
        plays.push((0, session));
    }
    let whole =
        |(settings, steps): (u8, Vec<_>)| script([(settings, vec![])].into_iter().chain(steps));
    plays.into_iter().map(whole).collect()
}

/// A viewer that sends every kind of message.
fn session(encoding: i32, bits: u8) -> Vec<(u8, Vec<u8>)> {
    let format: [u8; 13] = match bits {
        8 => [8, 8, 0, 1, 0, 7, 0, 7, 0, 3, 0, 3, 6],
        16 => [16, 16, 1, 1, 0, 31, 0, 63, 0, 31, 11, 5, 0],
        _ => [32, 24, 0, 1, 0, 255, 0, 255, 0, 255, 16, 8, 0],
    };
    let encodings = [
        encoding, 1, -26, -223, -239, -254, -258, -261, -308, -312, -313, -314,
    ];
    let encodings = encodings.map(i32::to_be_bytes);
    let screen = [0, 0, 0, 0, 0, 96, 0, 64];
    let layout = [0, 0, 0, 1, 0, 0, 0, 0, 0, 128, 0, 72, 0, 0, 0, 0];
    let say = |parts: &[&[u8]]| (SEND, parts.concat());
    vec![
        say(&[b"RFB 003.008\n\x01\x01"]),
        say(&[&[0; 4], &format, &[0; 3]]),
        say(&[&[2, 0, 0, encodings.len() as u8], encodings.as_flattened()]),
        say(&[&[3, 0], &screen]),
        (CHANGE, b"\0two!two!colo".to_vec()),
        say(&[&[3, 1], &screen, &[150, 1], &screen]),
        say(&[
            &[4, 1, 0, 0, 0, 0, 0, b'A'],
            &[255, 0, 0, 1, 0, 0, 0xff, 0xe1, 0, 0, 0, 42],
        ]),
        say(&[&[5, 9, 0, 20, 0, 30], &[6, 0, 0, 0, 0, 0, 0, 2], b"hi"]),
        say(&[&[6, 0, 0, 0, 0xff, 0xff, 0xff, 0xfc], b"caps"]),
        say(&[
            &[8, 2, 0, 0],
            &[11, 0, 0, 0, 0, 0, 0, 1, b'x'],
            &[255, 1, 0, 0],
        ]),
        (CHANGE, vec![1, 40, 20]),
        say(&[
            &[248, 0, 0, 0, 0x80, 0, 0, 7, 1, 9],
            &[248, 0, 0, 0, 0, 0, 0, 1, 0],
        ]),
        say(&[&[251, 0, 0, 128, 0, 72, 1, 0], &layout]),
        (
            CHANGE,
            (0..=250)
                .map(|at: u8| at.wrapping_mul(at) << 2 | 4)
                .collect(),
        ),
    ]
}
