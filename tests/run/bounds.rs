//! Input that is far too large gets a clear end, within 512 MiB.

use std::fs::File;
use std::process::Command;

use cartbench_testkit::{Outcome, Run};

use crate::Desk;

/// The cap is on data, since threads reserve far more addresses than they use.
fn capped(desk: &Desk, words: &str) -> Outcome {
    let mut shell = Command::new("sh");
    shell.args(["-c", r#"ulimit -d 524288 && exec "$@""#, "sh"]);
    shell.arg(env!("CARGO_BIN_EXE_cartbench"));
    shell
        .args(words.split(' '))
        .current_dir(desk.path(""))
        .run()
}

#[test]
fn a_label_that_grows_to_one_endless_word_ends_the_run() {
    for growth in [
        "function update() length = 200000 grow() end",
        // No single frame of this one reaches the bound.
        "function update() length = math.min(length + 5000, 30000 + length % 2) + 1 grow() end",
    ] {
        let desk = Desk::new(&format!(
            "local label, length = nil, 0
             function init() label = ui.label({{ rect = {{ 0, 0, 200, 100 }} }}) end
             local function grow() ui.patch(label, {{ text = ('w'):rep(length) }}) end
             {growth}"
        ));
        let outcome = capped(&desk, "run game --headless --for 1h");
        outcome.exits(1).says("error[endless-drawing]");
    }
}

#[test]
fn a_test_outlasts_a_flood_of_print() {
    let desk = Desk::new(
        "local line = ('x'):rep(200000)
         function init() log.info('up') end
         function update() print(line) end",
    );
    let suite = "test('a', function(t) t:wait(20000) t:expect_log('up') end)";
    desk.write("game/a.test.lua", suite);
    capped(&desk, "test game").exits(0).says("1 passed");
}

#[test]
fn a_huge_file_is_called_too_large() {
    let desk = Desk::new("");
    for (file, words) in [
        ("bench.toml", "flash game --board left"),
        ("shard.json", "test --merge shard.json"),
        ("steps.txt", "run game --steps steps.txt"),
        ("font.ttf", "run game --headless --font font.ttf"),
        ("game/a.test.lua", "test game"),
    ] {
        let huge = File::create(desk.path(file)).unwrap();
        huge.set_len(3 << 30).unwrap();
        let outcome = capped(&desk, words).exits(2).says("larger than");
        assert!(!outcome.stderr.contains("permissions"), "{outcome:?}");
    }
}
