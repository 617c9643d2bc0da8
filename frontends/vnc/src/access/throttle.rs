//! Slows down password guessing.

use std::collections::HashMap;
use std::net::IpAddr;
use std::time::{Duration, Instant};

use crate::limits::{FIRST_LOGIN_DELAY, MAX_LOGIN_DELAY, MAX_THROTTLED_HOSTS};

/// A host that has not failed for this long starts afresh.
const MEMORY: Duration = Duration::from_secs(600);

struct Record {
    delay: Duration,
    not_before: Instant,
}

/// Spaces out a host's attempts, however many connections it makes them on.
#[derive(Default)]
pub(crate) struct Throttle {
    hosts: HashMap<Option<IpAddr>, Record>,
}

impl Throttle {
    /// Hosts that no longer fit the table share the record of Unix sockets.
    fn key(&self, host: Option<IpAddr>) -> Option<IpAddr> {
        host.filter(|_| self.hosts.len() < MAX_THROTTLED_HOSTS || self.hosts.contains_key(&host))
    }

    /// When the host may try again, if that is still to come.
    pub(super) fn not_before(&self, host: Option<IpAddr>, now: Instant) -> Option<Instant> {
        let record = self.hosts.get(&self.key(host))?;
        Some(record.not_before).filter(|&then| then > now)
    }

    pub(super) fn record_failure(&mut self, host: Option<IpAddr>, now: Instant) {
        self.hosts
            .retain(|_, record| record.not_before + MEMORY > now);
        let key = self.key(host);
        let doubled = self.hosts.get(&key).map(|record| 2 * record.delay);
        let delay = doubled.unwrap_or(FIRST_LOGIN_DELAY).min(MAX_LOGIN_DELAY);
        let not_before = now + delay;
        self.hosts.insert(key, Record { delay, not_before });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn host(number: u32) -> Option<IpAddr> {
        Some(IpAddr::V4(number.into()))
    }

    #[test]
    fn each_failure_doubles_the_wait_of_that_host_alone() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        for milliseconds in [500, 1000, 2000, 4000, 8000, 16000, 16000] {
            throttle.record_failure(host(1), now);
            let wait = Duration::from_millis(milliseconds);
            assert_eq!(throttle.not_before(host(1), now), Some(now + wait));
        }
        assert_eq!(throttle.not_before(host(2), now), None);
        assert_eq!(throttle.not_before(host(1), now + MAX_LOGIN_DELAY), None);
    }

    #[test]
    fn a_full_table_neither_grows_nor_lets_new_hosts_guess_freely() {
        let (mut throttle, now) = (Throttle::default(), Instant::now());
        for number in 0..MAX_THROTTLED_HOSTS as u32 + 10 {
            throttle.record_failure(host(number), now);
        }
        assert_eq!(throttle.hosts.len(), MAX_THROTTLED_HOSTS + 1);
        assert!(throttle.not_before(host(u32::MAX), now).is_some());
    }
}
