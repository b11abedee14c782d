//! Commands agree with each other about one cart.

use crate::Scratch;

#[test]
fn a_projects_own_earlier_cart_is_never_packed_into_it() {
    let scratch = Scratch::with_project("print('hi')", &[("assets/a.txt", b"a")]);
    scratch.run("pack game -o game/assets/cart.bin").exits(0);
    let first = scratch.read("game/assets/cart.bin");
    scratch.run("pack game -o game/assets/copy.bin").exits(0);
    scratch.run("pack game -o outside.bin").exits(0);
    scratch.run("convert game converted.bin").exits(0);
    for name in ["game/assets/copy.bin", "outside.bin", "converted.bin"] {
        assert!(scratch.read(name) == first, "{name}");
    }
    let flashed = scratch.run("flash game --sim card.img --offset 1MiB --json");
    assert_eq!(flashed.exits(0).json()["size"], first.len());
    let inputs = cartbench_cart::Project::inputs(&scratch.path("game"));
    assert!(!inputs.files.iter().any(|file| file.ends_with("cart.bin")));
}

#[test]
fn another_projects_cart_is_packed_like_any_file() {
    let scratch = Scratch::with_project("print('hi')", &[]);
    scratch.run("pack game -o game/assets/other.bin").exits(0);
    scratch.edit_settings(|settings| settings["meta"]["cart_id"] = "0x0000000000000002".into());
    let cart = scratch.packed("");
    assert!(
        cart.members()
            .iter()
            .any(|member| member.path == "assets/other.bin")
    );
}

#[test]
fn an_upgrade_writes_no_header_that_pack_would_refuse() {
    let scratch = Scratch::with_project("print('hi')", &[]);
    let (title, chinese) = ("t".repeat(64), format!("a{}", "字".repeat(21)));
    scratch.edit_settings(|settings| {
        settings["meta"]["title"] = title.clone().into();
        settings["meta"]["title_zh"] = chinese.clone().into();
    });
    scratch.run("pack game -o new.bin").exits(2);
    scratch
        .run("pack game -o old.bin --dialect text-2.2")
        .exits(0);
    let upgraded = scratch.run("convert old.bin new.bin").exits(0);
    upgraded.says("upgrade-shortened").says("title_zh");
    let cart = cartbench_cart::Cart::parse(scratch.read("new.bin")).unwrap();
    assert_eq!(cart.header().title(), title[..63]);
    assert_eq!(cart.header().title_zh(), chinese[..61]);
    scratch.run("check new.bin --deny-warnings").exits(0);

    let mut full = scratch.read("new.bin");
    full[0x1C + 63] = b't';
    let icon = cart.header().slot(cartbench_cart::SlotId::ICON).unwrap();
    crate::set_slot(&mut full, 0, 4096, icon.size as usize, icon.crc32);
    scratch.write("full.bin", full);
    let checked = scratch.run("check full.bin --deny-warnings");
    checked.exits(1).says("cart-header-text");
    scratch.run("convert full.bin mended.bin").exits(0);
    assert!(scratch.read("mended.bin") == scratch.read("new.bin"));
}

#[test]
fn denied_warnings_are_not_called_ok() {
    let scratch = Scratch::with_project("print('hi')", &[]);
    scratch.edit_settings(|settings| settings["meta"]["cart_id"] = "0x0000000000000000".into());
    scratch.run("check game").exits(0).says("OK ");
    let denied = scratch.run("check game --deny-warnings").exits(1);
    assert!(!denied.stdout.contains("OK "), "{}", denied.stdout);
    denied.says("FAILED ").says("--deny-warnings");
}

#[test]
fn a_flashed_cart_is_run_as_the_console_would_run_it() {
    let scratch = Scratch::with_project("print('hi')", &[]);
    scratch
        .run("pack game -o old.bin --dialect text-2.2")
        .exits(0);
    let run = scratch.run("flash old.bin --sim card.img --offset 1MiB --run");
    let run = run.exits(1).says("cart-refused");
    assert!(!run.stdout.contains("print hi"), "{}", run.stdout);
    assert!(!run.stderr.contains("cart-upgraded"), "{}", run.stderr);
}
