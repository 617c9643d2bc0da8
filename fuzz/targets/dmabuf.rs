//! Both ends of the dma-buf protocol. The first step chooses the end that is fuzzed.

#![no_main]

use std::fs::File;
use std::io::{Read, Write};
use std::net::Shutdown;
use std::os::fd::AsRawFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::sync::{Arc, LazyLock};
use std::{env, fs, process, thread};

use vhost_kms_dmabuf::Options;
use vhost_kms_dmabuf::client::{Client, Event};
use vhost_kms_fuzz::{Display, PressedKeys, script, steps};
use vmm_sys_util::sock_ctrl_msg::ScmSocket;

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |input: &[u8]| play(input));

const SERVER: u8 = 0;
const CLIENT: u8 = 1;

const SEND: u8 = 0;
/// To the server this is a change of the picture; to the client, bytes with a descriptor.
const OTHER: u8 = 1;

const BUFFER_BYTES: u32 = 4096;

static BUFFER: LazyLock<File> = LazyLock::new(|| {
    let file = tempfile::tempfile().unwrap();
    file.set_len(BUFFER_BYTES.into()).unwrap();
    file
});

fn play(input: &[u8]) {
    let mut steps = steps(input);
    match steps.next() {
        Some((end, _)) if end % 2 == SERVER => talk_to_server(steps),
        _ => talk_to_client(steps),
    }
}

fn talk_to_server<'a>(mut steps: impl Iterator<Item = (u8, &'a [u8])>) {
    let (display, pressed) = (Display::default(), Arc::<PressedKeys>::default());
    let (mut ours, theirs) = UnixStream::pair().unwrap();
    ours.set_nonblocking(true).unwrap();
    vhost_kms_dmabuf::fuzzing::serve(&display.engine, theirs, pressed.clone(), || {
        let _ = ours.read_to_end(&mut Vec::new());
        let step = steps.next();
        match step {
            Some((action, bytes)) if action % 2 == SEND => ours.write_all(bytes).unwrap(),
            Some((_, bytes)) => display.change(bytes),
            None => {}
        }
        step.is_some()
    });
    pressed.assert_released();
}

/// `view` runs outside the sandbox, so it must not trust the daemon.
fn talk_to_client<'a>(steps: impl Iterator<Item = (u8, &'a [u8])> + Send) {
    let path = env::temp_dir().join(format!("vhost-kms-fuzz-dmabuf-{}", process::id()));
    let _ = fs::remove_file(&path);
    let listener = UnixListener::bind(&path).unwrap();
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut client = listener.accept().unwrap().0;
            // The client may have left.
            for (action, bytes) in steps {
                match action % 2 {
                    SEND => _ = client.write_all(bytes),
                    _ => _ = client.send_with_fd(bytes, BUFFER.as_raw_fd()),
                }
            }
            let _ = client.shutdown(Shutdown::Both);
        });
        if let Ok(mut client) = Client::connect(&path, Options::default()) {
            while let Ok(event) = client.next_event() {
                if let Event::Frame(frame) = event {
                    frame.buffer.read(frame.buffer.rect()).unwrap();
                    frame
                        .damage
                        .iter()
                        .for_each(|&rect| _ = frame.buffer.read(rect));
                }
            }
        }
    });
    fs::remove_file(&path).unwrap();
}

fn message(kind: u32, body: &[u32]) -> (u8, Vec<u8>) {
    let words = [&[kind, 4 * body.len() as u32], body].concat();
    (SEND, words.into_iter().flat_map(u32::to_ne_bytes).collect())
}

fn seeds() -> Vec<Vec<u8>> {
    let monitor = Display::default().engine.find_connector("1").unwrap().0;
    let [magic, more_magic] = [*b"vkms", *b"dbuf"].map(u32::from_ne_bytes);
    let consumer = |options| {
        script([
            (SERVER, vec![]),
            message(1, &[magic, more_magic, 1, options]),
            message(3, &[monitor]),
            (OTHER, b"\0pixels".to_vec()),
            message(3, &[monitor]),
            message(4, &[1, 0]),
            message(5, &[30, 1]),
            message(6, &[monitor, 9, 9]),
            message(7, &[0x110, 1]),
            message(8, &[0, 1]),
            (OTHER, vec![1, 40, 20]),
            message(2, &[options ^ 1]),
            message(9, &[monitor, 128, 72, 96]),
            message(3, &[monitor]),
            (OTHER, vec![2]),
        ])
    };
    let xrgb = u32::from_le_bytes(*b"XR24");
    let buffer = message(103, &[1, 0, 0, 0, BUFFER_BYTES, 0, 0, xrgb, 16, 16, 0, 64]);
    let server = script([
        (CLIENT, vec![]),
        message(101, &[1, 1]),
        message(
            102,
            &[[monitor, 1, 2, 16, 16, 0, 0, 60_000], [0x41; 8]].concat(),
        ),
        (OTHER, buffer.1),
        message(104, &[1, 0, 7, 0, 9, 0, monitor, 1, 2, 2, 8, 8]),
        message(107, &[monitor, 2, 1, 0, 0, !0, !0]),
        message(108, &[monitor, 1, 5, 5]),
        message(106, &[1, 0]),
        message(105, &[1, 0]),
        message(109, &[0, 4, 0x41414141]),
    ]);
    (0..5).map(consumer).chain([server]).collect()
}
