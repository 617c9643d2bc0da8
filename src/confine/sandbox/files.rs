//! Landlock, with no rule: no path can be opened, made, removed or run.

use std::io;
use std::os::fd::{AsFd, OwnedFd};

use landlock::{ABI, Access, AccessFs, AccessNet, Ruleset, RulesetAttr};

use super::threads;

/// The newest rights that were tested. An older kernel enforces those that it knows.
const TESTED_ABI: ABI = ABI::V7;

pub(super) fn deny_all() -> io::Result<()> {
    let ruleset = Ruleset::default()
        .handle_access(AccessFs::from_all(TESTED_ABI))
        .and_then(|rules| rules.handle_access(AccessNet::from_all(TESTED_ABI)))
        .and_then(Ruleset::create)
        .map_err(io::Error::other)?;
    match Option::<OwnedFd>::from(ruleset) {
        Some(ruleset) => threads::restrict_each(ruleset.as_fd()),
        None => Err(io::Error::other(
            "it needs Linux 5.13 or later, with landlock in the lsm= boot parameter",
        )),
    }
}
