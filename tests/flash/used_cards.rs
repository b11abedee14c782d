//! Cards as people leave them: pulled out too early, oddly partitioned, or still compressed.

use std::fs;
use std::io::Write;

use cartbench_testkit::{Outcome, Run, cartbench, noise};

use crate::fixtures::{Desk, MIB, small_cart};

fn flash(desk: &Desk, target: &str, flags: &str) -> Outcome {
    let mut command = cartbench!("flash", desk.path("cart.bin"), target, &desk.card);
    command.args(flags.split_whitespace()).run()
}

#[track_caller]
fn refusal(desk: &Desk, flags: &str) -> Outcome {
    let before = fs::read(&desk.card).unwrap();
    flash(desk, "--sim", flags).exits(2);
    let outcome = flash(desk, "--disk", flags).exits(2);
    assert!(fs::read(&desk.card).unwrap() == before);
    outcome
}

/// A volume with an old cart and `DCIM/PHOTO.JPG`, and a new cart beside it.
struct Used {
    desk: Desk,
    width: u64,
    tables: [u64; 2],
}

impl Used {
    fn all() -> Vec<Self> {
        let make = |(size, width)| {
            let desk = Desk::with_fat(size * MIB, &format!("-F {} -s 1", width * 8))?;
            desk.put("cart.bin", small_cart(1).bytes());
            desk.mtool("mmd").arg("::DCIM").run().exits(0);
            desk.put("DCIM/PHOTO.JPG", &noise(7, 9000));
            desk.save(&small_cart(2));
            let field = |at| u64::from(u16::from_le_bytes(desk.read(at, 2).try_into().unwrap()));
            let tables =
                [0, field(22).max(field(36) * (width / 4))].map(|it| (field(14) + it) * 512);
            Some(Self {
                desk,
                width,
                tables,
            })
        };
        [(16, 2), (40, 4)].into_iter().filter_map(make).collect()
    }

    fn first_cluster(&self, name: &[u8; 11]) -> u64 {
        let card = self.desk.read(0, 2 * MIB as usize);
        let entry = card
            .chunks(32)
            .find(|entry| entry.starts_with(name))
            .unwrap();
        u16::from_le_bytes([entry[26], entry[27]]).into()
    }

    fn link(&self, copy: usize, cluster: u64, next: u64) {
        let at = self.tables[copy] + cluster * self.width;
        self.desk
            .write(at, &next.to_le_bytes()[..self.width as usize]);
    }

    fn mark_in_use(&self) {
        self.desk.write(if self.width == 2 { 37 } else { 65 }, &[1]);
    }
}

#[test]
fn a_file_whose_chain_was_never_written_is_not_taken_for_free_space() {
    for used in Used::all() {
        used.link(0, used.first_cluster(b"PHOTO   JPG") + 3, 0);
        refusal(&used.desk, "--force")
            .says("PHOTO.JPG has a broken chain")
            .says("fsck.fat");
    }
}

#[test]
fn a_file_that_shares_clusters_with_the_old_cart_stops_the_flash() {
    for used in Used::all() {
        let [photo, cart] = [b"PHOTO   JPG", b"CART    BIN"].map(|name| used.first_cluster(name));
        (0..2).for_each(|copy| used.link(copy, photo + 3, cart + 9));
        refusal(&used.desk, "")
            .says("shares clusters")
            .says("chkdsk");
        // With nothing to write there is nothing to lose.
        used.desk.save(&small_cart(1));
        flash(&used.desk, "--disk", "").exits(0).says("Unchanged");
    }
}

#[test]
fn a_volume_that_was_left_in_use_is_refused_only_if_its_tables_differ() {
    for used in Used::all() {
        used.mark_in_use();
        used.link(1, 9000, 9001);
        refusal(&used.desk, "").says("removed while in use");
        used.link(1, 9000, 0);
        flash(&used.desk, "--disk", "").exits(0);
        assert!(used.desk.get("DCIM/PHOTO.JPG").unwrap() == noise(7, 9000));
    }
}

#[test]
fn advice_to_erase_and_erasing_both_say_what_the_card_holds() {
    for used in Used::all() {
        used.desk.write(510, &[0, 0]);
        let holds = "a FAT volume with CART.BIN, DCIM";
        refusal(&used.desk, "")
            .says("console cannot read")
            .says("copy its files")
            .says(holds);
        refusal(&used.desk, "--format").says(holds).says("--yes");
    }
    let Some(desk) = Desk::with_table(8 * MIB, "start=2048, size=4096, type=83\n") else {
        return;
    };
    desk.save(&small_cart(1));
    desk.write(MIB, b"hsqs");
    refusal(&desk, "").says("a volume of type SquashFS in partition 1");
}

#[test]
fn a_fat32_volume_of_a_later_version_is_refused_as_the_console_does() {
    if let Some(used) = Used::all().pop() {
        used.desk.write(42, &[1]);
        refusal(&used.desk, "").says("a later version of FAT32");
    }
}

#[test]
fn the_fat_partition_of_a_hybrid_mbr_is_used_and_its_cart_runs_from_the_image() {
    let gpt = Desk::with_table(8 * MIB, "label: gpt\nstart=2048, size=8192\n");
    let Some((desk, volume)) = gpt.zip(Desk::with_fat(4 * MIB, "-F 12")) else {
        return;
    };
    desk.write(MIB, &volume.read(0, MIB as usize));
    desk.write(
        446 + 16,
        &[0, 0, 0, 0, 0x0E, 0, 0, 0, 0, 8, 0, 0, 0, 32, 0, 0],
    );
    let mut run = cartbench!("run", &desk.card, "--headless", "--for", "20ms");
    run.run().exits(1).says("there is no cart");
    desk.save(&small_cart(1));
    let tables = [0, 7 * MIB].map(|at| (at, desk.read(at, MIB as usize)));
    flash(&desk, "--disk", "").exits(0);
    tables
        .iter()
        .for_each(|(at, bytes)| desk.assert_holds(*at, bytes));
    run.run().exits(0).says("hello from the card");
}

#[test]
fn a_compressed_image_is_left_as_it_is() {
    let desk = Desk::new(0);
    let mut packed = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::none());
    packed.write_all(&vec![0; 3 * MIB as usize]).unwrap();
    desk.write(0, &packed.finish().unwrap());
    desk.save(&small_cart(1));
    refusal(&desk, "--offset 1MiB --force").says("compressed with gzip");
    cartbench!("board", "--card", &desk.card)
        .run()
        .exits(2)
        .says("compressed with gzip");
}
