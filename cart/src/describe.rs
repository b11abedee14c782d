//! Everything known about a cart, as JSON.

use cartbench_support::sha256;
use serde_json::{Map, Value, json};

use crate::index::check_unpacked_size;
use crate::{Cart, Dialect, IconOrder, Lz4, Member, SlotId};

impl Cart {
    /// The object that `cartbench inspect --json` prints. A member that cannot be decoded has no
    /// `size` or `sha256`.
    pub fn describe(&self, lz4: Lz4, icon_order: Option<IconOrder>) -> Value {
        let header = self.header();
        let slots = header.slots().map(|(id, slot)| {
            let crc32 = format!("{:08x}", slot.crc32);
            let facts = json!({ "offset": slot.offset, "size": slot.size, "crc32": crc32 });
            (id.name().to_owned(), facts)
        });
        let fields = header
            .fields()
            .map(|(name, text)| (name.to_owned(), text.into()));
        let icon = self.icon(icon_order).map(|icon| {
            json!({
                "byte_order": icon_order.unwrap_or(self.icon_order()).name(),
                "guessed": icon_order.is_none() && self.icon_order_is_guessed(),
                "rgba_sha256": sha256(icon.rgba.as_flattened()),
            })
        });
        let title = self.title_mask_size().map(|(width, height)| {
            let digest = self.segment(SlotId::TITLE_A8).map(sha256);
            json!({ "width": width, "height": height, "sha256": digest })
        });
        let manifest = self.manifest().map(|manifest| {
            let kind = if manifest.is_json() { "json" } else { "binary" };
            json!({ "kind": kind, "fields": manifest.to_json() })
        });
        let entry = self.segment(SlotId::ENTRY).map(|entry| {
            let integer_bytes = self.entry_integer_bytes();
            json!({ "integer_bytes": integer_bytes, "size": entry.len(), "sha256": sha256(entry) })
        });
        let image_crc = header
            .image_crc_slot()
            .map(|(id, _)| json!({ "slot": id.number(), "valid": self.image_crc_holds() }));
        let problem = self.stock_problem().map(|problem| {
            json!({ "code": problem.code, "message": problem.message, "remedy": problem.remedy })
        });
        let displaced_data = self
            .segments()
            .iter()
            .find(|segment| segment.slot == Some(SlotId::DATA))
            .filter(|_| self.dialect() == Dialect::V1Unpadded);
        let mut unpacked = 0;
        let members: Vec<_> = self
            .members()
            .iter()
            .map(|member| self.describe_member(member, lz4, &mut unpacked))
            .collect();
        json!({
            "format": "cart",
            "dialect": self.dialect().name(),
            "size": self.bytes().len(),
            "sha256": sha256(self.bytes()),
            "header": Map::from_iter(fields),
            "slots": Map::from_iter(slots),
            "true_data_offset": displaced_data.map(|data| data.range.start),
            "icon": icon,
            "title_a8": title,
            "manifest": manifest,
            "entry_bytecode": entry,
            "image_crc": image_crc,
            "members": members,
            "console_problem": problem,
        })
    }

    fn describe_member(&self, member: &Member, lz4: Lz4, unpacked: &mut u64) -> Value {
        let mut facts = json!({
            "path": member.path,
            "offset": member.offset,
            "crc32": format!("{:08x}", member.crc32),
        });
        match check_unpacked_size(*unpacked).and_then(|()| self.contents(member, lz4)) {
            Ok(contents) => {
                *unpacked += contents.bytes.len() as u64;
                facts["size"] = contents.bytes.len().into();
                facts["sha256"] = sha256(&contents.bytes).into();
            }
            // It may have taken that long to fail.
            Err(_) => *unpacked += crate::limits::MAX_LZ4_MEMBER_BYTES as u64,
        }
        if let Some(framing) = self.framing(member, lz4) {
            facts["lz4"] = framing.name().into();
            facts["stored_size"] = member.size.into();
            facts["stored_sha256"] = sha256(self.stored(member)).into();
        }
        if self.dialect() == Dialect::Idx2 {
            facts["type"] = member.kind.into();
        }
        if member.format != 0 {
            facts["format"] = member.format.into();
            facts["width"] = member.width.into();
            facts["height"] = member.height.into();
        }
        facts
    }
}
