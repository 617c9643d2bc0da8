//! Proves that the Rust types, the C header and the text describe one format.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::wire::LAYOUTS;

const HEADER: &str = include_str!("../include/virtio_kms.h");
const TEXT: &str = include_str!("../README.md");

/// Each group of constants, with its prefix in C.
const GROUPS: &[(&str, &[(&str, u64)])] = &[
    ("", crate::constants::ALL),
    ("CMD_", crate::cmd::ALL),
    ("RESP_", crate::resp::ALL),
    ("ERR_", crate::err::ALL),
    ("ADAPTER_", crate::adapter_flag::ALL),
    ("OBJECT_", crate::object::ALL),
    ("STATUS_", crate::status::ALL),
    ("PROPERTY_", crate::property::ALL),
    ("PROPERTY_FLAG_", crate::property_flag::ALL),
    ("ATOMIC_", crate::atomic_flag::ALL),
    ("SUBSCRIBE_", crate::subscription::ALL),
    ("EVENT_", crate::event::ALL),
];

pub(crate) struct Structure {
    pub(crate) c_name: &'static str,
    pub(crate) size: usize,
    /// Name, offset and size.
    pub(crate) fields: &'static [(&'static str, usize, usize)],
}

fn constants() -> impl Iterator<Item = (String, u64)> {
    GROUPS.iter().flat_map(|(prefix, group)| {
        group
            .iter()
            .map(move |(name, value)| (format!("VIRTIO_KMS_{prefix}{name}"), *value))
    })
}

/// What the Rust side claims, as C expressions.
fn claims() -> Vec<String> {
    let mut claims: Vec<_> = constants()
        .map(|(name, value)| format!("{name} == {value}"))
        .collect();
    for Structure {
        c_name,
        size,
        fields,
    } in LAYOUTS
    {
        claims.push(format!("sizeof(struct {c_name}) == {size}"));
        for &(field, offset, size) in *fields {
            // The standard header's first field has a name that Rust reserves.
            let field = if (*c_name, field) == ("virtio_gpu_ctrl_hdr", "kind") {
                "type"
            } else {
                field
            };
            claims.push(format!(
                "__builtin_offsetof(struct {c_name}, {field}) == {offset}"
            ));
            claims.push(format!("sizeof(((struct {c_name} *)0)->{field}) == {size}"));
        }
    }
    claims
}

/// Has the C compiler judge `claims`; the error is what it printed.
fn judge(claims: &[String]) -> Result<(), String> {
    let mut compiler = Command::new("cc")
        .args(["-fsyntax-only", "-Wall", "-Werror", "-xc", "-"])
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .expect("this test needs a C compiler named cc");
    let asserts = claims
        .iter()
        .map(|claim| format!("_Static_assert({claim}, \"{claim}\");\n"));
    let source = HEADER.to_owned() + &asserts.collect::<String>();
    compiler
        .stdin
        .take()
        .unwrap()
        .write_all(source.as_bytes())
        .unwrap();
    let output = compiler.wait_with_output().unwrap();
    if output.status.success() {
        Ok(())
    } else {
        Err(String::from_utf8_lossy(&output.stderr).into_owned())
    }
}

#[test]
fn the_c_header_agrees_with_the_rust_types() {
    judge(&claims()).unwrap_or_else(|complaint| panic!("{complaint}"));
    assert!(judge(&["sizeof(struct virtio_kms_span) == 9".into()]).is_err());
}

#[test]
fn the_c_header_declares_nothing_more() {
    let count = |prefix| {
        HEADER
            .lines()
            .filter(|line| line.starts_with(prefix))
            .count()
    };
    let include_guard = 1;
    assert_eq!(count("#define "), constants().count() + include_guard);
    let ours = LAYOUTS
        .iter()
        .filter(|layout| layout.c_name.starts_with("virtio_kms"));
    assert_eq!(count("struct "), ours.count());
}

#[test]
fn the_text_shows_each_structure_as_the_header_has_it() {
    let words = |text: &str| {
        text.replace("__le", "le")
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    };
    let text = words(TEXT);
    for declaration in HEADER
        .split("\n\n")
        .filter(|block| block.starts_with("struct "))
    {
        assert!(
            text.contains(&words(declaration)),
            "the text lacks:\n{declaration}"
        );
    }
}

#[test]
fn the_text_gives_each_constant_its_value() {
    for (name, value) in constants() {
        let name = name.strip_prefix("VIRTIO_KMS_").unwrap();
        let rows = [
            format!("| `{name}` | {value} |"),
            format!("| `{name}` | {value:#x} |"),
        ];
        assert!(
            rows.iter().any(|row| TEXT.contains(row)),
            "the text lacks {}",
            rows[0]
        );
    }
}
