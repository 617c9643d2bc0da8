//! Mistakes in a profile, told by line and key.

use std::fmt;
use std::ops::Range;

use crate::text::{excerpt, shorten};

/// The most characters of a reason. The longest lists of choices fit.
const MAX_REASON: usize = 600;

/// A mistake in a profile's text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub struct ProfileError {
    /// The line, from 1.
    pub line: usize,
    /// The key or table header on that line, or on the line that its value started on.
    pub key: Option<String>,
    /// What is wrong, and the fix.
    pub reason: String,
}

impl ProfileError {
    /// A mistake at a byte offset of TOML `text`. It is public so that a program which keeps more
    /// settings in the same file can report them alike. Whatever it quotes from the text is cut
    /// short, and has its control characters escaped.
    pub fn at(text: &str, offset: usize, reason: impl Into<String>) -> Self {
        let before = text.bytes().take(offset);
        let line = 1 + before.filter(|&byte| byte == b'\n').count();
        let lines: Vec<_> = text.lines().take(line).collect();
        let key = lines.iter().rev().find_map(|line| key_of(line));
        let reason = reason.into();
        let reason = plain_advice(&reason, text.lines().nth(line - 1).unwrap_or_default())
            .unwrap_or_else(|| with_suggestion(reason));
        let reason = shorten(&reason, MAX_REASON);
        Self { line, key, reason }
    }
}

fn key_of(line: &str) -> Option<String> {
    let line = line.split('#').next()?.trim();
    let key = if line.starts_with('[') {
        line.trim_matches(['[', ']'])
    } else {
        line.split_once(['=', ':'])?.0
    }
    .trim();
    let plain = |c: char| c.is_alphanumeric() || "._-".contains(c);
    (!key.is_empty() && key.chars().all(plain)).then(|| excerpt(key))
}

/// Advice for the mistakes that the TOML parser describes in serde's terms.
fn plain_advice(reason: &str, line: &str) -> Option<String> {
    let code = line.split('#').next()?.trim_matches([' ', '\t']);
    if let Some(space) = code.chars().find(|c| c.is_whitespace() && !c.is_ascii()) {
        Some(format!(
            "{reason}; the line has a special space ({}): retype it",
            space.escape_unicode()
        ))
    } else if code.starts_with("```") {
        Some("this is a Markdown code fence: remove it".into())
    } else if code.starts_with('[') && reason.ends_with("map, expected a sequence") {
        Some(format!("write it with two brackets, as [{code}]"))
    } else if reason.ends_with("expected i64") {
        Some("write a whole number, without quotes".into())
    } else if reason.ends_with("expected f64") {
        Some("write a number, without quotes or a unit".into())
    } else {
        None
    }
}

/// Adds the nearest choice to a message of the form "unknown … `word`, expected … `a`, `b`".
fn with_suggestion(reason: String) -> String {
    const LEAST_LIKENESS: f64 = 0.85;
    let mut quoted = reason.split('`').skip(1).step_by(2);
    let Some(word) = quoted.next().filter(|_| reason.starts_with("unknown")) else {
        return reason;
    };
    let likeness =
        |choice: &str| strsim::jaro_winkler(&word.to_lowercase(), &choice.to_lowercase());
    let nearest = quoted.max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    match (
        nearest.filter(|choice| likeness(choice) > LEAST_LIKENESS),
        reason.split_once(", expected"),
    ) {
        (Some(choice), Some((unknown, _))) => format!("{unknown}: did you mean `{choice}`?"),
        _ => reason,
    }
}

impl fmt::Display for ProfileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.key {
            Some(key) => write!(f, "line {}, `{key}`: {}", self.line, self.reason),
            None => write!(f, "line {}: {}", self.line, self.reason),
        }
    }
}

/// A mistake at a byte range, before its line and key are looked up.
pub(super) struct SpannedError {
    pub span: Range<usize>,
    pub reason: String,
}
