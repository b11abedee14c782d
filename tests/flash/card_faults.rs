//! The ways in which cards fail, against the virtual board. Power cuts are in `power_cut`, and
//! mounted and swapped disks in `disk`.

use std::cell::Cell;
use std::fs;

use cartbench_board::card::{Counterfeit, Faults, Kind, PowerCut};
use cartbench_board::{Options, VirtualBoard};
use cartbench_cart::Cart;
use cartbench_flasher::{Cancel, ErrorKind, Flasher, Place};
use cartbench_testkit::{Outcome, Run, cartbench, noise};

use crate::fixtures::{Desk, LONGER_SCRIPT, MIB, SCRIPT, cart, cart_that_hides_a_wrap, small_cart};
use crate::rig::Rig;

fn flash(desk: &Desk, flags: &str, configure: impl FnOnce(&mut Options)) -> Outcome {
    let mut options = Options::new(&desk.card);
    configure(&mut options);
    let board = VirtualBoard::start(options).unwrap();
    let mut command = cartbench!("flash", desk.path("cart.bin"), "--port", board.port());
    command.args(flags.split_whitespace()).run()
}

fn ragged_cart() -> Cart {
    Cart::parse([small_cart(1).bytes(), &noise(4, 777)].concat()).unwrap()
}

#[test]
fn an_image_that_ends_within_a_sector_leaves_its_neighbours_alone() {
    let (desk, cart) = (Desk::new(2 * MIB), ragged_cart());
    let surroundings = noise(7, 2 * MIB as usize);
    let mut expected = surroundings.clone();
    expected[0x8200..][..cart.bytes().len()].copy_from_slice(cart.bytes());
    for target in ["--sim", "--disk"] {
        desk.write(0, &surroundings);
        let mut flash = cartbench!(
            "flash",
            desk.save(&cart),
            target,
            &desk.card,
            "--offset=0x8200"
        );
        flash.run().exits(0).says("Flashed");
        desk.assert_holds(0, &expected);
        flash.run().exits(0).says("Unchanged");
        flash.arg("--verify-only").run().exits(0);
    }
}

#[test]
fn an_exact_fit_succeeds_and_one_byte_more_is_refused() {
    let (desk, ragged, whole) = (Desk::new(2 * MIB), ragged_cart(), small_cart(1));
    let region = |length: usize| format!("--offset 4KiB --length {length}");
    let at_the_end = format!("--offset {}", 2 * MIB as usize - whole.bytes().len());
    desk.file("cart.bin", &[whole.bytes(), &[0]].concat());
    flash(&desk, &at_the_end, |_| {})
        .exits(2)
        .says("does not fit");
    desk.save(&ragged);
    flash(&desk, &region(ragged.bytes().len() - 1), |_| {})
        .exits(2)
        .says("does not fit");
    desk.assert_holds(0, &vec![0; 2 * MIB as usize]);
    flash(&desk, &region(ragged.bytes().len()), |_| {}).exits(0);
    desk.save(&whole);
    flash(&desk, &at_the_end, |_| {}).exits(0);

    let image = Desk::new(ragged.bytes().len() as u64);
    cartbench!(
        "flash",
        desk.save(&ragged),
        "--disk",
        &image.card,
        "--offset=0"
    )
    .run()
    .exits(0);
    assert!(fs::read(&image.card).unwrap() == ragged.bytes());
}

#[test]
fn a_worn_card_fails_verification_and_gets_no_header() {
    for volatile_cache in [false, true] {
        let desk = Desk::new(2 * MIB);
        desk.save(&small_cart(1));
        let worn = flash(&desk, "--offset 1MiB", |board| {
            board.card_faults.drop_writes = Some(MIB + 8192..MIB + 8704);
            board.card_faults.volatile_cache = volatile_cache;
        });
        worn.exits(1).says("in ICON").says("holds no cart");
        assert_eq!(Rig::new(&desk.card).visible_cart(&Place::at(MIB)), None);
    }
}

#[test]
fn a_card_that_drops_the_invalidation_keeps_its_old_cart_whole() {
    let (desk, old) = (Desk::new(2 * MIB), small_cart(1));
    desk.write(MIB, old.bytes());
    desk.save(&small_cart(2));
    flash(&desk, "--offset 1MiB", |board| {
        board.card_faults.drop_writes = Some(MIB..MIB + 1)
    })
    .exits(1);
    desk.assert_holds(MIB, old.bytes());
}

#[test]
fn a_card_that_drops_table_or_folder_writes_keeps_its_old_cart() {
    // With these options these are the first table and the root folder.
    for dropped in [512..2048, 3584..4096] {
        let Some(desk) = Desk::with_fat(2 * MIB, "-F 12 -a -R 1") else {
            return;
        };
        let old = small_cart(1);
        desk.put("cart.bin", old.bytes());
        desk.save(&small_cart(2));
        let worn = flash(&desk, "--fat", |board| {
            board.card_faults.drop_writes = Some(dropped)
        });
        worn.exits(1).says("still holds the old cart");
        assert!(desk.get("cart.bin").unwrap() == old.bytes());
    }
}

#[test]
fn counterfeit_cards_are_caught() {
    let big = cart(SCRIPT, &noise(1, MIB as usize));
    for (counterfeit, cart, offset) in [
        (Counterfeit::ZerosFrom(2 * MIB), &big, "1MiB"),
        // The cart lands on itself; on something else; and wholly on something else.
        (Counterfeit::WrapsAt(MIB), &big, "0"),
        (Counterfeit::WrapsAt(2 * MIB), &big, "1MiB"),
        (Counterfeit::WrapsAt(2 * MIB), &small_cart(1), "5MiB"),
    ] {
        let desk = Desk::new(8 * MIB);
        desk.save(cart);
        let place = format!("--offset {offset}");
        let fake = flash(&desk, &place, |board| {
            board.card_faults.counterfeit = Some(counterfeit)
        });
        fake.exits(1).says("replace the card");
    }
}

#[test]
fn a_header_that_lands_on_a_large_carts_own_end_is_caught() {
    let desk = Desk::new(8 * MIB);
    desk.save(&cart_that_hides_a_wrap(2 * MIB));
    let fake = flash(&desk, "--offset 0", |board| {
        board.card_faults.counterfeit = Some(Counterfeit::WrapsAt(2 * MIB))
    });
    fake.exits(1)
        .says("the sector at 0x200000")
        .says("holds no cart");
}

#[test]
fn a_cart_that_fails_the_last_pass_is_withdrawn() {
    let (desk, cart) = (Desk::new(2 * MIB), small_cart(1));
    let mut rig = Rig::new(&desk.card);
    let passes = Cell::new(0);
    let rot = |phase, done, _| {
        let starts_pass = phase == cartbench_flasher::Phase::Verify && done == 0;
        if starts_pass && passes.replace(passes.get() + 1) == 1 {
            desk.flip(MIB + 5000);
        }
    };
    let flashed = rig
        .flasher()
        .on_progress(rot)
        .flash(&cart, &Place::at(MIB), &Default::default());
    let message = flashed.unwrap_err().to_string();
    assert!(
        message.contains("ICON") && message.contains("holds no cart"),
        "{message}"
    );
    assert_eq!(rig.visible_cart(&Place::at(MIB)), None);
}

#[test]
fn both_ends_of_large_and_byte_addressed_cards_are_reached() {
    let cart = small_cart(1);
    let length = cart.bytes().len() as u64;
    for kind in [Kind::Emmc, Kind::Sd] {
        for size in [1 << 30, 2 << 30, 4 << 30, 8 << 30, 128 << 30] {
            let desk = Desk::new(size);
            desk.save(&cart);
            for offset in [0, size - length] {
                let flags = format!("--offset {offset} --json");
                let result = flash(&desk, &flags, |board| board.kind = kind)
                    .exits(0)
                    .json();
                assert_eq!(result["card"]["capacity"], size);
                desk.assert_holds(offset, cart.bytes());
            }
        }
    }
}

#[test]
fn cancelling_in_any_phase_says_what_the_card_holds() {
    let asset = noise(1, 70_000);
    let (old, new) = (cart(SCRIPT, &asset), cart(LONGER_SCRIPT, &asset));
    for place in [Place::at(MIB), Place::Fat] {
        let mut messages = Vec::new();
        for call in 0.. {
            let desk = match place {
                Place::Fat => Desk::with_fat(2 * MIB, "-F 12"),
                _ => Some(Desk::new(2 * MIB)),
            };
            let Some(desk) = desk else { return };
            let mut rig = Rig::new(&desk.card);
            rig.flash(&old, &place).unwrap().check().unwrap();
            let (cancel, mut calls) = (Cancel::default(), 0..);
            let result = Flasher::new(&mut rig.client, &cancel)
                .on_progress(|_, _, _| {
                    if calls.next() == Some(call) {
                        cancel.raise();
                    }
                })
                .flash(&new, &place, &Default::default());
            let Err(error) = result else { break };
            assert_eq!(error.kind(), ErrorKind::Interrupted);
            let message = error.to_string();
            let is_true = match rig.visible_cart(&place) {
                None => message.contains("no cart"),
                Some(bytes) if bytes == new.bytes() => message.contains("new"),
                Some(bytes) => {
                    bytes == old.bytes() && (message.contains("old") || message.contains("before"))
                }
            };
            assert!(is_true, "{message}");
            messages.push(message);
        }
        messages.dedup();
        assert!(messages.len() >= 3, "{messages:?}");
    }
}

#[cfg(unix)]
#[test]
fn ctrl_c_exits_130_and_the_same_command_finishes() {
    let (desk, cart) = (
        Desk::new(8 * MIB),
        cart(SCRIPT, &noise(1, 2 * MIB as usize)),
    );
    let mut options = Options::new(&desk.card);
    options.card_speed = Some(64 << 10);
    let board = VirtualBoard::start(options).unwrap();
    let running = cartbench!(
        "flash",
        desk.save(&cart),
        "--port",
        board.port(),
        "--offset=1MiB"
    )
    .start();
    for _ in 0..6000 {
        if board.card().writes() > 2 {
            break;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    running.interrupt();
    running
        .finish()
        .exits(130)
        .says("the card now holds no cart");
    drop(board);
    flash(&desk, "--offset 1MiB", |_| {}).exits(0);
    desk.assert_holds(MIB, cart.bytes());
}

#[test]
fn a_resume_is_exact_after_the_card_or_the_cart_changed() {
    let asset = noise(1, 300_000);
    let first = cart(SCRIPT, &asset);
    for (resumed, damage) in [
        (&first, Some(170_000)),
        (&cart(LONGER_SCRIPT, &asset), None),
    ] {
        let desk = Desk::new(2 * MIB);
        desk.save(&first);
        let cut = |board: &mut Options| board.card_faults.power_cut = Some(PowerCut::AtSector(700));
        flash(&desk, "--offset 1MiB", cut)
            .exits(3)
            .says("holds no cart");
        if let Some(at) = damage {
            desk.flip(MIB + at);
        }
        desk.save(resumed);
        flash(&desk, "--offset 1MiB", |_| {}).exits(0);
        desk.assert_holds(MIB, resumed.bytes());
    }
}

#[test]
fn a_cart_rewritten_in_mid_flash_is_not_published() {
    let desk = Desk::new(2 * MIB);
    let path = desk.save(&small_cart(1));
    let cart = Cart::open(&path).unwrap();
    let mut rig = Rig::of(&desk.card, Kind::Sd, Faults::default(), None);
    let plan = rig
        .flasher()
        .plan(&cart, &Place::at(MIB), &Default::default())
        .unwrap();
    fs::write(&path, [small_cart(2).bytes(), b"longer"].concat()).unwrap();
    let flashed = rig.flasher().execute(&plan);
    let visible = rig.visible_cart(&Place::at(MIB));
    if cfg!(windows) {
        // There a cart is copied when it is opened.
        flashed.unwrap().check().unwrap();
        assert_eq!(visible.unwrap(), small_cart(1).bytes());
    } else {
        assert_eq!(flashed.unwrap_err().kind(), ErrorKind::Usage);
        assert_eq!(visible, None);
    }
}
