//! Whether the console will run a cart and, if not, why and what to do.

use std::collections::HashSet;

use cartbench_support::codes;
use cartbench_support::console::{LARGEST_DATA, LUA_HEAP_SIZE};

use crate::console::{self, ICON_RANGE, IndexRefusal, NoEntry, Opened};
use crate::picture::{has_image_extension, split_prefix};
use crate::recompile::foreign_entry;
use crate::script::{
    Chunk, Refusal, has_lua_extension, mistakes, older_api, unmet_require, unused_callbacks,
};
use crate::upgrade::runnable_entry;
use crate::{
    Cart, CartError, Dialect, Finding, HEADER_SIZE, IconOrder, Image, Lz4, Member, Severity, SlotId,
};

const CONVERT: &str = "upgrade it with `cartbench convert OLD.bin NEW.bin`";
const REPACK: &str = "pack it again from its project with `cartbench pack`";

/// Everything that stands between these bytes and a cart that works on today's console: its three
/// gates, its index rules, damage that it would not notice, and mistakes that show in its code, which
/// is not run. The gravest findings come first.
pub fn check(image: &Image) -> Vec<Finding> {
    let cart = Cart::parse(image.clone());
    let entry = cart
        .as_ref()
        .ok()
        .map(|cart| runnable_entry(cart, Lz4::Auto, &mut Vec::new()));
    let upgradable = matches!(entry, Some(Ok(_)));
    let mut findings = gate_findings(
        image,
        cart.as_ref(),
        if upgradable { CONVERT } else { REPACK },
    );
    match &cart {
        Ok(cart) => {
            let problems = cart.verification().problems;
            findings.extend(
                problems
                    .iter()
                    .map(|problem| Finding::of(Severity::Error, problem)),
            );
            findings.extend(resource_findings(cart));
            findings.extend(header_findings(cart));
            findings.extend(foreign_entry(cart));
        }
        Err(_) if console::open(image).is_err() => {}
        Err(damage) => {
            findings.push(Finding::of(Severity::Error, damage));
            let refusal = console::open(image)
                .ok()
                .and_then(|opened| opened.resources().err());
            findings.extend(refusal.map(|refusal| index_finding(&refusal, REPACK)));
        }
    }
    if let Some(Err(error @ crate::BuildError::Syntax(_))) = &entry {
        findings.push(Finding::of(Severity::Error, error));
    }
    let loaded = loaded_entry(image);
    findings.extend(loaded.and_then(|loaded| unlinked_require(loaded, cart.as_ref().ok()?)));
    let scanned = entry
        .as_ref()
        .and_then(|entry| entry.as_deref().ok())
        .or(loaded);
    findings.extend(
        older_api(scanned.unwrap_or_default())
            .into_iter()
            .map(|old| {
                let line = old.line.map(|line| format!(":{line}")).unwrap_or_default();
                let severity = if old.is_certain {
                    Severity::Error
                } else {
                    Severity::Warning
                };
                Finding::new(
                    severity,
                    codes::OLDER_API,
                    format!("{}{line}: {}", old.file, old.message),
                )
                .with_remedy(old.remedy)
            }),
    );
    findings.extend(
        scanned
            .into_iter()
            .flat_map(|it| [mistakes(it), unused_callbacks(it)])
            .flatten(),
    );
    findings.sort_by_key(|finding| std::cmp::Reverse(finding.severity));
    findings
}

impl Cart {
    /// The first reason why stock firmware would not start this cart, or would run it without its
    /// resources or modules. It reads no member, so it is cheap for any size.
    pub fn stock_problem(&self) -> Option<Finding> {
        let gate = gate_findings(self.bytes(), Ok(self), CONVERT)
            .into_iter()
            .find(|finding| finding.severity == Severity::Fatal);
        gate.or_else(|| refused_index(self))
            .or_else(|| unlinked_require(loaded_entry(self.bytes())?, self))
    }
}

fn loaded_entry(bytes: &[u8]) -> Option<&[u8]> {
    Some(&bytes[console::open(bytes).ok()?.entry().ok()?.range])
}

fn gate_findings(bytes: &[u8], cart: Result<&Cart, &CartError>, remedy: &str) -> Vec<Finding> {
    let mut findings = Vec::new();
    match console::open(bytes) {
        Ok(opened) => findings.extend(entry_finding(bytes, &opened, cart.ok(), remedy)),
        Err(code) => {
            let (cause, remedy) = match cart {
                Ok(cart) => (
                    format!(
                        "in the {} dialect, the DATA slot points past the end of the file",
                        cart.dialect()
                    ),
                    remedy.to_owned(),
                ),
                Err(damage) => (
                    damage.to_string(),
                    Finding::of(Severity::Fatal, damage).remedy,
                ),
            };
            findings.push(
                Finding::new(
                    Severity::Fatal,
                    codes::CONSOLE_HEADER,
                    format!("the console refuses the header with {code}: {cause}"),
                )
                .with_remedy(remedy),
            );
        }
    }
    if console::listed(bytes).is_none() && crate::Header::parse_without_crc(bytes).is_ok() {
        let message = format!(
            "the launcher never lists the cart: it reads an icon up to byte {}, and the file has only {}",
            ICON_RANGE.end,
            bytes.len()
        );
        findings.push(
            Finding::new(Severity::Fatal, codes::CONSOLE_LAUNCHER, message).with_remedy(remedy),
        );
    }
    findings
}

fn entry_finding(
    bytes: &[u8],
    opened: &Opened,
    cart: Option<&Cart>,
    remedy: &str,
) -> Option<Finding> {
    let (code, message) = match opened.entry() {
        Err(NoEntry::Unnamed) => (
            codes::CONSOLE_ENTRY_MISSING,
            "there is no ENTRY, and neither the header nor a binary manifest names an entry script"
                .to_owned(),
        ),
        Err(NoEntry::NotFound { path, code }) => {
            let dialect = cart
                .map(Cart::dialect)
                .filter(|&dialect| dialect != Dialect::Idx2);
            let dialect = dialect
                .map(|dialect| format!(" in a {dialect} cart"))
                .unwrap_or_default();
            (
                codes::CONSOLE_ENTRY_MISSING,
                format!(
                    "there is no ENTRY, and the console cannot look up {}{dialect} ({code})",
                    String::from_utf8_lossy(&path)
                ),
            )
        }
        Ok(entry) => match Chunk::load(&bytes[entry.range.clone()]) {
            Ok(_) if entry.range.len() > LUA_HEAP_SIZE => {
                let message = format!(
                    "the entry has {} bytes, more than the console's 2 MiB Lua heap",
                    entry.range.len()
                );
                return Some(Finding::new(
                    Severity::Error,
                    codes::CONSOLE_ENTRY_SIZE,
                    message,
                ));
            }
            Ok(_) => return None,
            Err(refusal @ Refusal::Text) => (
                codes::CONSOLE_ENTRY_SOURCE,
                format!("the entry is source text, and the console loads only bytecode: {refusal}"),
            ),
            Err(refusal @ Refusal::IntegerSize) => (
                codes::CONSOLE_ENTRY_INT32,
                format!(
                    "the entry is bytecode with 4-byte integers, and the console needs 8: {refusal}"
                ),
            ),
            Err(refusal) => (
                codes::CONSOLE_ENTRY_BYTECODE,
                format!("the console cannot load the entry as Lua 5.4 bytecode: {refusal}"),
            ),
        },
    };
    Some(Finding::new(Severity::Fatal, code, message).with_remedy(remedy))
}

fn unlinked_require(entry: &[u8], cart: &Cart) -> Option<Finding> {
    let position = unmet_require(entry)?;
    let scripts = cart
        .members()
        .iter()
        .filter(|member| has_lua_extension(&member.path));
    Some(require_finding(&position, scripts.count() > 1))
}

pub(crate) fn require_finding(position: &str, has_other_scripts: bool) -> Finding {
    let remedy = if has_other_scripts {
        "link the other scripts in with `cartbench convert OLD.bin NEW.bin`, or with `cartbench pack`"
    } else {
        "add the required scripts to a LUA chunk of pack.json, so that they are linked in"
    };
    Finding::new(
        Severity::Error,
        codes::CONSOLE_REQUIRE,
        format!("{position}: the console has no `require`, and no script is linked in"),
    )
    .with_remedy(remedy)
}

fn index_finding(refusal: &IndexRefusal, remedy: &str) -> Finding {
    let message = format!(
        "the console would run the cart with no resources ({}): {}",
        refusal.reason, refusal.detail
    );
    Finding::new(Severity::Error, codes::CONSOLE_INDEX, message).with_remedy(remedy)
}

/// A cart without content loses nothing when its index is refused.
pub(crate) fn refused_index(cart: &Cart) -> Option<Finding> {
    let refusal = console::open(cart.bytes())
        .ok()?
        .resources()
        .err()
        .filter(|_| cart.members().iter().any(|member| member.size > 0))?;
    let remedy = match cart.dialect() {
        Dialect::Idx2 if cart.members().len() > console::MAX_RESOURCES => {
            "pack at most 128 files, scripts included: exclude some, or merge images into a sheet"
        }
        Dialect::Idx2 => "correct the paths or prefixes in pack.json, and pack it again",
        _ => CONVERT,
    };
    Some(index_finding(&refusal, remedy))
}

fn resource_findings(cart: &Cart) -> Vec<Finding> {
    if let Some(refusal) = refused_index(cart) {
        return vec![refusal];
    }
    let entry = loaded_entry(cart.bytes()).unwrap_or_default();
    let is_mentioned = |path: &str| {
        entry.len() <= LUA_HEAP_SIZE
            && entry
                .windows(path.len().max(1))
                .any(|text| text == path.as_bytes())
    };
    let mut seen = HashSet::new();
    let finding = |member: &Member| {
        let path = &member.path;
        let is_image = member.kind == Member::IMAGE;
        let pixel_bytes = u64::from(member.width) * u64::from(member.height) * 4;
        let (code, message, remedy) = if !seen.insert(path.clone()) {
            (
                codes::CONSOLE_DUPLICATE,
                format!("{path} is in the index twice, and the console takes the first"),
                "give each file its own path in pack.json",
            )
        } else if is_image
            && (member.format != Member::BGRA8888
                || pixel_bytes == 0
                || pixel_bytes > member.size.into())
        {
            (
                codes::CONSOLE_IMAGE,
                format!(
                    "{path} is not whole BGRA8888 pixels, the only kind that the console draws"
                ),
                "pack it with \"image_format\": \"BGRA8888\"",
            )
        } else if is_image && split_prefix(cart.stored(member)).is_some() {
            (
                codes::CONSOLE_IMAGE_PREFIX,
                format!("{path} starts with an XIMG prefix, which the console draws as six pixels"),
                "remove \"image_metadata\" from its chunk",
            )
        } else if !is_image && has_image_extension(path) && is_mentioned(path) {
            (
                codes::CONSOLE_IMAGE,
                format!("{path} was packed as a plain file, which the console cannot draw"),
                "set \"image_format\": \"BGRA8888\" on its chunk, or use `cartbench convert --images`",
            )
        } else if member.kind == 0 && member.size as usize > LARGEST_DATA {
            (
                codes::CONSOLE_RESOURCE_SIZE,
                format!(
                    "{path} has {} bytes, and assets.data reads no more than 256 KiB",
                    member.size
                ),
                "split it into smaller files",
            )
        } else {
            return None;
        };
        Some(Finding::warn(code, message).with_remedy(remedy))
    };
    // Under another dialect's index the console has already given up, at the header.
    cart.members()
        .iter()
        .take(console::MAX_RESOURCES)
        .filter(|_| cart.dialect() == Dialect::Idx2)
        .filter_map(finding)
        .collect()
}

fn header_findings(cart: &Cart) -> Vec<Finding> {
    let mut findings = Vec::new();
    let icon = cart.header().slot(SlotId::ICON);
    if console::listed(cart.bytes()).is_some()
        && icon.is_none_or(|icon| icon.offset != HEADER_SIZE as u64)
    {
        findings.push(Finding::warn(codes::CONSOLE_ICON, "the launcher shows the bytes after the header as the icon, and the icon is not there").with_remedy(CONVERT));
    } else if cart.icon_order() == IconOrder::Argb && icon.is_some() {
        let remedy = if cart.members().is_empty() {
            REPACK
        } else {
            CONVERT
        };
        findings.push(
            Finding::warn(
                codes::CONSOLE_ICON,
                "the icon is stored as A,R,G,B, so the launcher shows wrong colours",
            )
            .with_remedy(remedy),
        );
    }
    let in_manifest: Vec<_> = cart
        .manifest()
        .into_iter()
        .flat_map(|manifest| manifest.fields())
        .collect();
    for (name, text) in cart.header().fields() {
        if let Some((_, other)) = in_manifest
            .iter()
            .find(|(field, other)| *field == name && !text.is_empty() && !other.starts_with(&text))
        {
            let message = format!(
                "{name} is {text:?} in the header, which the console goes by, but {other:?} in the manifest"
            );
            findings.push(Finding::warn(codes::CART_MANIFEST_DIFFERS, message).with_remedy(REPACK));
        }
    }
    let overlong = cart.header().overlong_texts();
    for (field, limit) in overlong.filter(|_| cart.dialect() == Dialect::Idx2) {
        let message = format!("the header's {} is over {limit} bytes long", field.name());
        findings.push(Finding::warn(codes::CART_HEADER_TEXT, message));
    }
    if cart.header().cart_id() == 0 {
        findings.push(Finding::warn(
            codes::CONSOLE_CART_ID,
            "the cart id is 0, so the console gives the cart no storage",
        ));
    }
    findings
}
