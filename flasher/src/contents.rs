//! What a card holds, in words, for whoever is about to erase it.

use std::ops::Range;

use cartbench_support::units::format_size;

use crate::layout::{Head, Layout};
use crate::{Medium, Result, fat, image};

/// How many partitions, and names in a root folder, are listed.
const LISTED: usize = 4;

/// `None` if the card has no partitions, and starts with zeros.
pub(crate) fn describe(medium: &mut dyn Medium) -> Result<Option<String>> {
    let capacity = medium.card().capacity;
    let layout = Layout::read(medium, capacity)?;
    if layout.entries.is_empty() && layout.tables.is_empty() {
        return of_volume(medium, 0..capacity);
    }
    let mut parts = Vec::new();
    for entry in layout.entries.iter().take(LISTED) {
        let bytes = entry.bytes.start.min(capacity)..entry.bytes.end.min(capacity);
        let size = format_size(bytes.end.saturating_sub(bytes.start));
        let held = of_volume(medium, bytes)?;
        let held = held.as_deref().unwrap_or("no file system");
        parts.push(format!("{held} in partition {} ({size})", entry.number));
    }
    Ok(Some(match layout.entries.len() {
        0 => "a partition table that lists nothing".to_owned(),
        count => listed(parts, count, "; "),
    }))
}

fn of_volume(medium: &mut dyn Medium, bytes: Range<u64>) -> Result<Option<String>> {
    let head = Head::read(medium, &bytes)?;
    Ok(Some(match head.file_system() {
        Some("FAT") => match fat::root_names(medium, head.bytes(), bytes) {
            Ok(names) if names.is_empty() => "an empty FAT volume".to_owned(),
            Ok(names) => {
                let count = names.len();
                format!("a FAT volume with {}", listed(names, count, ", "))
            }
            Err(_) => "a FAT volume".to_owned(),
        },
        Some(name) => format!("a volume of type {name}"),
        None if image::is_cart_or_was(head.bytes()) => "a raw cart".to_owned(),
        None if head.bytes().iter().all(|&byte| byte == 0) => return Ok(None),
        None => "data of an unknown kind".to_owned(),
    }))
}

fn listed(mut items: Vec<String>, count: usize, separator: &str) -> String {
    items.truncate(LISTED);
    match count - items.len() {
        0 => items.join(separator),
        more => format!("{} and {more} more", items.join(separator)),
    }
}
