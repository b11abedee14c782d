//! Suites on the virtual board, through a pty and probe-rs.

use cartbench_testkit::{Background, Run, cartbench, repository};
use serde_json::Value;

use crate::{
    COUNTER, PLAYGROUND, PLAYGROUND_SUITE, Project, assert_as_named, events, outcomes, results,
    text,
};

/// A `cartbench board` with a formatted card.
pub struct Board {
    pub process: Background,
    pub endpoints: Value,
}

impl Board {
    pub fn start(project: &Project, card: &str, flags: &str) -> Self {
        if !project.path(card).exists() {
            project
                .command(&format!("flash . --sim {card} --format --yes"))
                .run()
                .exits(0);
        }
        let mut process = project
            .command(&format!("board --json --card {card} {flags}"))
            .start();
        let endpoints = serde_json::from_str(&process.line_with("port")).unwrap();
        Self { process, endpoints }
    }

    pub fn port(&self) -> &str {
        text(&self.endpoints["port"])
    }

    pub fn flags(&self) -> String {
        let [probe, firmware] = ["probe", "firmware"].map(|key| text(&self.endpoints[key]));
        format!(
            "--port {} --probe {probe} --firmware {firmware}",
            self.port()
        )
    }

    /// Its table for `bench.toml`.
    pub fn table(&self, name: &str) -> String {
        let Self { endpoints, .. } = self;
        format!(
            "[boards.{name}]\nport = {}\nprobe = {}\n",
            endpoints["port"], endpoints["probe"]
        )
    }

    /// A shell command that presses one of its buttons.
    pub fn press(&self, action: &str) -> String {
        format!(
            "\"{}\" board --control {} --press {action}",
            env!("CARGO_BIN_EXE_cartbench"),
            self.endpoints["control"]
        )
    }

    /// Ends it, and counts the writes that its card took.
    pub fn card_writes(self) -> u64 {
        self.process.interrupt();
        self.process.finish().json()["card_writes"]
            .as_u64()
            .unwrap()
    }
}

fn failure(result: &Value) -> &Value {
    &result["attempts"][0]["failure"]
}

/// A board's log has no stack, so only the emulator can add one to a cart's error.
fn assert_same_failure(board: &Value, emulator: &Value) {
    let mut expected = failure(emulator).clone();
    if let Some(stack) = expected.get_mut("stack") {
        *stack = Value::Array(Vec::new());
    }
    assert_eq!(failure(board), &expected);
}

#[test]
fn every_example_passes_unchanged_with_sim() {
    let folder = tempfile::tempdir().unwrap();
    let mut command = cartbench!("test", repository("examples"), "--json", "--deny-skips");
    let on_emulator = outcomes(&command.run());
    let run = command
        .arg("--sim")
        .arg(folder.path().join("card.img"))
        .run()
        .exits(0);
    assert_eq!(outcomes(&run), on_emulator);
    assert_eq!(events(&run, "flash").len(), 3, "one flash for each cart");
}

#[test]
fn a_board_gives_the_emulators_verdicts_and_skips_what_it_cannot_do() {
    let project = Project::new(PLAYGROUND, PLAYGROUND_SUITE);
    let on_board = results(&project.test("--json --sim card.img").exits(1));
    assert_as_named(&on_board, "skipped");
    for (board, emulator) in on_board.iter().zip(results(&project.test("--json"))) {
        assert_same_failure(board, &emulator);
    }
    let [.., dragging, budgets] = &on_board[..] else {
        panic!()
    };
    assert!(text(&dragging["message"]).contains("no injected touches"));
    let steps = budgets["attempts"][0]["steps"].as_array().unwrap();
    assert_eq!(
        [&steps[1]["outcome"], &steps[2]["outcome"]],
        ["skipped", "passed"]
    );
}

#[test]
fn a_cart_broken_on_purpose_fails_on_both_at_the_same_step() {
    let suite = "test('counts', function(t)
                   t:tap('+1')
                   t:expect_text('Count: 1')
                   t:relaunch()
                   t:expect_text('Count: 1')
                   t:screenshot('one')
                 end)";
    let project = Project::new(COUNTER, suite);
    project.test("--update-snapshots").exits(0);
    for (sound, broken, line) in [
        ("({ plus", "({ pluss", 2),
        ("count + 1", "count + 2", 3),
        ("  storage.commit()\n", "", 5),
        ("0x607D8B", "0x8B7D60", 6),
    ] {
        project.write("main.lua", COUNTER.replace(sound, broken));
        let [emulator, board] = ["", "--sim card.img"].map(|target| {
            results(
                &project
                    .test(&format!("--json --step-timeout 200ms {target}"))
                    .exits(1),
            )
            .remove(0)
        });
        assert_eq!(failure(&emulator)["line"], line);
        assert_same_failure(&board, &emulator);
    }
}

#[test]
fn the_agent_changes_nothing_that_a_cart_can_see() {
    let project = Project::new(
        include_str!("lua/nosy.lua"),
        "test('a', function(t) t:expect_log('done') end)",
    );
    let [alone, with_agent] = ["", "--sim card.img"].map(|target| {
        let log =
            results(&project.test(&format!("--json {target}")).exits(0))[0]["attempts"][0]["log"]
                .take();
        let mut lines: Vec<String> = serde_json::from_value(log).unwrap();
        lines.retain(|line| !line.starts_with('['));
        lines
    });
    assert!(alone.len() > 25);
    assert_eq!(with_agent, alone);
}

#[test]
fn tests_use_one_cart_id_and_leave_real_saves_alone() {
    let project = Project::new(
        COUNTER,
        "test('a', function(t) t:expect_text('Count: 0') t:tap('-1') t:expect_saved('count', -1) end)",
    );
    project.write(
        "steps.txt",
        "wait 100\npress 560 260\nwait 50\nrelease\nwait 100\n",
    );
    project
        .command("run . --steps steps.txt --storage saves")
        .run()
        .exits(0)
        .says("plus 1");
    // The owner's cart takes the launcher's first slot, so the runner must find its own.
    let board = Board::start(&project, "card.img", "--storage saves --boot console");
    let mut monitor = project
        .command(&format!("monitor --port {}", board.port()))
        .start();
    monitor.line_with("counter ready at 1");
    drop((monitor, board));

    let board = Board::start(&project, "card.img", "--storage saves --launch manual");
    let settings = project.read("pack.json");
    for id in ["0123456789ABCDEF", "0000000000000002"] {
        project.write("pack.json", settings.replace("0123456789ABCDEF", id));
        project.test(&board.flags()).exits(0);
    }
    drop(board);
    let storage = cartbench_emulator::Storage::in_folder(&project.path("saves")).unwrap();
    assert_eq!(
        storage.remembered(),
        [0x0123_4567_89AB_CDEF, 0xCA27_BE4C_0000_7E57]
    );
    assert_eq!(
        storage.values(0x0123_4567_89AB_CDEF),
        [(b"count".to_vec(), cartbench_emulator::Saved::Integer(1))]
    );
}

#[test]
fn an_unchanged_cart_is_not_written_again() {
    let project = Project::new(
        COUNTER,
        "test('a', function(t) t:tap('+1') t:expect_text('Count: 1') end)",
    );
    let writes = |card: &str, flags: &str| {
        let board = Board::start(&project, card, "--launch manual");
        project.test(&format!("{} {flags}", board.flags())).exits(0);
        board.card_writes()
    };
    assert!(writes("card.img", "") > 0);
    assert_eq!(writes("card.img", "--repeat 3"), 0);
}

#[test]
fn a_board_that_misprints_numbers_and_loses_lines_is_still_driven() {
    let suite = "test('words', function(t) t:seed({ count = 41 }) t:tap('+1') t:tap('+1') t:expect_saved('count', 43) end)
                 test('numbers', function(t) t:expect_text('Count: 0', { timeout = 50 }) end)";
    let project = Project::new(COUNTER, suite);
    let board = Board::start(
        &project,
        "card.img",
        "--launch manual --fault reduced-printf --fault lose-lines=3",
    );
    let run = project
        .test(&format!("--json {}", board.flags()))
        .exits(1)
        .says("Count: ld");
    assert_eq!(outcomes(&run), ["passed", "failed"]);
    assert_eq!(
        run.stderr
            .matches("warning[test-number-formatting]")
            .count(),
        1
    );
}

#[test]
fn a_board_without_a_probe_is_watched_and_driven_by_its_commands() {
    let suite = "test('looks', function(t) t:expect_text('Count: 0') t:expect_log('ready') end)
                 test('taps', function(t) t:tap('+1') end)";
    let project = Project::new(COUNTER, suite);
    let board = Board::start(&project, "card.img", "--launch manual");
    let noted = |action: &str| format!("'echo {action} >> pressed; {}'", board.press(action));
    let [off, on, reset, launch] = ["power-off", "power-on", "reset", "launch"].map(noted);
    project.write("bench.toml", format!("[boards.a]\nport = '{}'\npower_off = {off}\npower_on = {on}\nreset = {reset}\nlaunch = {launch}", board.port()));
    let run = project
        .test("--json --board a")
        .exits(0)
        .says("needs a probe to tap");
    assert_eq!(outcomes(&run), ["passed", "skipped"]);
    let pressed = project.read("pressed");
    assert!(
        pressed.starts_with("power-off\npower-on\n")
            && pressed.ends_with("reset\nlaunch\nreset\nlaunch\n"),
        "{pressed}"
    );
}

#[test]
fn a_port_alone_is_enough_for_a_cart_that_something_else_starts() {
    let project = Project::new(
        COUNTER,
        "test('a', function(t) t:expect_text('Count: 0') t:wait(300) end)",
    );
    let board = Board::start(&project, "card.img", "");
    project
        .test(&format!("--port {} --repeat 2", board.port()))
        .exits(0)
        .says("2 passed");
}

#[test]
fn a_bench_that_cannot_work_is_never_a_test_failure() {
    let project = Project::new(
        COUNTER,
        "test('a', print) test('b', print) test('c', print)",
    );
    let run = project
        .test("--port ./no-such-port --json --junit out.xml")
        .exits(3);
    assert_eq!(outcomes(&run), ["error"; 3]);
    assert!(
        project
            .read("out.xml")
            .contains(r#"failures="0" errors="3""#)
    );
    project
        .test("--sim card.img --firmware main.lua")
        .exits(2)
        .says("not an ELF");
    project.test("--disk card.img").exits(2).says("--port");
}
