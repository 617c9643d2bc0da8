//! Texts that spell an EDID, in the forms that turn up in bug reports.

use crate::{filter, hex_rows};

/// Every form that holds all of the bytes.
pub(crate) fn all(bytes: &[u8]) -> Vec<String> {
    [
        hex_dumps,
        tables,
        logs,
        markup,
        source_code,
        decimal,
        base64,
    ]
    .iter()
    .flat_map(|forms| forms(bytes))
    .collect()
}

pub(crate) fn each_row(
    bytes: &[u8],
    between: &str,
    line: impl Fn(usize, &str) -> String,
) -> String {
    let rows = hex_rows(bytes, between);
    let lines = rows.iter().enumerate();
    lines.map(|(index, row)| line(index, row) + "\n").collect()
}

pub(crate) fn xrandr(output: &str, bytes: &[u8]) -> String {
    let dump = each_row(bytes, "", |_, row| format!("\t\t{row}"));
    format!("{output} connected 1920x1080+0+0 (0x47)\n\tEDID: \n{dump}\tCTM: 00 01 \n")
}

fn registry_export(bytes: &[u8]) -> String {
    let values = hex_rows(bytes, ",").join(",");
    let (first, rest) = values.split_at(66);
    let rest: Vec<_> = rest
        .as_bytes()
        .chunks(75)
        .map(String::from_utf8_lossy)
        .collect();
    format!(
        "Windows Registry Editor Version 5.00\n\n\
         [HKEY_LOCAL_MACHINE\\SYSTEM\\CurrentControlSet\\Enum\\DISPLAY\\VKM0001\\Device Parameters]\n\
         \"EDID\"=hex:{first}\\\n  {}\n\"Other\"=hex:01,02\n",
        rest.join("\\\n  ")
    )
}

/// Dumps in hex, as tools print them.
fn hex_dumps(bytes: &[u8]) -> Vec<String> {
    let plain = hex_rows(bytes, "").concat();
    let wrapped: Vec<_> = plain
        .as_bytes()
        .chunks(77)
        .map(String::from_utf8_lossy)
        .collect();
    let report = filter(&["edid-decode"], bytes);
    vec![
        plain.to_uppercase(),
        wrapped.join("\n"),
        bytes.iter().map(|byte| format!("{byte}\n")).collect(),
        each_row(bytes, " ", |_, row| format!("> {row}")),
        each_row(bytes, "-", |_, row| row.into()),
        each_row(bytes, "\\x", |_, row| format!("\"\\x{row}\"")),
        each_row(bytes, "", |at, row| {
            format!("[{:6}.123] (II) modeset(0): \t{row}", 99_990 + at)
        }),
        each_row(bytes, " ", |at, row| {
            format!("[    3.25{at:04}] \t[00] GOOD {row}")
        }),
        each_row(bytes, " ", |at, row| format!("{:04X} | {row}", at * 16)),
        format!("    EDID    REG_BINARY    {plain}\n\n    Other    REG_BINARY    01"),
        format!("| | \"IODisplayEDID\" = <{plain}>\n| | \"DisplayVendorID\" = 10"),
        format!("Mein Büro:\n```\n{plain}\n```\n"),
        format!("EDID (hex):\n{plain}\n\n{report}"),
        report,
        xrandr("DP-1", bytes),
        registry_export(bytes),
        filter(&["edid-decode", "-o", "carray", "-", "-"], bytes),
        filter(&["od", "-t", "x1"], bytes),
        filter(&["od", "-x"], bytes),
        filter(&["od", "-A", "x", "-t", "x1z"], bytes),
        filter(&["hexdump"], bytes),
        filter(&["hexdump", "-C"], bytes),
        filter(&["xxd"], bytes),
        filter(&["xxd", "-p"], bytes),
        filter(&["xxd", "-i"], bytes),
    ]
}

fn join(bytes: &[u8], between: &str, spell: impl Fn(u8) -> String) -> String {
    let words: Vec<String> = bytes.iter().copied().map(spell).collect();
    words.join(between)
}

/// A line for each `width` bytes, made from its index and its bytes.
fn lines(bytes: &[u8], width: usize, line: impl Fn(usize, &[u8]) -> String) -> String {
    let rows = bytes.chunks(width).enumerate();
    rows.map(|(index, row)| line(index, row) + "\n").collect()
}

fn hex(bytes: &[u8], between: &str) -> String {
    join(bytes, between, |byte| format!("{byte:02X}"))
}

fn ascii(bytes: &[u8]) -> String {
    let shown = |byte: u8| if byte.is_ascii_graphic() { byte } else { b'?' };
    join(bytes, "", |byte| char::from(shown(byte)).into())
}

/// Dumps with a heading of column numbers, offsets that look like bytes, or a column of text.
fn tables(bytes: &[u8]) -> Vec<String> {
    let heading = hex(&Vec::from_iter(0..16), " ");
    let table = |width, line: &dyn Fn(usize, &[u8]) -> String| {
        format!("     {heading}\n{}", lines(bytes, width, line))
    };
    vec![
        table(16, &|at, row| {
            format!("{:02x}: {}    {}", at * 16, hex(row, " "), ascii(row))
        }),
        table(16, &|at, row| {
            format!("{:016X} {} {}", at * 16, hex(row, " "), ascii(row))
        }),
        table(16, &|at, row| format!("{:02X} {}", at * 16, hex(row, " "))),
        table(10, &|at, row| format!("{:03} | {}", at * 10, hex(row, " "))),
        table(16, &|at, row| {
            format!(
                "+{:04x}  {}-{}",
                at * 16,
                hex(&row[..8], " "),
                hex(&row[8..], " ")
            )
        }),
        lines(bytes, 16, |at, row| {
            format!("{:6}\t{}", at + 1, hex(row, " "))
        }),
        lines(bytes, 16, |at, row| {
            format!("| {at} | {} |", hex(row, " | "))
        }),
        lines(bytes, 16, |at, row| {
            format!(":10{:04X}00{}5A", at * 16, hex(row, ""))
        }),
        lines(bytes, 32, |_, row| format!("  {},", hex(row, ","))),
        lines(bytes, 16, |_, row| format!("{}h", hex(row, "h "))),
        lines(bytes, 1, |at, byte| format!("{at},{}", hex(byte, ""))),
        lines(bytes, 128, |at, block| {
            format!(
                "Block {at}:\n{}Checksum: 0x{:x} (valid)",
                lines(block, 16, |_, row| hex(row, " ")),
                block[127]
            )
        }),
        lines(bytes, 1, |at, byte| {
            format!("{at};{};field {}", hex(byte, ""), at / 8)
        }),
        filter(&["xxd", "-e"], bytes),
        filter(&["xxd", "-a", "-g", "1"], bytes),
        filter(&["od"], bytes),
        filter(&["od", "-b"], bytes),
        filter(&["od", "-A", "d", "-t", "x1", "-w8"], bytes),
        filter(&["hexdump", "-Cv"], bytes).replace('\n', " "),
    ]
}

fn logs(bytes: &[u8]) -> Vec<String> {
    let journal = |other_line: &str| {
        each_row(bytes, "", |at, row| {
            let prefix = format!("Dec 11 10:20:{:02} host", 30 + at);
            let row = format!("{prefix} gdm-x-session[1432]: (II) modeset(0): \t{row}");
            match at % 5 {
                2 => format!("{row}\n{prefix} {other_line}"),
                _ => row,
            }
        })
    };
    let plain = hex(bytes, "");
    vec![
        journal("systemd[1]: Started a service."),
        journal("systemd[1]: Boot id 0123456789abcdef0123456789abcdef"),
        journal("kernel: usb 1-2: 12 01 00 02 ef 02 01 40"),
        lines(bytes, 16, |at, row| {
            format!(
                "[ {}.5] (--) NVIDIA(0):   {}  {}",
                8 + at,
                hex(&row[..8], " "),
                hex(&row[8..], " ")
            )
        }),
        lines(bytes, 16, |at, row| {
            format!(
                "[{:02x}] {} {}",
                at / 8,
                ["GOOD", "BAD "][at / 8 % 2],
                hex(row, " ")
            )
        }),
        lines(bytes, 1, |at, byte| {
            format!("[ 1.{at:06}] edid[{at}] = 0x{}", hex(byte, ""))
        }),
        each_row(bytes, " ", |_, row| format!("# {row}")),
        each_row(bytes, " ", |_, row| format!("+{row}")),
        each_row(bytes, "", |_, row| format!("\x1b[32m{row}\x1b[0m")),
        format!("DP-1 {plain}\nHDMI-1 {plain}\n"),
        format!("It has **{plain}**, is that bad?"),
    ]
}

fn markup(bytes: &[u8]) -> Vec<String> {
    let xml = lines(bytes, 128, |at, block| {
        format!("  <BLOCK{at}>{}</BLOCK{at}>", hex(block, ""))
    });
    vec![
        xml.replace('\n', ""),
        xml,
        lines(bytes, 16, |_, row| {
            format!("<tr><td>{}</td></tr>", hex(row, "</td><td>"))
        }),
        each_row(bytes, "&nbsp;", |_, row| format!("{row}<br>")).replace('\n', ""),
        format!("{{\"report\": {:?}, \"id\": 12}}", xrandr("DP-1", bytes)),
        format!("{{\"rows\": {:?}}}", hex_rows(bytes, "")),
        format!("https://example.org/decode?edid=%{}&v=1", hex(bytes, "%")),
        lines(bytes, 128, |at, block| {
            format!("HKR,EDID_OVERRIDE,\"{at}\",0x01,0x{}", hex(block, ",0x"))
        }),
    ]
}

fn source_code(bytes: &[u8]) -> Vec<String> {
    let prefixed = |bytes: &[u8]| join(bytes, ", ", |byte| format!("{byte:#04x}"));
    let octal = |byte: u8| match byte {
        b'A'..=b'Z' => char::from(byte).to_string(),
        _ => format!("\\{byte:o}"),
    };
    vec![
        format!("([byte {}],)", prefixed(bytes)),
        format!("{bytes:x?}"),
        lines(bytes, 16, |_, row| format!("    b'{}'", row.escape_ascii())),
        lines(bytes, 1, |at, byte| {
            format!("{}, /* {at:#04x} */", prefixed(byte))
        }),
        filter(&["fold"], prefixed(bytes).as_bytes()),
        format!("{bytes:#x?}"),
        format!("b'{}'", bytes.escape_ascii()),
        format!("read(3, \"{}\", 4096) = 256", join(bytes, "", octal)),
        lines(bytes, 8, |at, row| {
            format!("\t/* {:#04x} */ {},", at * 8, prefixed(row))
        }),
        lines(bytes, 8, |at, row| {
            format!("\t.byte {} ; row {at} of 32", prefixed(row))
        }),
        join(bytes, ", ", |byte| {
            format!("{}{byte:#x}", ["", "(byte) "][usize::from(byte >> 7)])
        }),
    ]
}

fn decimal(bytes: &[u8]) -> Vec<String> {
    let list = |between| join(bytes, between, |byte| byte.to_string());
    vec![
        format!("{{\"width\": 60, \"edid\": {bytes:?}, \"height\": 34}}"),
        format!("{bytes:#?}"),
        format!("ay {} {}", bytes.len(), list(" ")),
        format!("PS C:\\> $edid\n{}\nPS C:\\> exit 0", list("\n")),
        format!("edid:\n  - {}\nscale: 2", list("\n  - ")),
        format!("dbus.Array([dbus.Byte({})])", list("), dbus.Byte(")),
        format!(
            "EDID(INTEGER) = {}",
            join(bytes, ", ", |byte| (byte as i8).to_string())
        ),
        filter(
            &["fold", "-s"],
            format!("Content : {{{}}}", list(", ")).as_bytes(),
        ),
        filter(&["fold"], list(", ").as_bytes()),
        filter(&["od", "-t", "u1"], bytes),
        filter(&["od", "-A", "d", "-t", "d1"], bytes),
    ]
}

fn base64(bytes: &[u8]) -> Vec<String> {
    let encode = |bytes: &[u8]| filter(&["base64", "-w0"], bytes);
    let (line, wrapped) = (encode(bytes), filter(&["base64"], bytes));
    let prefixed = |prefix| -> String {
        wrapped
            .lines()
            .map(|it| format!("{prefix}{it}\n"))
            .collect()
    };
    vec![
        format!(
            "{{\"edid\": \"{}\", \"name\": \"DP-1\"}}",
            line.replace('/', "\\/")
        ),
        format!("<key>EDID</key>\n<data>\n{}</data>", prefixed("\t")),
        format!("Hello\n{}Best wishes from all of us", prefixed("> ")),
        format!("edid={line} is what I get"),
        line.replace('/', "_").replace('+', "-").replace('=', ""),
        prefixed("Dec 11 10:20:31 host agent[12]: "),
        lines(bytes, 128, |at, block| {
            format!("block {at}: {}", encode(block))
        }),
        format!("{wrapped:?}"),
        wrapped.replace('\n', " "),
        wrapped.clone(),
    ]
}

/// The base block as older releases of `edid-decode` list it, with the start of their report.
pub(crate) fn labelled_fields(mut bytes: &[u8]) -> String {
    let mut text = String::from("Extracted contents:\n");
    let descriptors = (1..=4).map(|number| (format!("descriptor {number}"), 18));
    let fields = [
        ("header", 8),
        ("serial number", 10),
        ("version", 2),
        ("basic params", 5),
    ]
    .into_iter()
    .chain([("chroma info", 10), ("established", 3), ("standard", 16)])
    .map(|(label, length)| (label.to_owned(), length))
    .chain(descriptors)
    .chain([("extensions".into(), 1), ("checksum".into(), 1)]);
    for (label, length) in fields {
        let field = bytes.split_off(..length).unwrap();
        text += &format!("{:17}{}\n", label + ":", hex(field, " "));
    }
    text + "\n" + &"Model 663f Serial Number 16843009\nMade week 28 of 2023\n".repeat(40)
}
