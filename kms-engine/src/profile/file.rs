//! The `[hardware]` table as it is written. Unknown keys are refused, so that a typo is not lost.

use serde::Deserialize;
use toml::Spanned;

use super::error::SpannedError;

pub(super) type Number = Option<Spanned<i64>>;
pub(super) type Name = Spanned<String>;
pub(super) type Tables<T> = Vec<Spanned<T>>;

/// Other top-level keys belong to the program that embeds the engine.
#[derive(Deserialize)]
pub(super) struct File {
    pub hardware: Option<Hardware>,
}

#[derive(Deserialize)]
pub(super) struct Header {
    pub version: Number,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields, expecting = "a [hardware] table")]
pub(super) struct Hardware {
    pub crtcs: Number,
    pub max_width: Number,
    pub max_height: Number,
    pub max_clock_mhz: Option<Spanned<f64>>,
    pub lut_size: Number,
    pub background: Option<bool>,
    pub vrr: Option<bool>,
    pub async_flips: Option<bool>,
    pub needs_primary: bool,
    pub scalers: Number,
    pub bandwidth_mb_s: Number,
    pub writeback: Number,
    pub plane: Tables<Plane>,
    pub encoder: Tables<Encoder>,
    pub connector: Tables<Connector>,
    pub hub: Tables<Hub>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[hardware.plane]] table")]
pub(super) struct Plane {
    pub r#type: Name,
    pub count: Number,
    pub crtcs: Option<Spanned<Vec<i64>>>,
    pub formats: Option<Spanned<Vec<Name>>>,
    pub max_width: Number,
    pub max_height: Number,
    pub max_upscale: Number,
    pub max_downscale: Number,
    #[serde(default)]
    pub rotations: Vec<Name>,
    #[serde(default)]
    pub alpha: bool,
    #[serde(default)]
    pub blend_modes: bool,
    pub zpos: Option<Spanned<bool>>,
    #[serde(default)]
    pub fullscreen_only: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[hardware.encoder]] table")]
pub(super) struct Encoder {
    pub name: Name,
    pub r#type: Option<Name>,
    pub crtcs: Option<Spanned<Vec<i64>>>,
    #[serde(default)]
    pub clones: Vec<Name>,
    pub max_clock_mhz: Option<Spanned<f64>>,
    pub interlace: Option<bool>,
    pub doublescan: Option<bool>,
    #[serde(default)]
    pub bridge: Vec<Bridge>,
    pub panel: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[hardware.encoder.bridge]] table")]
pub(super) struct Bridge {
    pub name: String,
    pub max_width: Number,
    pub max_height: Number,
    pub max_clock_mhz: Option<Spanned<f64>>,
    pub interlace: Option<bool>,
    pub doublescan: Option<bool>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[hardware.connector]] table")]
pub(super) struct Connector {
    pub r#type: Name,
    pub count: Number,
    #[serde(default)]
    pub encoders: Vec<Name>,
    pub panel_orientation: Option<Name>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields, expecting = "a [[hardware.hub]] table")]
pub(super) struct Hub {
    pub name: Name,
    pub ports: Number,
    pub link_mbit_s: Number,
}

pub(super) fn fault<T, R>(at: &Spanned<T>, reason: impl Into<String>) -> Result<R, SpannedError> {
    Err(SpannedError {
        span: at.span(),
        reason: reason.into(),
    })
}

/// A number that may be left out.
pub(super) fn number(value: &Number, least: u32, most: u32) -> Result<Option<u32>, SpannedError> {
    let check = |value: &Spanned<i64>| match u32::try_from(*value.get_ref()) {
        Ok(number) if (least..=most).contains(&number) => Ok(number),
        _ => fault(
            value,
            format!("{} is out of range: use {least} to {most}", value.get_ref()),
        ),
    };
    value.as_ref().map(check).transpose()
}

/// The choice with this name. Letter case, spaces, hyphens and underscores do not count.
pub(super) fn choose<'a, T>(
    what: &str,
    name: &Name,
    choices: impl IntoIterator<Item = (T, &'a str)>,
) -> Result<T, SpannedError> {
    let plain = |name: &str| name.replace([' ', '-', '_'], "").to_lowercase();
    let mut known = Vec::new();
    for (choice, its_name) in choices {
        if plain(its_name) == plain(name.get_ref()) {
            return Ok(choice);
        }
        known.push(format!("`{its_name}`"));
    }
    match known.is_empty() {
        true => fault(
            name,
            format!("no {what} is named `{}`: define one first", name.get_ref()),
        ),
        false => fault(
            name,
            format!(
                "unknown {what} `{}`, expected one of {}",
                name.get_ref(),
                known.join(", ")
            ),
        ),
    }
}
