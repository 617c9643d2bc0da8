//! Reading and editing the user's QEMU arguments.

use std::ffi::OsString;

use serde_json::Value;

use crate::control::failure::{Failure, Result};

/// Options whose value is free text, which may itself look like an option.
const FREE_TEXT: [&str; 2] = ["append", "name"];

/// One option, or one word that is none, such as a disk image.
#[derive(Debug)]
pub(super) struct Entry {
    /// Without its dashes. Empty for a word that is no option.
    pub(super) name: String,
    /// Empty if it has none.
    pub(super) value: String,
    pub(super) source: Source,
}

#[derive(Debug)]
pub(super) enum Source {
    /// These words of the command line, which QEMU gets unchanged unless the entry is edited.
    Words(Vec<OsString>),
    /// A section of this `-readconfig` file.
    File(String),
}

/// What to do with an entry.
pub(super) enum Edit {
    Keep,
    Remove,
    SetValue(String),
}

/// The entries in QEMU's order.
#[derive(Debug)]
pub(super) struct Options(pub(super) Vec<Entry>);

impl Options {
    pub(super) fn scan(arguments: &[OsString]) -> Self {
        let mut words = arguments.iter().peekable();
        let mut entries = Vec::new();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let name = match text.strip_prefix("--").or_else(|| text.strip_prefix('-')) {
                Some("M") => "machine",
                name => name.unwrap_or_default(),
            };
            let value = words.next_if(|next| {
                let is_option = next.as_encoded_bytes().starts_with(b"-");
                FREE_TEXT.contains(&name) || !(name.is_empty() || is_option)
            });
            entries.push(Entry {
                name: name.into(),
                value: value.map_or_else(String::new, |it| it.to_string_lossy().into()),
                source: Source::Words([word].into_iter().chain(value).cloned().collect()),
            });
        }
        Self(entries)
    }

    /// The command line, with the edits.
    pub(super) fn into_words(self) -> Vec<OsString> {
        let words = self.0.into_iter().map(|entry| match entry.source {
            Source::Words(words) => words,
            Source::File(_) => Vec::new(),
        });
        words.flatten().collect()
    }

    /// Edits each option of this name. A file is never changed, so an edit there is left to the user.
    pub(super) fn edit(&mut self, name: &str, mut choose: impl FnMut(&str) -> Edit) -> Result<()> {
        for entry in self.0.iter_mut().filter(|entry| entry.name == name) {
            match (choose(&entry.value), &mut entry.source) {
                (Edit::Keep, _) => {}
                (_, Source::File(path)) => {
                    return Err(Failure::wrong_usage(format!(
                        "a section of {path} cannot work with vhost-kms as it stands: move it to \
                         the command line, as `-{name} {}`, where `run` adapts it",
                        entry.value
                    )));
                }
                (Edit::Remove, Source::Words(words)) => {
                    words.clear();
                    entry.name.clear();
                }
                (Edit::SetValue(value), Source::Words(words)) => {
                    words.truncate(1);
                    words.push(value.as_str().into());
                    entry.value = value;
                }
            }
        }
        Ok(())
    }

    pub(super) fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.0.iter().filter(move |entry| entry.name == name);
        named.map(|entry| entry.value.as_str())
    }

    pub(super) fn last(&self, name: &str) -> Option<&str> {
        self.all(name).last()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.last(name).is_some()
    }

    /// The display that counts: the last one, where `-nographic` stands for `-display none`.
    pub(super) fn display(&self) -> Option<&str> {
        let mut entries = self.0.iter().rev();
        entries.find_map(|entry| match entry.name.as_str() {
            "display" => Some(entry.value.as_str()),
            "nographic" => Some("none"),
            _ => None,
        })
    }

    /// A property of an option whose lists add up, as those of `-machine` and `-spice` do.
    pub(super) fn merged(&self, name: &str, key: &str) -> Option<String> {
        self.all(name).filter_map(|list| property(list, key)).last()
    }

    /// A property of the machine. QEMU takes `_` for `-` in their names.
    pub(super) fn machine(&self, key: &str) -> Option<String> {
        self.merged("machine", key)
            .or_else(|| self.merged("machine", &key.replace('-', "_")))
    }

    /// Such as `q35`. `None` stands for QEMU's default.
    pub(super) fn machine_type(&self) -> Option<String> {
        let types = self.all("machine").filter_map(|list| subject(list, "type"));
        types.last()
    }

    /// The list of the `-object` or `-device` with this id.
    pub(super) fn with_id(&self, name: &str, id: &str) -> Option<&str> {
        self.all(name)
            .find(|list| property(list, "id").as_deref() == Some(id))
    }

    /// As in `-cpu help`, `-device VGA,help` and `-nic model=help`.
    pub(super) fn asks_for_help(&self) -> bool {
        let lists = self
            .0
            .iter()
            .filter(|it| !FREE_TEXT.contains(&it.name.as_str()));
        let mut items = lists.flat_map(|entry| items(&entry.value));
        items.any(|item| matches!(item.trim_start_matches("model="), "help" | "?"))
    }

    pub(super) fn asks_for_kvm(&self) -> bool {
        self.has("enable-kvm")
            || self
                .all("accel")
                .any(|accel| subject(accel, "accel").as_deref() == Some("kvm"))
            || self
                .machine("accel")
                .is_some_and(|accels| accels.contains("kvm"))
    }
}

/// The items of `a=1,b=2`, in which a doubled comma is part of a value.
pub(super) fn items(list: &str) -> Vec<String> {
    let list = list.replace(",,", "\0");
    let items = list.split(',').filter(|item| !item.is_empty());
    items.map(|item| item.replace('\0', ",")).collect()
}

/// Text as a value in a list.
pub(super) fn escape(value: &str) -> String {
    value.replace(',', ",,")
}

/// The value of `key` in `a=1,b=2`, or in the JSON object that some options take instead.
pub(super) fn property(list: &str, key: &str) -> Option<String> {
    if let Ok(Value::Object(object)) = serde_json::from_str(list) {
        let value = object.get(key)?;
        return Some(
            value
                .as_str()
                .map_or_else(|| value.to_string(), String::from),
        );
    }
    let mut items = items(list).into_iter().rev();
    items.find_map(|item| Some(item.strip_prefix(key)?.strip_prefix('=')?.into()))
}

/// The value of the key that an option's first item may leave out, as `size` in `-m 2G`.
pub(super) fn subject(list: &str, key: &str) -> Option<String> {
    property(list, key).or_else(|| {
        let first = items(list).into_iter().next()?;
        (!first.contains(['=', '{'])).then_some(first)
    })
}

/// A boolean property, which may have the old short forms `key` and `nokey`. `None` if it is not
/// given.
pub(super) fn is_on(list: &str, key: &str) -> Option<bool> {
    let short_form = || {
        let mut items = items(list).into_iter().rev();
        items.find_map(|item| match item.strip_suffix(key)? {
            "" => Some(true),
            "no" => Some(false),
            _ => None,
        })
    };
    let value = property(list, key);
    value.as_deref().and_then(boolean).or_else(short_form)
}

pub(super) fn boolean(value: &str) -> Option<bool> {
    match value {
        "on" | "yes" | "true" | "y" => Some(true),
        "off" | "no" | "false" | "n" => Some(false),
        _ => None,
    }
}

/// `list` with `key` set, in either syntax.
pub(super) fn with_property(list: &str, key: &str, value: impl Into<Value>) -> String {
    let value = value.into();
    if let Ok(Value::Object(mut object)) = serde_json::from_str(list) {
        object.insert(key.into(), value);
        return Value::Object(object).to_string();
    }
    let mut items = items(list);
    items.retain(|item| item.split('=').next() != Some(key));
    items.push(match value {
        Value::Bool(true) => format!("{key}=on"),
        Value::String(text) => format!("{key}={text}"),
        other => format!("{key}={other}"),
    });
    let items: Vec<_> = items.iter().map(|item| escape(item)).collect();
    items.join(",")
}
