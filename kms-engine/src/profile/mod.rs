//! Hardware profiles: the description that an engine's objects are built from.

mod error;
mod file;
mod read;

use std::cmp::Ordering;
use std::collections::BTreeSet;

pub use error::ProfileError;
use serde::de::DeserializeOwned;

use crate::crtc::CrtcCapabilities;
use crate::encoder::Chain;
use crate::plane::Capabilities;
use crate::{ConnectorType, EncoderType, Errno, Error, MAX_CONNECTORS, PlaneType};

/// The most CRTCs.
pub const MAX_CRTCS: usize = 16;
/// The most that the `count`s of a profile's planes add up to.
pub const MAX_PLANES_PER_CRTC: usize = 128;
/// The most hubs.
pub const MAX_HUBS: usize = 2;
/// The most ports on one hub.
pub const MAX_HUB_PORTS: usize = 4;

const BUILT_IN: [(&str, &str); 4] = [
    ("default", include_str!("../../profiles/default.toml")),
    ("minimal", include_str!("../../profiles/minimal.toml")),
    ("laptop", include_str!("../../profiles/laptop.toml")),
    ("embedded", include_str!("../../profiles/embedded.toml")),
];

/// CRTCs by their index.
pub(crate) type CrtcSet = BTreeSet<usize>;

#[derive(Clone, Debug)]
pub(crate) struct PlaneGroup {
    pub caps: Capabilities,
    pub count: u64,
    /// With `None`, each CRTC has `count` planes of its own.
    pub shared_by: Option<CrtcSet>,
}

#[derive(Clone, Debug)]
pub(crate) struct EncoderSpec {
    pub kind: EncoderType,
    pub crtcs: Option<CrtcSet>,
    pub clones: BTreeSet<usize>,
    pub chain: Chain,
}

#[derive(Clone, Debug)]
pub(crate) struct ConnectorSpec {
    pub kind: ConnectorType,
    /// If empty, it gets an encoder of its own that limits nothing.
    pub encoders: Vec<usize>,
    pub orientation: Option<u64>,
}

#[derive(Clone, Debug)]
pub(crate) struct HubSpec {
    pub name: String,
    pub ports: u32,
    pub link_kbit_s: u64,
}

/// A description of a display adapter that is known to be sound.
///
/// ```
/// use kms_engine::{Engine, Profile};
///
/// let profile = Profile::from_toml(
///     r#"
///     version = 1
///
///     [hardware]
///     scalers = 1
///
///     [[hardware.connector]]
///     type = "HDMI-A"
///     "#,
/// )?;
/// let engine = Engine::new(&profile)?;
/// assert_eq!(engine.snapshot().connectors[0].name, "HDMI-A-1");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Profile {
    /// With `None`, there is one for each connector.
    crtcs: Option<usize>,
    pub(crate) caps: CrtcCapabilities,
    pub(crate) scalers: Option<u32>,
    pub(crate) bandwidth_bytes_s: Option<u64>,
    pub(crate) writeback: u32,
    pub(crate) planes: Vec<PlaneGroup>,
    pub(crate) encoders: Vec<EncoderSpec>,
    pub(crate) connectors: Vec<ConnectorSpec>,
    pub(crate) hubs: Vec<HubSpec>,
}

impl Profile {
    /// The newest version of the file format. A file that names none has version 1.
    pub const VERSION: u32 = 1;

    /// The names of the profiles that ship with the engine.
    pub fn built_in_names() -> impl Iterator<Item = &'static str> {
        BUILT_IN.iter().map(|&(name, _)| name)
    }

    /// A profile that ships with the engine.
    #[expect(
        clippy::expect_used,
        reason = "the built-in profiles are constants, and are tested"
    )]
    pub fn built_in(name: &str) -> Option<Profile> {
        let (_, text) = BUILT_IN
            .iter()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))?;
        Some(Self::from_toml(text).expect("the built-in profiles are tested"))
    }

    /// Reads `version` and the `[hardware]` table of a TOML document, and ignores its other keys.
    /// Without that table it is the default profile.
    pub fn from_toml(text: &str) -> Result<Profile, ProfileError> {
        // The version goes first, since it explains any key that this release does not know.
        check_version(text)?;
        let Some(hardware) = parse::<file::File>(text)?.hardware else {
            return Ok(Self::default());
        };
        read::profile(&hardware)
            .map_err(|fault| ProfileError::at(text, fault.span.start, fault.reason))
    }

    /// The same adapter with exactly `count` connectors: the last go, or `Virtual` ones are added.
    pub fn with_connectors(mut self, count: usize) -> Result<Profile, Error> {
        if !(1..=MAX_CONNECTORS).contains(&count) {
            let reason = format!("there can be 1 to {MAX_CONNECTORS} connectors, not {count}");
            return Err(Error::new(Errno::Range, reason));
        }
        self.connectors.resize(
            count,
            ConnectorSpec {
                kind: ConnectorType::Virtual,
                encoders: Vec::new(),
                orientation: None,
            },
        );
        Ok(self)
    }

    pub(crate) fn crtc_count(&self) -> usize {
        self.crtcs.unwrap_or(self.connectors.len())
    }

    /// Assigns primary planes as `Hardware` does: each CRTC takes the first that is left.
    fn crtc_without_primary(&self) -> Option<usize> {
        let primaries = self
            .planes
            .iter()
            .filter(|group| group.caps.kind == PlaneType::Primary);
        let mut left: Vec<_> = primaries
            .map(|group| (group.shared_by.as_ref(), group.count))
            .collect();
        for crtc in 0..self.crtc_count() {
            let first = left
                .iter_mut()
                .find(|(set, count)| set.is_none_or(|set| set.contains(&crtc) && *count > 0));
            match first {
                Some((_, count)) => *count = count.saturating_sub(1),
                None => return Some(crtc),
            }
        }
        None
    }
}

impl Default for Profile {
    /// Four connectors and a hub, with eight planes on each CRTC and no shared budget.
    #[expect(
        clippy::expect_used,
        reason = "the built-in profiles are constants, and are tested"
    )]
    fn default() -> Self {
        Self::built_in("default").expect("the default profile is built in")
    }
}

fn check_version(text: &str) -> Result<(), ProfileError> {
    let Some(version) = parse::<file::Header>(text)?.version else {
        return Ok(());
    };
    let (given, known) = (*version.get_ref(), i64::from(Profile::VERSION));
    let reason = match given.cmp(&known) {
        Ordering::Equal => return Ok(()),
        Ordering::Less => format!("there is no version {given}: write {known}"),
        Ordering::Greater => {
            format!("this release reads version {known}; version {given} needs a newer one")
        }
    };
    Err(ProfileError::at(text, version.span().start, reason))
}

fn parse<T: DeserializeOwned>(text: &str) -> Result<T, ProfileError> {
    toml::from_str(text).map_err(|error| {
        ProfileError::at(
            text,
            error.span().map_or(0, |span| span.start),
            error.message(),
        )
    })
}
