//! Entry points for fuzzers. They exist only under `cfg(fuzzing)`, and panic on a finding.

use crate::gpu::detached::Detached;
use crate::input::keyboard;
use crate::snapshot::unpack;
use crate::transport::state::{restore_twice, save_and_restore};
use crate::transport::{Change, Device};

const MAX_CONTENTS: u64 = 16 << 20;

/// Plays a guest with 4 MiB of RAM on the default hardware.
///
/// Each step is a byte that says what to do, a 16-bit little-endian length, and that many bytes.
///
/// | the byte, modulo 8 | step |
/// | --- | --- |
/// | 0 | the bytes are a command on the control queue |
/// | 1 | they are one on the cursor queue |
/// | 2 | one on the control queue, with only as much room for its reply as the first byte says |
/// | 3 | a frame passes and is composed |
/// | 4 | the connector that the byte's other bits number gains or loses its monitor or hub |
/// | 5 | a snapshot is made, and must be restored |
/// | 6 | the device is reset |
/// | 7 | the bytes are written to the configuration space |
pub fn commands(mut input: &[u8]) {
    const ROOM: usize = 1 << 16;
    let mut gpu = Detached::new();
    while let Some((&[step, low, high], rest)) = input.split_first_chunk() {
        let length = usize::from(u16::from_le_bytes([low, high])).min(rest.len());
        let (bytes, later) = rest.split_at(length);
        match step % 8 {
            0 => gpu.run(false, bytes, ROOM),
            1 => gpu.run(true, bytes, ROOM),
            2 => gpu.run(false, bytes, step.into()),
            3 => gpu.look(),
            4 => gpu.toggle_monitor(usize::from(step / 8)),
            5 => {
                save_and_restore(&mut gpu.device);
                gpu.device.notice(Change::Started);
            }
            6 => gpu.reset(),
            _ => gpu.device.write_config(usize::from(step / 8), bytes),
        }
        input = later;
    }
    gpu.look();
    gpu.reset();
}

/// Offers a snapshot to an adapter and a keyboard, and tells whether either took it.
///
/// No mutation gets past a checksum, so an input that is not a whole snapshot stands for the
/// [`contents`] of one.
pub fn snapshot(input: &[u8]) -> bool {
    let unpacked = contents(input);
    let contents = unpacked.as_deref().unwrap_or(input);
    let mut gpu = Detached::new();
    let accepted = restore_twice(&mut gpu.device, contents);
    gpu.device.notice(Change::Started);
    gpu.look();
    gpu.reset();
    accepted || restore_twice(&mut keyboard::detached(), contents)
}

/// Plays the guest's agent. A step's byte, modulo 4, says whether its bytes come from the guest
/// (0 and 1), are the host's text (2), or stand for the agent's end (3).
pub fn agent<'a>(steps: impl Iterator<Item = (u8, &'a [u8])>) {
    crate::agent::tests::play(steps);
}

/// Valid messages of an agent that copies `text`: the best seed for [`agent`].
pub fn agent_conversation(text: &str) -> [Vec<u8>; 5] {
    crate::agent::tests::conversation(text)
}

/// What a snapshot holds, unpacked: the best seed for [`snapshot`].
pub fn contents(snapshot: &[u8]) -> Option<Vec<u8>> {
    unpack(snapshot, MAX_CONTENTS).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLES: [&[u8]; 3] = [
        include_bytes!("../tests/snapshots/v1-stock.snapshot"),
        include_bytes!("../tests/snapshots/v1-extension.snapshot"),
        include_bytes!("../tests/snapshots/v1-keyboard.snapshot"),
    ];

    #[test]
    fn each_sample_is_accepted_whole_and_as_contents() {
        for sample in SAMPLES {
            assert!(snapshot(sample) && snapshot(&contents(sample).unwrap()));
            assert!(!snapshot(&sample[1..]));
        }
    }
}
