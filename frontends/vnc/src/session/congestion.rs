//! Keeps continuous updates from queueing up in the network or in the client.
//!
//! A fence follows every update. The time until its echo, less the shortest such time, is how
//! long the update stood in queues, and the window of unacknowledged bytes follows that delay.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

const MIN_WINDOW: usize = 16 << 10;
const FIRST_WINDOW: usize = 256 << 10;
const MAX_WINDOW: usize = 32 << 20;
const MAX_FENCES_IN_FLIGHT: usize = 32;
/// Queueing that a person does not notice.
const TARGET_DELAY: Duration = Duration::from_millis(40);

struct Flight {
    sent: Instant,
    bytes: usize,
}

pub(super) struct Congestion {
    window: usize,
    shortest_round_trip: Duration,
    in_flight: VecDeque<Flight>,
}

impl Congestion {
    pub(super) fn new() -> Self {
        Self {
            window: FIRST_WINDOW,
            shortest_round_trip: Duration::MAX,
            in_flight: VecDeque::new(),
        }
    }

    fn bytes_in_flight(&self) -> usize {
        self.in_flight.iter().map(|flight| flight.bytes).sum()
    }

    pub(super) fn has_room(&self) -> bool {
        self.bytes_in_flight() < self.window && self.has_room_for_a_fence()
    }

    pub(super) fn has_room_for_a_fence(&self) -> bool {
        self.in_flight.len() < MAX_FENCES_IN_FLIGHT
    }

    pub(super) fn sent(&mut self, bytes: usize, now: Instant) {
        self.in_flight.push_back(Flight { sent: now, bytes });
    }

    /// Fences come back in order, so this is the oldest.
    pub(super) fn acknowledged(&mut self, now: Instant) {
        let outstanding = self.bytes_in_flight();
        let Some(flight) = self.in_flight.pop_front() else {
            return;
        };
        let round_trip = now.saturating_duration_since(flight.sent);
        self.shortest_round_trip = self.shortest_round_trip.min(round_trip);
        if round_trip - self.shortest_round_trip > TARGET_DELAY {
            self.window = (self.window.min(outstanding) * 3 / 4).max(MIN_WINDOW);
        } else if outstanding >= self.window {
            self.window = (self.window + flight.bytes / 2).min(MAX_WINDOW);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const UPDATE: usize = 100_000;

    /// Offers an update every 16 ms for 20 s. Gives how many were sent, and the last round trip.
    fn simulate(bytes_a_second: u32, latency: Duration) -> (u32, Duration) {
        let (mut congestion, start) = (Congestion::new(), Instant::now());
        congestion.sent(0, start - latency);
        congestion.acknowledged(start);
        let (mut echoes, mut line_free) = (VecDeque::new(), start);
        let (mut sent, mut round_trip) = (0, Duration::ZERO);
        for now in (0..1250).map(|tick| start + Duration::from_millis(16 * tick)) {
            while let Some(echo) = echoes.pop_front_if(|echo| *echo <= now) {
                congestion.acknowledged(echo);
            }
            if congestion.has_room() {
                congestion.sent(UPDATE, now);
                line_free =
                    line_free.max(now) + Duration::from_secs(UPDATE as u64) / bytes_a_second;
                echoes.push_back(line_free + latency);
                (sent, round_trip) = (sent + 1, line_free + latency - now);
            }
        }
        (sent, round_trip)
    }

    #[test]
    fn a_slow_line_queues_one_update() {
        let (sent, round_trip) = simulate(1_000_000, Duration::from_millis(10));
        assert!(sent > 150, "{sent}");
        assert!(round_trip < Duration::from_millis(150), "{round_trip:?}");
    }

    #[test]
    fn a_long_fast_line_carries_every_frame() {
        let (sent, _) = simulate(100_000_000, Duration::from_millis(200));
        assert!(sent > 1150, "{sent}");
    }
}
