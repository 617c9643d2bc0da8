//! A user with no daemon yet.

use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use tempfile::TempDir;

use crate::{Process, binary, wait_until};

/// A directory that is both the working and the runtime directory of the commands run in it.
#[derive(Debug)]
pub struct User(TempDir);

impl Default for User {
    fn default() -> Self {
        Self(tempfile::tempdir().expect("create a directory"))
    }
}

impl User {
    /// A path in the directory.
    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// `vhost-kms WORDS`, split at spaces and not yet started.
    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(binary());
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path())
            .env("XDG_RUNTIME_DIR", self.0.path())
            .env_remove("VHOST_KMS_CONTROL")
            .stdin(Stdio::null());
        command
    }

    /// Runs `vhost-kms WORDS` to its end.
    pub fn run(&self, words: &str) -> Output {
        self.command(words).output().expect("start vhost-kms")
    }

    /// Starts a daemon with `vhost-kms WORDS`, and waits until it listens.
    #[track_caller]
    pub fn start(&self, words: &str) -> Process {
        let mut daemon = Process::spawn(&mut self.command(words));
        wait_until("the daemon to listen", || {
            daemon.assert_running();
            daemon.log().contains("control socket: ")
        });
        daemon
    }
}
