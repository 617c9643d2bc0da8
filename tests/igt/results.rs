//! Outcomes, their logs and their totals.

use std::collections::BTreeMap;
use std::fmt;
use std::fs;
use std::path::PathBuf;

use vhost_kms_harness::artifact;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Pass,
    Skip,
    Fail,
    /// The kernel logged a warning, whatever the program made of it.
    Warning,
    Timeout,
}

impl Outcome {
    const ALL: [Self; 5] = [
        Self::Pass,
        Self::Skip,
        Self::Fail,
        Self::Warning,
        Self::Timeout,
    ];

    pub(crate) fn may_have_left_a_mess(self) -> bool {
        matches!(self, Self::Warning | Self::Timeout)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&format!("{self:?}").to_lowercase())
    }
}

pub(crate) struct Results {
    directory: PathBuf,
    outcomes: BTreeMap<String, Outcome>,
}

impl Results {
    pub(crate) fn new() -> Self {
        Self {
            directory: artifact("igt"),
            outcomes: BTreeMap::new(),
        }
    }

    /// Writes `PROGRAM/SUBTEST.log`, whose first line is the outcome.
    pub(crate) fn record(&mut self, name: &str, outcome: Outcome, log: &str) {
        let path = self.directory.join(format!("{name}.log"));
        fs::create_dir_all(path.parent().expect("a program's directory"))
            .expect("create a directory");
        fs::write(path, format!("{outcome}\n{log}")).expect("write a log");
        self.outcomes.insert(name.into(), outcome);
    }

    /// Prints the totals. It is an error if anything failed, or if nothing passed.
    pub(crate) fn summarise(&self) -> Result<(), String> {
        let count = |wanted| {
            self.outcomes
                .values()
                .filter(|&&outcome| outcome == wanted)
                .count()
        };
        let totals = Outcome::ALL.map(|outcome| format!("{} {outcome}", count(outcome)));
        println!(
            "\n{}\nLogs are in {}",
            totals.join(", "),
            self.directory.display()
        );

        let failures = self
            .outcomes
            .iter()
            .filter(|(_, outcome)| !matches!(outcome, Outcome::Pass | Outcome::Skip));
        let failures: Vec<_> = failures
            .map(|(name, outcome)| format!("\n  {outcome:7} {name}"))
            .collect();
        match (failures.is_empty(), count(Outcome::Pass)) {
            (false, _) => Err(format!("these did not pass:{}", failures.concat())),
            (true, 0) => Err("every subtest was skipped".into()),
            (true, _) => Ok(()),
        }
    }
}
