//! What a peer may cost. docs/limits.md states each of these.

use std::time::Duration;

/// Viewers that are logged in, on all addresses together. Monitor panels have as many again.
pub(crate) const MAX_CLIENTS: usize = 64;
/// Connections that have not logged in. One more evicts the oldest from the busiest host.
pub(crate) const MAX_UNAUTHENTICATED: usize = 64;
/// From connecting until the peer has named its RFB version, or has had its HTTP answer.
pub(crate) const GREETING_TIME: Duration = Duration::from_secs(10);
/// From then until it is logged in: a person may have to type a password.
pub(crate) const LOGIN_TIME: Duration = Duration::from_secs(60);
/// The kernel probes a silent TCP peer this often, and gives up on it after nine probes.
pub(crate) const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(10);
/// The wait after a host's first wrong password; each further one doubles it.
pub(crate) const FIRST_LOGIN_DELAY: Duration = Duration::from_millis(500);
pub(crate) const MAX_LOGIN_DELAY: Duration = Duration::from_secs(16);
/// Hosts whose wrong passwords are counted apart. Any more share one count.
pub(crate) const MAX_THROTTLED_HOSTS: usize = 1024;

pub(crate) const MAX_ENCODINGS: usize = 1024;
/// Pixels in one update. The rest of the damage goes into the next.
pub(crate) const MAX_UPDATE_PIXELS: usize = 16 << 20;
/// Larger cursors are cut to this, which is TigerVNC's limit.
pub(crate) const MAX_RFB_CURSOR_SIDE: u32 = 256;
/// Tasks that wait for the encoders. Each client has one, and may have abandoned others.
pub(crate) const MAX_UNFINISHED_TASKS: usize = 2 * MAX_CLIENTS;
pub(crate) const MAX_ENCODER_THREADS: usize = 8;
