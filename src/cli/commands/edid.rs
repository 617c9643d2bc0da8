//! `edid`: decoding and generating EDIDs, with no daemon.

use std::fmt::Write;
use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use kms_engine::edid::{Edid, Tile};
use serde_json::{Value, json};

use crate::cli::output;
use crate::control::failure::{Failure, Result};
use crate::control::monitor::MonitorDescription;
use crate::control::status;

/// Decode an EDID from a file or from pasted text, or generate one
#[derive(Debug, clap::Args)]
#[command(
    mut_arg("mode", |arg| arg.long("generate").help("Generate an EDID for this mode, such as 1366x768 or 4k@144")),
    mut_arg("edid", |arg| arg.long(None).required_unless_present_any(["mode", "modes"]).conflicts_with("mode")),
    mut_arg("position", |arg| arg.hide(true)),
    mut_arg("raw", |arg| arg.help("Write the exact bytes to --output, without repairs")),
    mut_arg("serial", |arg| arg.help("The serial number, up to 13 ASCII characters [default: 1001]"))
)]
pub(crate) struct EdidCommand {
    /// Write the binary EDID, as a guest would get it, to this file; - for standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Describe it as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    monitor: MonitorDescription,
}

impl EdidCommand {
    pub(crate) fn run(self) -> Result<()> {
        let to_stdout = self.output.as_deref() == Some(Path::new("-"));
        if to_stdout && (self.json || io::stdout().is_terminal()) {
            return Err(Failure::wrong_usage(
                "`-o -` writes binary data: redirect it and leave out --json, or give -o a file",
            ));
        }
        let edid = self.monitor.load_edid_from(Path::new(""))?.to_edid(0)?;

        if let Some(path) = &self.output {
            output::save(path, edid.bytes())?;
        }
        if self.json {
            return output::print(format!("{:#}\n", as_json(&edid)));
        }
        output::warn(edid.warnings());
        match self.output {
            Some(_) => Ok(()),
            None => output::print(as_text(&edid)),
        }
    }
}

fn as_json(edid: &Edid) -> Value {
    let tile = |tile: Tile| {
        json!({
            "group": group_name(&tile),
            "single_monitor": tile.single_monitor,
            "columns": tile.columns,
            "rows": tile.rows,
            "column": tile.column,
            "row": tile.row,
            "width": tile.width,
            "height": tile.height,
        })
    };
    json!({
        "vendor": edid.vendor(),
        "product": edid.product(),
        "name": edid.name(),
        "serial": edid.serial(),
        "size_mm": edid.size_mm(),
        "hdmi": edid.is_hdmi(),
        "hdr": edid.is_hdr(),
        "vrr": edid.vrr_range(),
        "tile": edid.tile().map(tile),
        "length": edid.bytes().len(),
        "preferred": edid.preferred().map(status::Mode::from),
        "modes": edid.modes().iter().copied().map(status::Mode::from).collect::<Vec<_>>(),
        "warnings": edid.warnings().iter().map(ToString::to_string).collect::<Vec<_>>(),
    })
}

fn as_text(edid: &Edid) -> String {
    let size = |(width, height): (u32, u32)| {
        let inches = f64::from(width).hypot(height.into()) / 25.4;
        format!("{width}x{height} mm, {inches:.1} inches")
    };
    let tile = |tile: Tile| {
        let Tile {
            columns,
            rows,
            column,
            row,
            width,
            height,
            ..
        } = tile;
        let group = group_name(&tile);
        format!("{column},{row} of {columns}x{rows}, {width}x{height} pixels, group {group}")
    };
    let facts = [
        ("Name", edid.name().map(String::from)),
        (
            "Model",
            Some(format!("{} {:04X}", edid.vendor(), edid.product())),
        ),
        ("Serial", edid.serial().map(String::from)),
        ("Size", edid.size_mm().map(size)),
        ("HDMI", edid.is_hdmi().then(|| "yes".into())),
        ("HDR", edid.is_hdr().then(|| "yes".into())),
        (
            "VRR",
            edid.vrr_range().map(|(min, max)| format!("{min}-{max} Hz")),
        ),
        ("Tile", edid.tile().map(tile)),
    ];
    let labels = ["Preferred", "Other modes"]
        .into_iter()
        .chain(std::iter::repeat(""));
    let modes = labels.zip(edid.modes().iter().map(|mode| Some(mode.to_string())));

    let mut text = String::new();
    for (label, value) in facts.into_iter().chain(modes) {
        if let Some(value) = value {
            let _ = writeln!(text, "{label:<13}{value}");
        }
    }
    text
}

fn group_name(tile: &Tile) -> String {
    tile.group
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}
