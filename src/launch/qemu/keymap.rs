//! QEMU's `-k`, the keyboard layout of its VNC server.

use super::options::Options;

/// The layouts that QEMU and XKB name differently.
const XKB_NAMES: [(&str, &str); 14] = [
    ("ar", "ara"),
    ("bepo", "fr(bepo)"),
    ("da", "dk"),
    ("de-ch", "ch"),
    ("en-gb", "gb"),
    ("et", "ee"),
    ("fr-be", "be"),
    ("fr-ca", "ca"),
    ("fr-ch", "ch(fr)"),
    ("ja", "jp"),
    ("nl-be", "be"),
    ("pt-br", "br"),
    ("sl", "si"),
    ("sv", "se"),
];
/// Our default too.
const DEFAULT: &str = "en-us";

/// The value of `--keymap` that means the same.
pub(super) fn layout(options: &Options) -> Option<String> {
    // QEMU also takes the path of one of its keymap files.
    let name = options.last("k")?.rsplit('/').next()?;
    let renamed = XKB_NAMES.into_iter().find(|(qemu, _)| *qemu == name);
    (name != DEFAULT).then(|| renamed.map_or(name, |(_, xkb)| xkb).into())
}
