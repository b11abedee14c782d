//! `test` treats a board as `flash` does: the same lock, guards, places and launch.

use cartbench_testkit::{Run, eventually, noise};

use crate::board::Board;
use crate::{COUNTER, Project, events, outcomes};

const SUITE: &str = "test('starts', function(t) t:expect_text('Count: 0') end)";

#[test]
fn a_test_run_waits_for_a_flash_in_progress() {
    let project = Project::new(COUNTER, SUITE);
    let board = Board::start(&project, "card.img", "--pace");
    let big = project.path("big");
    cartbench_testkit::write_project(&big, "", &[("assets/a.raw", &noise(1, 1 << 20))]);
    let allocated = || {
        let card = project.path("card.img").metadata().unwrap();
        std::os::unix::fs::MetadataExt::blocks(&card)
    };
    let before = allocated();
    let flash = format!("flash big --port {}", board.port());
    let flash = project.command(&flash).start();
    eventually(|| allocated() > before);
    let test = project.test(&board.flags());
    flash.finish().exits(0).says("Flashed");
    test.exits(0).says("1 passed");
}

#[test]
fn a_file_system_is_given_up_with_a_warning_and_the_cart_runs_from_its_partition() {
    let project = Project::new(COUNTER, SUITE);
    let format = "flash . --sim card.img --format --yes";
    project.command(format).run().exits(0);
    project.write(
        "bench.toml",
        "[regions.first]\npartition = 1\n[boards.desk]\nsim = 'card.img'\nregion = 'first'",
    );
    let run = project.test("--board desk --json").says("flash-destroys");
    assert_eq!(
        events(&run, "warning")[0]["error"]["code"],
        "flash-destroys"
    );
    assert_eq!(outcomes(&run), ["passed"]);
}

#[test]
fn a_write_that_flash_refuses_is_refused() {
    let project = Project::new(COUNTER, SUITE);
    let format = "flash . --sim card.img --format --yes";
    project.command(format).run().exits(0);
    project.write(
        "bench.toml",
        "[regions.top]\noffset = 0\n[boards.desk]\nsim = 'card.img'\nregion = 'top'",
    );
    let run = project.test("--board desk");
    run.exits(2).says("flash-would-destroy");
}

#[test]
fn a_virtual_board_runs_its_cart_from_a_boot_partition() {
    let project = Project::new(COUNTER, SUITE);
    project.write(
        "bench.toml",
        "[regions.staging]\npartition = 'boot0'\noffset = '64KiB'\n\
         [boards.spare]\nsim = 'spare.img'\nregion = 'staging'",
    );
    project.test("--board spare").exits(0).says("1 passed");
}
