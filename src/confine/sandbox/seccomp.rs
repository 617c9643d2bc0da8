//! From a list of calls to a filter on every thread.
//!
//! A call that is not listed fails with EPERM. To kill the process would stop an attacker no better,
//! but a libc that tries a newer call, or looks for a file in /sys, would take the display down.

use std::collections::BTreeMap;
use std::{env, io};

use libc::c_long;
use seccompiler::{
    BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

/// A test of the argument with this index.
#[derive(Clone, Copy, Debug)]
pub(super) enum Argument {
    Is(u8, u32),
    IsNull(u8),
    Has(u8, i32),
    Lacks(u8, i32),
    /// Under the mask, it has the value.
    Masked(u8, i32, i32),
}

/// A call, if its arguments pass all of the tests. A call that is listed twice may pass either set.
pub(super) type Allowed = (c_long, Vec<Argument>);

pub(super) fn allow_only(calls: Vec<Allowed>) -> io::Result<()> {
    hide_clone3()?;
    // The filter allows `connect` a short address, which as a relative path could name a socket in
    // the user's working directory.
    env::set_current_dir("/")?;
    allow(calls)
}

pub(super) fn allow_for_helper(calls: Vec<Allowed>) -> io::Result<()> {
    hide_clone3()?;
    allow(calls)
}

/// A filter cannot read the flags of `clone3`. Only ENOSYS makes libc fall back to `clone`.
fn hide_clone3() -> io::Result<()> {
    let missing = SeccompAction::Errno(libc::ENOSYS as u32);
    let clone3 = vec![(libc::SYS_clone3, Vec::new())];
    install(clone3, missing, SeccompAction::Allow)
}

fn allow(mut calls: Vec<Allowed>) -> io::Result<()> {
    // The filter of `hide_clone3` must decide this call, so this one lets it pass.
    calls.push((libc::SYS_clone3, Vec::new()));
    let refused = SeccompAction::Errno(libc::EPERM as u32);
    install(calls, SeccompAction::Allow, refused)
}

/// This also sets no_new_privs, on every thread.
fn install(calls: Vec<Allowed>, listed: SeccompAction, others: SeccompAction) -> io::Result<()> {
    let program = compile(calls, listed, others).map_err(io::Error::other)?;
    seccompiler::apply_filter_all_threads(&program).map_err(|error| match error {
        seccompiler::Error::Seccomp(cause) => io::Error::other(format!(
            "it needs a kernel with CONFIG_SECCOMP_FILTER ({cause})"
        )),
        other => io::Error::other(other),
    })
}

fn compile(
    calls: Vec<Allowed>,
    listed: SeccompAction,
    others: SeccompAction,
) -> Result<BpfProgram, seccompiler::BackendError> {
    let mut rules = BTreeMap::<_, Vec<_>>::new();
    for (call, tests) in calls {
        let alternatives = rules.entry(call).or_default();
        if !tests.is_empty() {
            let conditions = tests.into_iter().map(Argument::condition);
            alternatives.push(SeccompRule::new(conditions.collect::<Result<_, _>>()?)?);
        }
    }
    SeccompFilter::new(rules, others, listed, env::consts::ARCH.try_into()?)?.try_into()
}

impl Argument {
    fn condition(self) -> Result<SeccompCondition, seccompiler::BackendError> {
        let masked = |index, mask: i32, value: i32| {
            let [mask, value] = [mask, value].map(|bits| u64::from(bits as u32));
            let operator = SeccompCmpOp::MaskedEq(mask);
            SeccompCondition::new(index, SeccompCmpArgLen::Dword, operator, value)
        };
        match self {
            Self::Is(index, value) => masked(index, !0, value as i32),
            Self::IsNull(index) => {
                SeccompCondition::new(index, SeccompCmpArgLen::Qword, SeccompCmpOp::Eq, 0)
            }
            Self::Has(index, bits) => masked(index, bits, bits),
            Self::Lacks(index, bits) => masked(index, bits, 0),
            Self::Masked(index, mask, value) => masked(index, mask, value),
        }
    }
}
