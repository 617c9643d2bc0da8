//! The `vhost-kms` command: the daemon, and the commands that control it.
//!
//! This is a library only so that a fuzzer can link it. It offers nothing to other programs.
//!
//! | module | may import |
//! | --- | --- |
//! | `cli` | `launch`, `daemon` and `control` |
//! | `launch` | `daemon` and `control` |
//! | `daemon` | `control` and `confine` |
//! | `control` | the workspace's crates |
//! | `confine` | nothing of ours |

#![cfg_attr(
    not(test),
    deny(
        clippy::unwrap_used,
        clippy::expect_used,
        clippy::indexing_slicing,
        clippy::panic,
        clippy::unreachable,
        clippy::string_slice
    )
)]

mod cli;
mod confine;
mod control;
mod daemon;
mod launch;

#[doc(hidden)]
pub use cli::main;
#[doc(hidden)]
pub use cli::stand_in::stand_in_for_qemu;
#[cfg(fuzzing)]
pub use control::fuzzing;
