//! Reading the user's QEMU arguments.

use std::ffi::OsString;

use serde_json::Value;

/// Options whose value is free text, which may itself look like an option.
const FREE_TEXT: [&str; 2] = ["append", "name"];

/// Each option without its dashes, and its value, which is empty if it has none.
#[derive(Debug)]
pub(super) struct Options(Vec<(String, String)>);

impl Options {
    pub(super) fn scan(arguments: &[OsString]) -> Self {
        let mut words = arguments
            .iter()
            .map(|word| word.to_string_lossy())
            .peekable();
        let mut options = Vec::new();
        while let Some(word) = words.next() {
            let name = match word.strip_prefix("--").or_else(|| word.strip_prefix('-')) {
                Some("M") => "machine",
                Some(name) => name,
                None => continue,
            };
            let value = words.next_if(|next| FREE_TEXT.contains(&name) || !next.starts_with('-'));
            options.push((name.into(), value.unwrap_or_default().into_owned()));
        }
        Self(options)
    }

    pub(super) fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self.0.iter().filter(move |(option, _)| option == name);
        named.map(|(_, value)| value.as_str())
    }

    pub(super) fn last(&self, name: &str) -> Option<&str> {
        self.all(name).last()
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.last(name).is_some()
    }

    /// The display that counts: the last one, where `-nographic` stands for `-display none`.
    pub(super) fn display(&self) -> Option<&str> {
        let mut options = self.0.iter().rev();
        options.find_map(|(name, value)| match name.as_str() {
            "display" => Some(value.as_str()),
            "nographic" => Some("none"),
            _ => None,
        })
    }

    /// A property of the machine, to which every `-machine` adds.
    pub(super) fn machine(&self, key: &str) -> Option<String> {
        self.all("machine")
            .filter_map(|list| property(list, key))
            .last()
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
    // A doubled comma is part of a value.
    let list = list.replace(",,", "\0");
    let value = list
        .rsplit(',')
        .find_map(|item| item.strip_prefix(key)?.strip_prefix('='))?;
    Some(value.replace('\0', ","))
}

/// The value of the key that an option's first item may leave out, as `size` in `-m 2G`.
pub(super) fn subject(list: &str, key: &str) -> Option<String> {
    property(list, key).or_else(|| {
        let first = list.split(',').next()?;
        (!first.is_empty() && !first.contains(['=', '{'])).then(|| first.into())
    })
}

/// A boolean property; `None` if it is not given.
pub(super) fn is_on(list: &str, key: &str) -> Option<bool> {
    property(list, key).map(|value| ["on", "yes", "true", "y"].contains(&value.as_str()))
}
