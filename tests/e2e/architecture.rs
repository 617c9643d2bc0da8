//! Dependencies run one way: between the crates, and between the modules of `src/`.

use std::fs;
use std::path::{Path, PathBuf};

use toml::{Table, Value};
use vhost_kms_harness::repository;

/// The modules of `src/`, and the others that each may import.
const MODULES: [(&str, &[&str]); 5] = [
    ("cli", &["launch", "daemon", "control"]),
    ("launch", &["daemon", "control"]),
    ("daemon", &["control", "confine"]),
    ("control", &[]),
    ("confine", &[]),
];

/// The folders of the library crates, and those of the crates that each may depend on.
const CRATES: [(&str, &[&str]); 7] = [
    ("spec", &[]),
    ("kms-engine", &[]),
    ("device", &["spec", "kms-engine"]),
    ("console", &["kms-engine"]),
    ("frontends/web", &["console", "kms-engine"]),
    ("frontends/vnc", &["frontends/web", "console", "kms-engine"]),
    ("frontends/dmabuf", &["console", "kms-engine"]),
];

#[test]
fn no_module_imports_from_one_above_it() {
    let source = repository().join("src");
    let mut wrong = Vec::new();
    for path in rust_files(&source) {
        let file = path.strip_prefix(&source).unwrap().to_str().unwrap();
        if !["lib.rs", "main.rs", "bin/vhost-kms-qemu.rs"].contains(&file) {
            let imports = wrong_imports(file, &fs::read_to_string(&path).unwrap());
            wrong.extend(imports.iter().map(|name| format!("{file} imports {name}")));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn no_crate_depends_on_one_above_it() {
    let manifest = |folder: &str| {
        let path = repository().join(folder).join("Cargo.toml");
        fs::read_to_string(path).unwrap().parse::<Table>().unwrap()
    };
    let workspace = &manifest("")["workspace"];
    for member in workspace["members"].as_array().unwrap() {
        let folder = member.as_str().unwrap();
        if !folder.starts_with("tests/") && !folder.starts_with("fuzz/") {
            let wrong = wrong_dependencies(folder, &manifest(folder), workspace);
            assert!(wrong.is_empty(), "{folder} depends on {wrong:?}");
        }
    }
}

#[test]
fn a_wrong_import_is_found_however_it_is_spelt() {
    for (file, code, expected) in [
        ("control/a.rs", "use crate::daemon::Service;", "daemon"),
        ("daemon/a.rs", "use crate::{control::{a, b}, cli};", "cli"),
        ("daemon/mod.rs", "fn f() { super::launch::f() }", "launch"),
        ("control/a/b.rs", "use super::super::super::cli::*;", "cli"),
        ("control/a.rs", "use crate::*;", "*"),
        ("confine/a.rs", "use crate::control::failure;", "control"),
        ("confine/a.rs", "use kms_engine::Engine;", "kms_engine"),
    ] {
        assert_eq!(wrong_imports(file, code), [expected], "{code}");
    }
}

#[test]
fn a_wrong_dependency_is_found_however_it_is_spelt() {
    let workspace: Table = "dependencies.vnc.path = 'frontends/vnc'".parse().unwrap();
    let workspace = Value::Table(workspace);
    for manifest in [
        "dependencies.vnc.workspace = true",
        "build-dependencies.other.path = '../frontends/vnc'",
        "target.'cfg(unix)'.dependencies.vnc.workspace = true",
    ] {
        let wrong = wrong_dependencies("console", &manifest.parse().unwrap(), &workspace);
        assert_eq!(wrong, [Path::new("frontends/vnc")], "{manifest}");
    }
}

fn rust_files(path: &Path) -> Vec<PathBuf> {
    match fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| rust_files(&entry.unwrap().path()))
            .collect(),
        Err(_) if path.extension().is_some_and(|it| it == "rs") => vec![path.into()],
        Err(_) => Vec::new(),
    }
}

/// What `code` names from the crate's root, or of our crates, that its module may not.
fn wrong_imports(file: &str, code: &str) -> Vec<String> {
    let (module, allowed) = MODULES
        .into_iter()
        .find(|(module, _)| file.starts_with(&format!("{module}/")))
        .unwrap_or_else(|| panic!("src/{file} is in none of the modules"));
    let lines = code.lines().filter(|it| !it.trim().starts_with("//"));
    let code = lines.collect::<Vec<_>>().join("\n");

    let mut names: Vec<_> = (code.split("crate::").skip(1))
        .flat_map(first_segments)
        .collect();
    // In an inline module this many steps end one below the root, so only the five names count.
    let depth = file.trim_end_matches("/mod.rs").split('/').count();
    let up_to_root = "super::".repeat(depth);
    let above = code.split(&up_to_root).skip(1);
    let above = above.flat_map(|path| first_segments(path.trim_start_matches("super::")));
    names.extend(above.filter(|name| MODULES.iter().any(|(module, _)| module == name)));
    if module == "confine" {
        let is_ours = |word: &&str| {
            let prefixes = ["kms_engine", "vhost_kms", "virtio_kms"];
            prefixes.iter().any(|prefix| word.starts_with(prefix))
        };
        names.extend(code.split(|c| !is_in_name(c)).filter(is_ours));
    }
    names.retain(|name| *name != module && !allowed.contains(name));
    names.into_iter().map(String::from).collect()
}

/// `a` of `a::b…`, and `a` and `c` of `{a::{b}, c}…`.
fn first_segments(path: &str) -> Vec<&str> {
    let Some(group) = path.strip_prefix('{') else {
        return path.split(|c| !is_in_name(c)).take(1).collect();
    };
    let mut depth = 0;
    let ends_item = |c| {
        depth += i32::from(c == '{') - i32::from(c == '}');
        c == ',' && depth == 0
    };
    let (group, _) = group.split_once(';').unwrap_or((group, ""));
    let items = group.split(ends_item);
    let names = items.filter_map(|item| item.trim().split(|c| !is_in_name(c)).next());
    names.filter(|name| !name.is_empty()).collect()
}

fn is_in_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '*'
}

/// The folders of our crates that the crate in `folder` depends on, outside its tests, and may not.
fn wrong_dependencies(folder: &str, manifest: &Table, workspace: &Value) -> Vec<PathBuf> {
    let (_, allowed) = CRATES
        .into_iter()
        .find(|(known, _)| *known == folder)
        .unwrap_or_else(|| panic!("{folder} has no place in CRATES"));
    let targets = manifest.get("target").and_then(Value::as_table);
    let targets = targets.into_iter().flat_map(Table::values);
    let sections = targets.filter_map(Value::as_table).chain([manifest]);
    let dependencies = sections
        .flat_map(|section| ["dependencies", "build-dependencies"].map(|key| section.get(key)))
        .flatten()
        .flat_map(|list| list.as_table().unwrap());
    let folder_of = |(name, entry): (&String, &Value)| {
        let (mut base, entry) = match entry.get("workspace") {
            Some(_) => (PathBuf::new(), &workspace["dependencies"][name]),
            None => (PathBuf::from(folder), entry),
        };
        for step in entry.get("path")?.as_str()?.split('/') {
            match step {
                ".." => _ = base.pop(),
                _ => base.push(step),
            }
        }
        Some(base)
    };
    dependencies
        .filter_map(folder_of)
        .filter(|path| !allowed.iter().any(|it| path == Path::new(it)))
        .collect()
}
