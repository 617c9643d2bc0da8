//! Suspending a guest to RAM.

use super::Guest;
use crate::DEADLINE;

impl Guest {
    /// Suspends the guest, and calls `meanwhile`, which must wake it. Returns once it is awake.
    ///
    /// A 9p share does not survive a suspend, so the host's programs are gone afterwards.
    #[track_caller]
    pub fn suspend_with(&mut self, meanwhile: impl FnOnce()) {
        self.try_run("umount -l /usr /etc");
        let script = "echo deep >/sys/power/mem_sleep; echo mem >/sys/power/state";
        // The port closes during the suspend, so the script answers before it.
        let sleeper = self.run(&format!("(usleep 100000; {script}) & echo $!"));
        meanwhile();
        self.await_shell();
        self.await_exit(&sleeper);
    }

    /// Waits until the shell answers again. What is sent while its port is closed is lost.
    #[track_caller]
    pub fn await_shell(&mut self) {
        self.shell
            .resynchronise(DEADLINE)
            .expect("the guest's shell answers");
    }
}
