//! VNC authentication: a random challenge, encrypted with the password as a DES key.

use std::{fmt, io};

use des::Des;
use des::cipher::{BlockCipherEncrypt, KeyInit};
use subtle::ConstantTimeEq;

use crate::Error;

const KEY_BYTES: usize = 8;

/// A VNC password.
#[derive(Clone)]
pub struct Password {
    key: [u8; KEY_BYTES],
}

impl Password {
    /// The bytes of a password that count: the protocol ignores the rest.
    pub const SIGNIFICANT_BYTES: usize = KEY_BYTES;

    /// Fails if `text` is empty.
    pub fn new(text: &[u8]) -> Result<Self, Error> {
        if text.first().is_none_or(|&first| first == 0) {
            return Err(Error::Password("is empty"));
        }
        let mut key = [0; KEY_BYTES];
        // VNC has always fed DES each byte with its bits reversed.
        for (slot, byte) in key.iter_mut().zip(text) {
            *slot = byte.reverse_bits();
        }
        Ok(Self { key })
    }

    pub(super) fn answers(&self, challenge: &Challenge, response: [u8; Challenge::BYTES]) -> bool {
        let cipher = Des::new(&self.key.into());
        let mut expected = challenge.0;
        for block in expected.as_chunks_mut::<KEY_BYTES>().0 {
            cipher.encrypt_block(block.into());
        }
        expected.ct_eq(&response).into()
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Password").finish_non_exhaustive()
    }
}

/// Random bytes for one login.
#[derive(Clone, Copy)]
pub(crate) struct Challenge(pub [u8; Challenge::BYTES]);

impl Challenge {
    pub(super) const BYTES: usize = 16;

    pub(crate) fn new() -> io::Result<Self> {
        let mut bytes = [0; Self::BYTES];
        getrandom::fill(&mut bytes).map_err(|error| io::Error::other(error.to_string()))?;
        Ok(Self(bytes))
    }
}
