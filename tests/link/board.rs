//! `cartbench board` itself.

use std::fs;

#[cfg(unix)]
use crate::rig::OFFSET;
use crate::rig::Rig;

#[cfg(unix)]
#[test]
fn it_serves_one_client_after_another_until_it_is_signalled() {
    let rig = Rig::new();
    let board = rig.board("--kind sd --link tty");
    assert!(
        board.ready["probe"]
            .as_str()
            .unwrap()
            .contains(":tcp:127.0.0.1:")
    );
    assert_eq!(fs::metadata(&board.card).unwrap().len(), 64 << 20);
    rig.flash_to(&board);
    let length = fs::metadata(&rig.cart).unwrap().len();
    assert_eq!(
        [
            board.bytes(OFFSET - 4096, 4096),
            board.bytes(OFFSET + length, 4096)
        ],
        [[0; 4096]; 2]
    );
    rig.run(&format!(
        "flash cart.bin --offset {OFFSET} --port tty --verify-only"
    ))
    .exits(0);

    board.process.interrupt();
    let ended = board.process.finish().exits(0);
    assert_eq!(ended.stderr, "", "the driver broke a rule of the card");
    assert!(ended.json()["received"].as_u64() > Some(200 << 10));
    assert!(fs::symlink_metadata(rig.path("tty")).is_err());
}

#[test]
fn mistakes_get_a_cause_and_cost_no_file() {
    let rig = Rig::new();
    for (flags, said) in [
        ("--fault corupt=5", "did you mean corrupt"),
        ("--fault corrupt", "--fault corrupt=N"),
        ("--fault corrupt=0", "above 0"),
        ("--fault chatter=1", "takes no value"),
        ("--fault drop-writes=9..1", "lower end first"),
        ("--id 12", "24 hex digits"),
        ("--size 1000", "card-image-size"),
        ("--kind sd --partition boot0", "no boot partitions"),
    ] {
        rig.run(&format!("board --card card.img {flags}"))
            .exits(2)
            .says(said);
    }
    assert!(!rig.path("card.img").exists());

    let cart = fs::read(&rig.cart).unwrap();
    rig.run("board --card card.img --link cart.bin")
        .exits(3)
        .says("board-endpoint");
    assert!(fs::read(&rig.cart).unwrap() == cart);
}

#[test]
fn pressing_a_board_that_has_gone_is_a_bench_fault() {
    let rig = Rig::new();
    let control = rig.board("").ready["control"].clone();
    rig.run(&format!("board --control {control} --press reset"))
        .exits(3)
        .says("board-unreachable");
}
