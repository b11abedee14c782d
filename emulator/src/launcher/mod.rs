//! The launcher: the carts that it remembers, its look at the card, and what a tap does.

mod glyphs;
mod page;

use cartbench_cart::Header;
use cartbench_cart::console::{self, ICON_RANGE};
use cartbench_lvgl::{Id, Picture};
use cartbench_support::console::LAUNCHER_SLOTS;

use crate::device::Device;
use crate::diagnostic::{SLOTS_FULL, STORAGE_UNWRITABLE};
use crate::event::Level;
use crate::launch::report_if_unlisted;
use page::{Page, Target};

const ICON_SIDE: u16 = 200;
/// The card is first probed 150 ms after boot; header and icon each take a tick.
const FIRST_PROBE_MS: u64 = 160;
/// Or so long after the page appears, if that is later.
const PAGE_PROBE_MS: u64 = 15;
const PROBE_PERIOD_MS: u64 = 1000;

/// What a slot keeps of a cart.
struct Remembered {
    header: Header,
    icon: Picture,
    size: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Selection {
    Slot(usize),
    Circle(usize),
}

pub struct Launcher {
    /// Read from flash when the page first appears.
    slots: Vec<Option<Remembered>>,
    /// The slot of the cart on the card.
    inserted: Option<usize>,
    selection: Selection,
    /// Whether the selection came from a tap, so that another launches.
    was_tapped: bool,
    page: Option<Page>,
    next_probe: Option<u64>,
    waits_for_flash: bool,
}

impl Remembered {
    fn parse(record: &[u8]) -> Option<Self> {
        Some(Self {
            header: console::listed(record)?,
            icon: Picture::from_bgra(ICON_SIDE, ICON_SIDE, &record[ICON_RANGE]),
            size: u64::from_le_bytes(record[ICON_RANGE.end..].try_into().ok()?),
        })
    }

    fn info(&self, is_inserted: bool) -> String {
        let header = &self.header;
        let fields = [
            ("Title", title(Some(self))),
            ("ZH", header.title_zh()),
            ("Pub", header.publisher()),
            ("Ver", header.version()),
            ("Entry", header.entry()),
            ("FW", header.min_fw()),
            ("ID", format!("{:016X}", header.cart_id())),
            ("SIZE", size_text(self.size)),
            (
                "CARD",
                if is_inserted { "INSERTED" } else { "REQUIRED" }.to_owned(),
            ),
        ];
        let line = |(name, value): (_, String)| {
            format!("\n{name}: {}", if value.is_empty() { "-" } else { &value })
        };
        format!("App info{}", fields.map(line).concat())
    }
}

fn title(slot: Option<&Remembered>) -> String {
    let Some(Remembered { header, .. }) = slot else {
        return "EMPTY".to_owned();
    };
    let titles = [header.title_zh(), header.title()];
    titles
        .into_iter()
        .find(|title| !title.is_empty())
        .unwrap_or_else(|| "UNTITLED".to_owned())
}

fn size_text(bytes: u64) -> String {
    let units = [("GB", 1 << 30), ("MB", 1 << 20), ("KB", 1 << 10)];
    let (name, unit) = units
        .into_iter()
        .find(|&(_, unit)| bytes >= unit)
        .unwrap_or(("B", 1));
    match (u128::from(bytes) * 10 + u128::from(unit) / 2) / u128::from(unit) {
        tenths if tenths % 10 == 0 => format!("{} {name}", tenths / 10),
        tenths => format!("{}.{} {name}", tenths / 10, tenths % 10),
    }
}

impl Launcher {
    /// Recorded: caching an icon loses one tick, after which a console that has booted to the
    /// launcher reads the finger at 5, 15, 25 ms.
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            inserted: None,
            selection: Selection::Slot(0),
            was_tapped: false,
            page: None,
            next_probe: None,
            waits_for_flash: true,
        }
    }

    pub fn show(&mut self, device: &Device) {
        if self.slots.is_empty() {
            self.slots = (0..LAUNCHER_SLOTS)
                .map(|slot| Remembered::parse(&device.storage.slot(slot)?))
                .collect();
        }
        self.next_probe
            .get_or_insert(FIRST_PROBE_MS.max(device.now.get() + PAGE_PROBE_MS));
        (self.selection, self.was_tapped) = (Selection::Slot(0), false);
        self.page = Page::build(&mut device.lvgl.borrow_mut(), &self.slots);
        self.update_page(device);
    }

    pub fn hide(&mut self) {
        self.page = None;
    }

    pub fn selected_slot(&self) -> Option<usize> {
        match self.selection {
            Selection::Slot(slot) => Some(slot),
            Selection::Circle(_) => None,
        }
    }

    pub fn can_launch(&self) -> bool {
        self.page.is_some() && self.inserted.is_some() && self.selected_slot() == self.inserted
    }

    pub fn select_slot(&mut self, device: &Device, slot: usize) {
        if slot < LAUNCHER_SLOTS {
            self.select(device, Selection::Slot(slot));
        }
    }

    /// Looks at the card if that is due. Says whether the rest of this tick is lost to the flash.
    pub fn poll_card(&mut self, device: &Device) -> bool {
        let now = device.now.get();
        if self.page.is_none() || self.next_probe.is_none_or(|due| now < due) {
            return false;
        }
        self.next_probe = Some(now + PROBE_PERIOD_MS);
        let inserted = self.recognise(device);
        if std::mem::replace(&mut self.inserted, inserted) == inserted {
            return false;
        }
        self.update_page(device);
        inserted.is_some() && std::mem::take(&mut self.waits_for_flash)
    }

    /// The slot for the cart on the card, filled anew unless that cart was already known to be in.
    fn recognise(&mut self, device: &Device) -> Option<usize> {
        let image = device
            .card
            .borrow()
            .clone()
            .filter(|image| !device.check_card(image))?;
        report_if_unlisted(device, &image);
        let id = console::listed(&image)?.cart_id();
        let known = self.slots.iter().position(|slot| {
            slot.as_ref()
                .is_some_and(|cart| cart.header.cart_id() == id)
        });
        if known.is_some() && known == self.inserted {
            return known;
        }
        let Some(slot) = known.or_else(|| self.slots.iter().position(Option::is_none)) else {
            device.report(SLOTS_FULL, None, format!("the launcher ignores cart {id:016X}: it already remembers {LAUNCHER_SLOTS} others, and never forgets one"));
            return None;
        };
        let record = [
            &image[..ICON_RANGE.end],
            &(image.len() as u64).to_le_bytes(),
        ]
        .concat();
        if device.storage.slot(slot).as_ref() != Some(&record)
            && let Err(error) = device.storage.set_slot(slot, &record)
        {
            device.report(STORAGE_UNWRITABLE, None, error.to_string());
        }
        self.slots[slot] = Remembered::parse(&record);
        self.page.as_mut()?.fill_slot(
            &mut device.lvgl.borrow_mut(),
            slot,
            self.slots[slot].as_ref(),
        );
        Some(slot)
    }

    /// Acts on a click, and says whether it asks for a launch.
    pub fn clicked(&mut self, device: &Device, widget: Id) -> bool {
        let (selected, can_launch) = (self.selected_slot(), self.can_launch());
        let Some((target, page)) = self
            .page
            .as_mut()
            .and_then(|page| Some((page.target(widget)?, page)))
        else {
            return false;
        };
        match target {
            Target::Select(selection) => {
                if let Selection::Slot(slot) = selection {
                    device.log(
                        Level::Info,
                        "launcher",
                        format!("clicked app {slot}: {}", title(self.slots[slot].as_ref())),
                    );
                }
                let is_second_tap = self.was_tapped && selection == self.selection;
                self.select(device, selection);
                self.was_tapped = true;
                return is_second_tap && can_launch;
            }
            Target::Launch => return can_launch,
            Target::CloseInfo => page.close_info(&mut device.lvgl.borrow_mut()),
            Target::OpenInfo => {
                if let Some(cart) = selected.and_then(|slot| self.slots[slot].as_ref()) {
                    page.open_info(&mut device.lvgl.borrow_mut(), &cart.info(can_launch));
                }
            }
        }
        false
    }

    fn select(&mut self, device: &Device, selection: Selection) {
        self.was_tapped = false;
        if std::mem::replace(&mut self.selection, selection) != selection {
            if let Some(page) = &mut self.page {
                page.close_info(&mut device.lvgl.borrow_mut());
            }
            self.update_page(device);
        }
    }

    fn update_page(&mut self, device: &Device) {
        let has_info = self
            .selected_slot()
            .is_some_and(|slot| self.slots.get(slot).is_some_and(Option::is_some));
        let can_launch = self.can_launch();
        if let Some(page) = &mut self.page {
            page.show_selection(
                &mut device.lvgl.borrow_mut(),
                self.selection,
                can_launch,
                has_info,
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_round_half_up_to_one_decimal() {
        let texts = [1023, 184_320, 164_096, 1_048_575, 5 << 18, 3 << 30].map(size_text);
        assert_eq!(
            texts,
            ["1023 B", "180 KB", "160.3 KB", "1024 KB", "1.3 MB", "3 GB"]
        );
    }
}
