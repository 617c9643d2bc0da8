//! The log of a guest's mistakes, which a guest cannot flood.

use std::time::Instant;

use super::limits::{LOG_WINDOW, MAX_LOG_LINES};

#[derive(Default)]
pub(super) struct GuestLog {
    window_start: Option<Instant>,
    lines: u32,
}

impl GuestLog {
    pub(super) fn warn(&mut self, mistake: &str) {
        match self.lines_left(Instant::now()) {
            0 => {}
            1 => tracing::warn!(
                "the guest's further mistakes are not logged for up to {} s; `status` shows the last",
                LOG_WINDOW.as_secs()
            ),
            _ => tracing::warn!(
                event = "refused",
                error = mistake,
                "refused the guest's {mistake}"
            ),
        }
    }

    /// Counts one log line, and returns how many the window had left before it.
    fn lines_left(&mut self, now: Instant) -> u32 {
        if self
            .window_start
            .is_none_or(|start| now - start >= LOG_WINDOW)
        {
            (self.window_start, self.lines) = (Some(now), 0);
        }
        let left = MAX_LOG_LINES - self.lines;
        self.lines += left.min(1);
        left
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_flood_gets_a_fixed_number_of_lines_in_each_window() {
        let (mut log, start) = (GuestLog::default(), Instant::now());
        let mut flood = |now| (0..1000).filter(|_| log.lines_left(now) > 0).count() as u32;
        assert_eq!(flood(start), MAX_LOG_LINES);
        assert_eq!(flood(start + LOG_WINDOW / 2), 0);
        assert_eq!(flood(start + LOG_WINDOW), MAX_LOG_LINES);
    }
}
