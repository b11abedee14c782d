//! What pack.json asks for, checked.

use cartbench_support::codes;
use serde_json::Value;

use super::chunk::{Chunk, chunks};
use super::json::Place;
use super::node::Node;
use crate::header::{TEXT_FIELDS, longest_text};
use crate::limits::MAX_ALIGNMENT;
use crate::manifest::parse_cart_id;
use crate::picture::{Filter, Fit, ICON_SIDE, Mode};
use crate::writer::Crcs;
use crate::{BuildError, HEADER_SIZE};

const TOP_KEYS: &[&str] = &[
    "format",
    "pack_version",
    "meta",
    "icon",
    "icons",
    "hash",
    "build",
    "chunks",
];
const META_KEYS: &[&str] = &[
    "title",
    "title_zh",
    "publisher",
    "version",
    "cart_id",
    "entry",
    "min_fw",
    "id",
    "description",
    "category",
    "tags",
    "author",
];
pub const FIT_KEYS: &[&str] = &["mode", "background", "resample", "width", "height"];

#[derive(Debug)]
pub struct Settings {
    /// The `meta` object, with `/` in its entry.
    pub meta: Value,
    pub meta_place: Place,
    /// The error for header text that leaves no room for a NUL, which only `text-2.2` allows.
    pub unterminated: Option<(Place, String)>,
    pub cart_id: u64,
    pub entry: String,
    pub entry_place: Place,
    pub icon: String,
    pub icon_place: Place,
    pub icon_fit: Fit,
    pub crcs: Crcs,
    pub alignment: usize,
    pub fail_on_conflict: bool,
    pub safe_numbers: bool,
    pub align_images: bool,
    pub font: Option<String>,
    pub keys: Vec<(String, String)>,
    pub chunks: Vec<Chunk>,
}

impl Settings {
    pub fn read(root: Node) -> Result<Self, BuildError> {
        let root = root.object(TOP_KEYS)?;
        root.get("format")
            .required("\"XHGC_PACK\"")?
            .choice(&[("XHGC_PACK", ())])?;
        exactly(&root.get("pack_version").required("1")?, 1)?;

        let meta = root
            .get("meta")
            .required("{ \"title\": ... }")?
            .object(META_KEYS)?;
        let unterminated = check_meta(&meta)?;
        let entry_node = meta.get("entry");
        let entry = entry_node.path_text()?.unwrap_or_default();
        let mut meta_value = meta.value().cloned().unwrap_or_default();
        meta_value["entry"] = entry.as_str().into();

        let icon = root
            .get("icon")
            .required("{ \"path\": \"icon.png\" }")?
            .object(&["path", "format", "width", "height", "preprocess"])?;
        icon.get("format").choice(&[("ARGB8888", ())])?;
        exactly(&icon.get("width"), ICON_SIDE.into())?;
        exactly(&icon.get("height"), ICON_SIDE.into())?;
        let icon_path = icon.get("path").required("\"icon.png\"")?;

        let build = root.get("build").object(&[
            "alignment_bytes",
            "header_size",
            "deterministic",
            "fail_on_conflict",
            "output",
            "safe_numbers",
            "align_images",
            "font",
            "keys",
        ])?;
        exactly(&build.get("header_size"), HEADER_SIZE as u64)?;

        Ok(Self {
            meta: meta_value,
            meta_place: meta.place(),
            unterminated,
            cart_id: cart_id(&meta.get("cart_id"))?,
            entry,
            entry_place: entry_node.place(),
            icon: icon_path.path_text()?.unwrap_or_default(),
            icon_place: icon_path.place(),
            icon_fit: fit(
                &icon.get("preprocess").object(FIT_KEYS)?,
                ICON_SIDE,
                ICON_SIDE,
            )?,
            crcs: crcs(root.get("hash"))?,
            alignment: alignment(&build.get("alignment_bytes"))?,
            fail_on_conflict: build.get("fail_on_conflict").flag(true)?,
            safe_numbers: build.get("safe_numbers").flag(false)?,
            align_images: build.get("align_images").flag(false)?,
            font: build.get("font").path_text()?,
            keys: keys(&build.get("keys"))?,
            chunks: chunks(root.get("chunks"))?,
        })
    }
}

fn keys(node: &Node) -> Result<Vec<(String, String)>, BuildError> {
    let Some(value) = node.value() else {
        return Ok(Vec::new());
    };
    let keys = value
        .as_object()
        .ok_or_else(|| node.error("must be an object", r#"write it as { "Left": "back" }"#))?;
    let binding = |key: &String| {
        Ok(node
            .get(key)
            .text()?
            .map(|button| (key.clone(), button.to_owned())))
    };
    keys.keys()
        .map(binding)
        .filter_map(Result::transpose)
        .collect()
}

fn exactly(node: &Node, expected: u64) -> Result<(), BuildError> {
    match node.number()? {
        Some(found) if found != expected => Err(node.error(
            format!("must be {expected}, not {found}"),
            format!("set it to {expected}"),
        )),
        _ => Ok(()),
    }
}

fn check_meta(meta: &Node) -> Result<Option<(Place, String)>, BuildError> {
    for (key, example) in [
        ("title", "\"My game\""),
        ("version", "\"0.1.0\""),
        ("entry", "\"main.lua\""),
        ("cart_id", "\"0x0123456789ABCDEF\""),
    ] {
        meta.get(key).required(example)?;
    }
    let mut unterminated = None;
    for (field, place) in TEXT_FIELDS {
        let (node, room) = (meta.get(field.name()), place.len());
        let text = node.text()?.unwrap_or_default();
        let limit = longest_text(field, room);
        let excess = format!(
            "has {} bytes as UTF-8, and the limit is {limit}",
            text.len()
        );
        if text.contains('\0') {
            return Err(node.error(
                "holds a NUL, at which the console would cut it",
                "remove the \\u0000",
            ));
        } else if text.len() > room {
            return Err(node.error(excess, "shorten it"));
        } else if text.len() > limit {
            unterminated = Some((node.place(), format!("{} {excess}", node.path)));
        }
    }
    let mut texts = vec![meta.get("id"), meta.get("category")];
    texts.extend(meta.get("tags").one_or_more()?);
    let (description, author) = (meta.get("description"), meta.get("author"));
    let is_object = |node: &Node| node.value().is_some_and(Value::is_object);
    // A description may hold any other language too, which only a JSON manifest keeps.
    texts.extend(if is_object(&description) {
        vec![description.get("default"), description.get("zh-CN")]
    } else {
        vec![description]
    });
    texts.extend(if is_object(&author) {
        vec![
            author.get("name"),
            author.object(&["name", "contact"])?.get("contact"),
        ]
    } else {
        vec![author]
    });
    texts.iter().try_for_each(|node| node.text().map(drop))?;
    Ok(unterminated)
}

fn cart_id(node: &Node) -> Result<u64, BuildError> {
    let value = node.value().unwrap_or(&Value::Null);
    let text = value
        .as_str()
        .map_or_else(|| value.to_string(), |text| text.trim().to_owned());
    if let Some(id) = parse_cart_id(&text) {
        return Ok(id);
    }
    Err(match parse_cart_id(&format!("0x{text}")) {
        Some(id) => node.error(
            format!("is {value}, without 0x; the right spelling is \"{id:#018X}\""),
            format!("write \"cart_id\": \"{id:#018X}\", or \"0x{text}\" for short"),
        ),
        None => node.error(
            format!("is {value}, which is not 0x and up to 16 hexadecimal digits (64 bits)"),
            "write it like \"0x0123456789ABCDEF\"",
        ),
    })
}

fn crcs(hash: Node) -> Result<Crcs, BuildError> {
    let hash = hash.object(&[
        "header_crc32",
        "image_crc32",
        "per_chunk_crc32",
        "per_file_crc32",
    ])?;
    let header = hash.get("header_crc32");
    if !header.flag(true)? {
        header.warn(codes::PACK_HEADER_CRC, "is false, but the console refuses a cart without a header CRC, so it is written anyway");
    }
    Ok(Crcs {
        segments: hash.get("per_chunk_crc32").flag(false)?,
        members: hash.get("per_file_crc32").flag(false)?,
        image: hash.get("image_crc32").flag(false)?,
    })
}

fn alignment(node: &Node) -> Result<usize, BuildError> {
    let bytes = node.number()?.unwrap_or(HEADER_SIZE as u64);
    if !bytes.is_power_of_two() || !(512..=MAX_ALIGNMENT).contains(&bytes) {
        return Err(node.error(
            format!("is {bytes}, but must be a power of two from 512 to {MAX_ALIGNMENT}"),
            "set it to 4096, the usual value",
        ));
    }
    Ok(bytes as usize)
}

pub fn fit(node: &Node, width: u32, height: u32) -> Result<Fit, BuildError> {
    let mode = node.get("mode").choice(&[
        ("contain", Mode::Contain),
        ("cover", Mode::Cover),
        ("stretch", Mode::Stretch),
    ])?;
    let resample = node.get("resample");
    resample.text()?;
    let filters = [
        ("nearest", Filter::Nearest),
        ("bilinear", Filter::Bilinear),
        ("bicubic", Filter::Bicubic),
        ("lanczos", Filter::Lanczos),
    ];
    let filter = resample.choice(&filters).unwrap_or_else(|_| {
        resample.warn(
            codes::PACK_RESAMPLE,
            "names no known filter, so lanczos is used",
        );
        None
    });
    Ok(Fit {
        width,
        height,
        mode: mode.unwrap_or(Mode::Contain),
        filter: filter.unwrap_or(Filter::Lanczos),
        background: color(&node.get("background"))?,
    })
}

fn color(node: &Node) -> Result<[u8; 4], BuildError> {
    let text = node.text()?.unwrap_or("000");
    let digits: Option<Vec<u8>> = text
        .trim()
        .trim_start_matches('#')
        .chars()
        .map(|digit| Some(digit.to_digit(16)? as u8))
        .collect();
    let digits = digits.unwrap_or_default();
    let byte = |at: usize| digits[at] << 4 | digits[at + 1];
    match digits[..] {
        [r, g, b] => Ok([r * 17, g * 17, b * 17, 255]),
        [_, _, _, _, _, _] => Ok([byte(0), byte(2), byte(4), 255]),
        [_, _, _, _, _, _, _, _] => Ok([byte(2), byte(4), byte(6), byte(0)]),
        _ => Err(node.error(
            format!("is {text:?}, which is not a colour"),
            "write it as #RGB, #RRGGBB or #AARRGGBB",
        )),
    }
}
