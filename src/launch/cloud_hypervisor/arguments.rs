//! Reading and changing the user's cloud-hypervisor arguments.

use std::ffi::OsString;
use std::fmt::{self, Display};

use crate::control::failure::Result;

/// The words of a command line. It has no operands: each word is an option, or a value of the last.
#[derive(Debug)]
pub(super) struct Arguments(Vec<Word>);

#[derive(Debug)]
struct Word {
    text: OsString,
    /// The option, without its dashes, that this word is or belongs to.
    option: String,
    /// Where a value starts in the word: at 0, or after `--option=`.
    value_start: Option<usize>,
}

impl Word {
    fn value_of(&self, option: &str) -> Option<Parameters> {
        let start = self.value_start.filter(|_| self.option == option)?;
        Some(Parameters::parse(self.text.to_str()?.get(start..)?))
    }
}

impl Arguments {
    pub(super) fn scan(words: Vec<OsString>) -> Self {
        let mut option = String::new();
        let classify = |text: OsString| {
            let word = text.to_string_lossy();
            let mut value_start = Some(0);
            if word.starts_with('-') {
                let equals = word.find('=');
                value_start = equals.map(|at| at + 1);
                let name = word.split('=').next().unwrap_or_default();
                option = name.trim_start_matches('-').into();
            }
            Word {
                option: option.clone(),
                value_start,
                text,
            }
        };
        Self(words.into_iter().map(classify).collect())
    }

    pub(super) fn has(&self, option: &str) -> bool {
        self.0.iter().any(|word| word.option == option)
    }

    pub(super) fn values(&self, option: &str) -> Vec<Parameters> {
        let values = self.0.iter().filter_map(|word| word.value_of(option));
        values.collect()
    }

    /// Lets `change` work on each value of `option`.
    pub(super) fn edit(
        &mut self,
        option: &str,
        mut change: impl FnMut(&mut Parameters) -> Result<()>,
    ) -> Result<()> {
        for word in &mut self.0 {
            if let (Some(mut value), Some(start)) = (word.value_of(option), word.value_start) {
                change(&mut value)?;
                let text = word.text.to_string_lossy();
                word.text = format!("{}{value}", text.get(..start).unwrap_or_default()).into();
            }
        }
        Ok(())
    }

    pub(super) fn add(&mut self, option: &str, value: &str) {
        let words = vec![format!("--{option}").into(), value.into()];
        self.0.extend(Self::scan(words).0);
    }

    pub(super) fn into_words(self) -> Vec<OsString> {
        self.0.into_iter().map(|word| word.text).collect()
    }
}

/// A value such as `size=1G,file="a,b",list=[1,2]`, each item as the user wrote it.
#[derive(Debug)]
pub(super) struct Parameters(Vec<String>);

impl Parameters {
    fn parse(list: &str) -> Self {
        let (mut is_quoted, mut depth) = (false, 0);
        let separates = |character| {
            match character {
                '"' => is_quoted = !is_quoted,
                '[' if !is_quoted => depth += 1,
                ']' if !is_quoted => depth -= 1,
                _ => {}
            }
            character == ',' && !is_quoted && depth == 0
        };
        match list.trim() {
            "" => Self(Vec::new()),
            list => Self(list.split(separates).map(String::from).collect()),
        }
    }

    /// The last value of `key`, without its quotes.
    pub(super) fn get(&self, key: &str) -> Option<String> {
        let value = self.0.iter().rev().find_map(|item| value_of(item, key))?;
        let quoted = value.strip_prefix('"').and_then(|it| it.strip_suffix('"'));
        Some(quoted.map_or_else(|| value.into(), |text| text.replace("\"\"", "\"")))
    }

    /// A switch; `None` if it is not given.
    pub(super) fn is_on(&self, key: &str) -> Option<bool> {
        let value = self.get(key)?.to_lowercase();
        Some(value == "on" || value == "true")
    }

    pub(super) fn set(&mut self, key: &str, value: &str) {
        self.0.retain(|item| value_of(item, key).is_none());
        self.0.push(format!("{key}={}", quote(value)));
    }
}

impl Display for Parameters {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.join(","))
    }
}

fn value_of<'a>(item: &'a str, key: &str) -> Option<&'a str> {
    Some(item.strip_prefix(key)?.strip_prefix('=')?.trim())
}

/// Any text as the value of a parameter.
pub(super) fn quote(text: &str) -> String {
    if text.contains([',', '[', ']', '"']) || text.trim() != text {
        format!("\"{}\"", text.replace('"', "\"\""))
    } else {
        text.into()
    }
}
