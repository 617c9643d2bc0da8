//! Bytes from the guest's agent, amid the host's offers and disconnections. Each answer must be whole
//! messages, and each text must be within the limit.

#![no_main]

use vhost_kms_device::fuzzing::{agent, agent_conversation};
use vhost_kms_fuzz::{script, steps};

libfuzzer_sys::fuzz_target!(init: vhost_kms_fuzz::start(seeds), |input: &[u8]| {
    agent(steps(input));
});

fn seeds() -> Vec<Vec<u8>> {
    let from_guest = || agent_conversation("ß→日本語\r\n").map(|message| (0, message));
    let from_host = [(2, b"offer\n".to_vec()), (3, Vec::new())];
    vec![
        script(from_guest()),
        script(from_host.into_iter().chain(from_guest())),
    ]
}
