//! A line on the terminal that shows that a long command is alive. Elsewhere it draws nothing.

use std::fmt::Display;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::control::values::Seconds;

const REDRAW_INTERVAL: Duration = Duration::from_millis(120);

/// Shows the time that has passed, out of `limit`, and a message. Dropping it clears the line.
pub(crate) fn spinner(message: impl Display, limit: Option<Seconds>) -> ProgressBar {
    let limit = limit
        .map(|limit| format!(" of {limit}"))
        .unwrap_or_default();
    let template = format!("{{spinner}} {{elapsed}}{limit}: {{wide_msg}}");
    let bar = ProgressBar::new_spinner()
        .with_style(
            ProgressStyle::with_template(&template)
                .unwrap_or_else(|_| ProgressStyle::default_spinner()),
        )
        .with_message(message.to_string())
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(REDRAW_INTERVAL);
    }
    bar
}
