//! A monitor as the user describes it: on `plug`, in `--monitor`, in the configuration file and in
//! the control API.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::{Args, FromArgMatches};
use kms_engine::Monitor;
use kms_engine::edid::{Edid, EdidError, EdidSpec, EdidSpecError, EdidWarning, MAX_EDID_FILE_SIZE};
use kms_engine::timing::{ModeSpec, ModeSpecError};
use serde::{Deserialize, Deserializer, Serialize};

use crate::control::Base64;
use crate::control::failure::{Context, Failure, Result};
use crate::control::values;

const DEFAULT_MODE: &str = "1920x1080@60";

/// Either a mode with options, from which an EDID is generated, or an EDID.
#[derive(Clone, Debug, Default, PartialEq, Args, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct MonitorDescription {
    /// The preferred mode: WIDTHxHEIGHT[@HZ], a name such as 1080p or 4k, or a modeline [default: 1080p]
    pub(crate) mode: Option<String>,
    /// Use this EDID: binary, or any text that has it in hex, decimal or base64; - for standard input
    #[arg(long, value_name = "FILE")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) edid: Option<PathBuf>,
    /// The contents of such a file.
    #[arg(skip)]
    pub(crate) edid_base64: Option<Base64>,
    /// Give the guest the EDID's exact bytes, without repairs
    #[arg(long)]
    #[serde(deserialize_with = "null_as_false")]
    pub(crate) raw: bool,
    /// Which EDID to take from a file that holds several, from 1
    #[arg(long, value_name = "N")]
    pub(crate) pick: Option<usize>,
    /// The top left corner on the desktop [default: right of the other monitors]
    #[arg(long, value_name = "X,Y", value_parser = values::position, allow_hyphen_values = true)]
    pub(crate) position: Option<[u32; 2]>,
    /// Offer just these modes, the first as the preferred one unless MODE is given [default: MODE and the usual smaller ones]
    #[arg(long, value_name = "MODE,...", help_heading = GENERATED)]
    #[serde(
        deserialize_with = "one_or_many",
        skip_serializing_if = "Option::is_none"
    )]
    pub(crate) modes: Option<Vec<String>>,
    /// The model's name, up to 13 ASCII characters
    #[arg(long, help_heading = GENERATED)]
    pub(crate) name: Option<String>,
    /// The serial number, up to 13 ASCII characters [default: 1000 + the connector's number]
    #[arg(long, help_heading = GENERATED)]
    pub(crate) serial: Option<String>,
    /// The size of the picture in millimetres; 0x0 for none, as a projector has
    #[arg(long, value_name = "WxH", value_parser = size_mm, help_heading = GENERATED)]
    pub(crate) size_mm: Option<[u32; 2]>,
    /// The size of the picture as pixels per inch; 0 for none [default: 96]
    #[arg(long, help_heading = GENERATED)]
    pub(crate) dpi: Option<f64>,
    /// Offer HDR10 and HLG
    #[arg(long, help_heading = GENERATED)]
    #[serde(deserialize_with = "null_as_false")]
    pub(crate) hdr: bool,
    /// Offer variable refresh between these rates in Hz
    #[arg(long, value_name = "MIN-MAX", value_parser = values::range, help_heading = GENERATED)]
    pub(crate) vrr: Option<[u32; 2]>,
    /// Be one tile of a display, counting from 0: 2x1:1,0 is the right half
    #[arg(long, value_name = "COLUMNSxROWS:COLUMN,ROW", help_heading = GENERATED)]
    pub(crate) tile: Option<String>,
}

const GENERATED: &str = "Options of a generated EDID";

/// `600x340`, or with the unit, as in xrandr's `600mm x 340mm`.
fn size_mm(text: &str) -> Result<[u32; 2], &'static str> {
    values::size(&text.replace("mm", ""))
}

/// Varlink clients may send null for any field that is optional.
fn null_as_false<'de, D: Deserializer<'de>>(value: D) -> Result<bool, D::Error> {
    Option::deserialize(value).map(Option::unwrap_or_default)
}

/// A configuration file may have the list as one string, as the command line does.
fn one_or_many<'de, D: Deserializer<'de>>(value: D) -> Result<Option<Vec<String>>, D::Error> {
    #[derive(Deserialize)]
    #[serde(
        untagged,
        expecting = "modes must be a list such as [\"1080p\", \"720p@50\"]"
    )]
    enum Modes {
        One(String),
        Many(Vec<String>),
    }
    Ok(Option::deserialize(value)?.map(|modes| match modes {
        Modes::One(list) => vec![list],
        Modes::Many(modes) => modes,
    }))
}

impl MonitorDescription {
    /// Replaces the name of an EDID file by its contents, so that the daemon need not open it.
    pub(crate) fn load(self) -> Result<Self> {
        self.load_from(Path::new(""))
    }

    /// As [`load`](Self::load), with a relative name starting from `folder`.
    pub(crate) fn load_from(mut self, folder: &Path) -> Result<Self> {
        if self.edid.is_none() {
            self.edid = self.mode.take_if(|mode| names_file(mode)).map(Into::into);
        }
        self.load_edid_from(folder)
    }

    /// As [`load_from`](Self::load_from), but the mode never names a file.
    pub(crate) fn load_edid_from(mut self, folder: &Path) -> Result<Self> {
        if let Some(path) = self.edid.take().map(|path| folder.join(path)) {
            let file = read_file(&path).context(format_args!("cannot read {}", path.display()))?;
            // The daemon would refuse it too, but could not name the file.
            self.parse(&file).context(path.display())?;
            self.edid_base64 = Some(Base64(file));
        }
        Ok(self)
    }

    /// The file's first EDID. A failed read is one only if its exact bytes are wanted.
    fn parse(&self, file: &[u8]) -> Result<Edid, String> {
        let edid = match Edid::parse(file) {
            Err(EdidError::FailedRead { byte, length }) if self.raw => {
                Edid::from_bytes(&vec![byte; length])
            }
            other => other,
        };
        edid.map_err(|error| match error {
            EdidError::FailedRead { .. } => format!("{error}; --raw gives a guest these bytes"),
            _ => error.to_string(),
        })
    }

    /// The monitor for the connector with this index, from 0, and what the user should know of it.
    /// An EDID file must have been [loaded](Self::load).
    pub(crate) fn build(&self, index: usize) -> Result<(Monitor, Vec<String>)> {
        let edid = self.to_edid(index)?;
        let warnings = edid.warnings().iter().map(|warning| self.advise(warning));
        let warnings = warnings.collect();
        let monitor = match self.position {
            Some([x, y]) => Monitor::new(edid).at(x, y),
            None => Monitor::new(edid),
        };
        Ok((monitor, warnings))
    }

    /// Whether this stands for a connector that stays empty.
    pub(crate) fn is_none(&self) -> bool {
        self.mode
            .as_ref()
            .is_some_and(|mode| mode.eq_ignore_ascii_case("none"))
    }

    /// The position, if nothing else is given.
    pub(crate) fn bare_position(&self) -> Option<[u32; 2]> {
        let rest = Self {
            position: None,
            ..self.clone()
        };
        self.position.filter(|_| rest == Self::default())
    }

    /// The EDID alone.
    pub(crate) fn to_edid(&self, index: usize) -> Result<Edid> {
        self.check_combination().map_err(Failure::wrong_usage)?;
        let Some(Base64(file)) = &self.edid_base64 else {
            let spec = self.spec_with_modes()?.for_connector(index);
            let spec = self.add_options(spec).map_err(Failure::wrong_usage)?;
            return Ok(Edid::generate(&spec));
        };
        let edid = match self.pick {
            None => self.parse(file).map_err(Failure::new)?,
            Some(number) => pick(Edid::parse_all(file).map_err(Failure::new)?, number)?,
        };
        Ok(if self.raw { edid.unrepaired() } else { edid })
    }

    fn spec_with_modes(&self) -> Result<EdidSpec> {
        let lists = self.modes.iter().flatten();
        let listed: Vec<_> = lists.flat_map(|list| split_modes(list)).collect();
        if self.modes.is_some() && listed.is_empty() {
            return Err(Failure::wrong_usage(
                "the list of modes is empty: name at least one, such as 1080p, or leave it out",
            ));
        }
        let parse = |text: &str| text.parse::<ModeSpec>().map_err(Failure::wrong_usage);
        let preferred = self.mode.as_ref().or(listed.first());
        let spec = EdidSpec::new(parse(preferred.map_or(DEFAULT_MODE, String::as_str))?);
        if listed.is_empty() {
            return Ok(spec);
        }
        let modes: Vec<_> = listed
            .iter()
            .map(|mode| parse(mode))
            .collect::<Result<_>>()?;
        spec.modes(&modes).map_err(Failure::wrong_usage)
    }

    fn check_combination(&self) -> Result<(), String> {
        let first_given = |options: &[(&'static str, bool)]| {
            options
                .iter()
                .find(|(_, given)| *given)
                .map(|&(name, _)| name)
        };
        let for_generated = first_given(&[
            ("mode", self.mode.is_some()),
            ("modes", self.modes.is_some()),
            ("name", self.name.is_some()),
            ("serial", self.serial.is_some()),
            ("size", self.size_mm.is_some()),
            ("dpi", self.dpi.is_some()),
            ("hdr", self.hdr),
            ("vrr", self.vrr.is_some()),
            ("tile", self.tile.is_some()),
        ]);
        let for_file = first_given(&[("raw", self.raw), ("pick", self.pick.is_some())]);
        match (self.edid_base64.is_some(), for_generated, for_file) {
            _ if self.edid.is_some() => {
                Err("the daemon opens no files: send the file's contents as edid_base64".into())
            }
            (true, Some(option), _) => Err(format!(
                "an EDID file is used as it is: leave out either the file or the {option} option"
            )),
            (false, _, Some(option)) => Err(format!("the {option} option needs an EDID file")),
            _ if self.size_mm.is_some() && self.dpi.is_some() => {
                Err("give either a size in millimetres or a DPI, not both".into())
            }
            _ => Ok(()),
        }
    }

    fn add_options(&self, mut spec: EdidSpec) -> Result<EdidSpec, EdidSpecError> {
        if let Some(name) = &self.name {
            spec = spec.name(name)?;
        }
        if let Some(serial) = &self.serial {
            spec = spec.serial(serial)?;
        }
        if let Some([width, height]) = self.size_mm {
            spec = spec.size_mm(width, height)?;
        }
        if let Some(dpi) = self.dpi {
            spec = spec.dpi(dpi)?;
        }
        if let Some([min_hz, max_hz]) = self.vrr {
            spec = spec.vrr(min_hz, max_hz)?;
        }
        if let Some(tile) = &self.tile {
            spec = spec.tile(tile.parse()?);
        }
        Ok(if self.hdr { spec.hdr() } else { spec })
    }

    fn advise(&self, warning: &EdidWarning) -> String {
        let advice = match warning {
            EdidWarning::SeveralMonitors(_) => "choose another with --pick N",
            EdidWarning::BrokenDump { .. } | EdidWarning::AmbiguousDump { .. } => {
                "it is left out, and --pick does not count it"
            }
            EdidWarning::TooManyMonitors => "cut the file to reach the others",
            EdidWarning::Redacted(_) => "the guest gets those zeros",
            EdidWarning::NoModes => "the guest gets the standard ones up to 1024x768",
            _ if self.raw => "the guest gets these exact bytes",
            _ => "the guest gets a repaired copy (--raw gives it the exact bytes)",
        };
        format!("{warning}; {advice}")
    }
}

/// `MODE_OR_FILE[,OPTION[=VALUE]]...`, with the options of `plug`.
impl FromStr for MonitorDescription {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let command = Self::augment_args(clap::Command::new("monitor"));
        let options: Vec<_> = command
            .get_arguments()
            .filter_map(clap::Arg::get_long)
            .collect();
        let mut words = split_options(text, &options);
        if words.first().is_some_and(|first| !first.is_empty()) {
            let first = words.remove(0);
            words.extend(["--".into(), first]);
        } else {
            words.remove(0);
        }
        let matches = command
            .clone()
            .no_binary_name(true)
            .try_get_matches_from(words);
        matches
            .and_then(|matches| Self::from_arg_matches(&matches))
            .map_err(|error| {
                let message = error.to_string();
                let reason = message
                    .lines()
                    .next()
                    .unwrap_or_default()
                    .trim_start_matches("error: ");
                format!(
                    "{}; the options are {}",
                    reason.replace("--", ""),
                    options.join(", ")
                )
            })
    }
}

/// What stands before the first option, then each option as a flag. Values and file names have
/// commas too, so only a comma before an option splits.
fn split_options(text: &str, options: &[&str]) -> Vec<String> {
    let mut words = vec![String::new()];
    for (index, piece) in text.split(',').enumerate() {
        let (name, value) = piece.split_at(piece.find('=').unwrap_or(piece.len()));
        let name = name.trim().replace('_', "-");
        let is_unknown_option = index > 0 && !value.is_empty() && !piece.contains('/');
        if options.contains(&name.as_str()) || is_unknown_option {
            words.push(format!("--{name}{value}"));
        } else if let Some(word) = words.last_mut() {
            word.extend((index > 0).then_some(','));
            word.push_str(piece);
        }
    }
    words
}

/// The modes of a list. A mode can have a comma of its own, as `4k@59,94` does, so a bare rate
/// belongs to what stands before it.
fn split_modes(list: &str) -> Vec<String> {
    let is_rate = |piece: &str| {
        let number = piece.trim().trim_end_matches(['H', 'h', 'Z', 'z', ' ']);
        number.parse::<f64>().is_ok()
    };
    let mut modes: Vec<String> = Vec::new();
    for piece in list.split(',').filter(|piece| !piece.trim().is_empty()) {
        match modes.last_mut() {
            Some(mode) if is_rate(piece) => mode.extend([",", piece]),
            _ => modes.push(piece.trim().into()),
        }
    }
    modes
}

/// Whether a word that stands where a mode could is meant as a file.
fn names_file(word: &str) -> bool {
    let path = Path::new(word);
    let is_suffix = |suffix: &str| suffix.starts_with(|first: char| first.is_ascii_alphabetic());
    let has_suffix = path
        .extension()
        .and_then(|suffix| suffix.to_str())
        .is_some_and(is_suffix);
    match word.parse::<ModeSpec>() {
        Err(ModeSpecError::Syntax(_) | ModeSpecError::Ambiguous(..)) => {
            word == "-" || word.contains('/') || has_suffix || path.exists()
        }
        // `4k_2` and `1080p/1` can be read as modes, but a file of that name is the likelier wish.
        _ => word.contains(['_', '/', '-']) && path.is_file(),
    }
}

/// Reads up to one byte more than an EDID file may have.
fn read_file(path: &Path) -> io::Result<Vec<u8>> {
    let source: Box<dyn Read> = match path.to_str() {
        Some("-") => Box::new(io::stdin()),
        _ => Box::new(File::open(path)?),
    };
    let mut file = Vec::new();
    source
        .take(MAX_EDID_FILE_SIZE as u64 + 1)
        .read_to_end(&mut file)?;
    Ok(file)
}

fn pick(edids: Vec<Edid>, number: usize) -> Result<Edid> {
    let chosen = number.checked_sub(1).and_then(|index| edids.get(index));
    chosen.cloned().ok_or_else(|| {
        let choice = |(number, edid): (usize, &Edid)| {
            format!("{number} ({})", edid.name().unwrap_or(edid.vendor()))
        };
        let choices: Vec<_> = (1..).zip(&edids).map(choice).collect();
        Failure::wrong_usage(format!(
            "the file has no EDID {number}: pick {}",
            choices.join(" or ")
        ))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn options_follow_the_mode_and_may_hold_commas() {
        let parsed = "4k@59,94,hdr,position=0,1080,tile=2x1:1,0,size_mm=600x340".parse();
        let expected = MonitorDescription {
            mode: Some("4k@59,94".into()),
            hdr: true,
            position: Some([0, 1080]),
            tile: Some("2x1:1,0".into()),
            size_mm: Some([600, 340]),
            ..MonitorDescription::default()
        };
        assert_eq!(parsed, Ok(expected));
    }

    #[test]
    fn list_of_modes_splits_at_commas_but_not_within_a_mode() {
        assert_eq!(
            split_modes("4k@59,94, 720p,800x600 px, 75 Hz,"),
            ["4k@59,94", "720p", "800x600 px, 75 Hz"]
        );
    }

    #[test]
    fn unknown_option_is_refused_with_the_known_ones() {
        let error = "4k,dip=200".parse::<MonitorDescription>().unwrap_err();
        assert!(
            error.contains("'dip'") && error.contains("dpi, hdr"),
            "{error}"
        );
    }

    #[test]
    fn only_what_is_no_mode_is_taken_for_a_file() {
        assert!(
            ["dell.bin", "dumps/4k", "-", "1080p-1.txt", "4k60.bin"]
                .into_iter()
                .all(names_file)
        );
        assert!(
            !["4k", "1920x1080@59.94", "1920x@59.94", "0x0"]
                .into_iter()
                .any(names_file)
        );
    }
}
