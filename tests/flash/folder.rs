//! `--disk` with the folder of a mounted card.

use std::fs;

use cartbench_testkit::{Outcome, Run, cartbench};

use crate::fixtures::{Desk, small_cart};

fn desk() -> Desk {
    let desk = Desk::new(0);
    fs::create_dir(desk.path("卡")).unwrap();
    desk.save(&small_cart(1));
    desk
}

fn flash(desk: &Desk, flags: &str) -> Outcome {
    let mut command = cartbench!("flash", desk.path("cart.bin"), "--disk", desk.path("卡"));
    command
        .args(flags.split_whitespace())
        .current_dir(desk.path(""))
        .run()
}

fn names(desk: &Desk) -> Vec<String> {
    let entries = fs::read_dir(desk.path("卡")).unwrap();
    entries
        .map(|it| it.unwrap().file_name().into_string().unwrap())
        .collect()
}

#[test]
fn the_cart_is_replaced_compared_read_and_played() {
    let desk = desk();
    flash(&desk, "--verify-only")
        .exits(1)
        .says("there is no cart");
    flash(&desk, "--dry-run").exits(0);
    assert_eq!(names(&desk), [""; 0]);
    desk.file("卡/CART.BIN", small_cart(2).bytes());
    desk.file("卡/CARTNEW.TMP", b"left by a pulled card");
    flash(&desk, "--verify-only").exits(1).says("DATA");
    let wrote = |flags| {
        flash(&desk, flags)
            .exits(0)
            .says("disk-not-fat-root")
            .json()["wrote"]
            .clone()
    };
    assert_eq!(
        ["--json", "--json", "--json --full"].map(wrote),
        [true, false, true]
    );
    assert_eq!(names(&desk), ["CART.BIN"]);
    assert!(fs::read(desk.path("卡/CART.BIN")).unwrap() == small_cart(1).bytes());
    let back = desk.path("back.bin");
    cartbench!("read", "--disk", desk.path("卡"), "-o", &back)
        .run()
        .exits(0);
    assert!(fs::read(back).unwrap() == small_cart(1).bytes());
    flash(&desk, "--run").exits(0).says("hello from the card");
}

#[test]
fn what_a_folder_cannot_do_is_refused_and_leaves_the_old_cart() {
    let desk = desk();
    desk.file("卡/cart.bin", &[small_cart(1).bytes(), b"more"].concat());
    flash(&desk, "--verify-only").exits(1).says("its size");
    let old = desk.file("卡/cart.bin", b"old");
    for flags in ["--offset 1MiB", "--format --yes"] {
        flash(&desk, flags).exits(2).says("needs the card's device");
    }
    fs::create_dir(desk.path("卡/CARTNEW.TMP")).unwrap();
    flash(&desk, "").exits(3).says("holds what it held before");
    fs::remove_dir(desk.path("卡/CARTNEW.TMP")).unwrap();
    let mut permissions = fs::metadata(&old).unwrap().permissions();
    permissions.set_readonly(true);
    fs::set_permissions(&old, permissions).unwrap();
    flash(&desk, "").exits(2).says("read-only");
    assert_eq!(fs::read(&old).unwrap(), b"old");
}
