//! The hosts from which a browser is expected, whose connections get longer to speak first.

use std::collections::VecDeque;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use crate::net::Peer;

/// How long after a request its host is taken to be loading the page still.
const VISIT_TIME: Duration = Duration::from_secs(2);
/// How long a person may take to reload a page that failed.
const RELOAD_TIME: Duration = Duration::from_secs(30);
const MAX_HOSTS: usize = 16;

/// Each host, and until when its browser is expected.
#[derive(Default)]
pub(crate) struct ExpectedBrowsers(VecDeque<(Option<IpAddr>, Instant)>);

impl ExpectedBrowsers {
    pub(crate) fn note_visit(&mut self, peer: Peer, now: Instant) {
        self.add(peer, now + VISIT_TIME);
    }

    pub(crate) fn note_failed_visit(&mut self, peer: Peer, now: Instant) {
        self.add(peer, now + RELOAD_TIME);
    }

    fn add(&mut self, peer: Peer, until: Instant) {
        self.0.retain(|&(host, _)| host != peer.host());
        self.0.truncate(MAX_HOSTS - 1);
        self.0.push_front((peer.host(), until));
    }

    pub(crate) fn contains(&self, peer: Peer, now: Instant) -> bool {
        let mut hosts = self.0.iter();
        hosts.any(|&(host, until)| host == peer.host() && now < until)
    }
}
