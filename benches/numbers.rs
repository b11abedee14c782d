//! What safe numbers cost a cart, in the console's own units.

use std::path::Path;

use cartbench_testkit::bench::{aside, row};
use cartbench_testkit::{Run, cartbench, repository, write_project};
use serde_json::Value;

const ROUNDS: u64 = 1000;

/// The stats of a plain run, of a safe one on a sound firmware, and of one on the stock firmware.
fn stats(project: &Path, steps: &Path) -> [Value; 3] {
    let folder = tempfile::tempdir().unwrap();
    let safe = folder.path().join("safe.bin");
    cartbench!("pack", project, "--safe-numbers", "-o", &safe)
        .run()
        .exits(0);
    [(project, None), (&safe, None), (&safe, Some("--stock"))].map(|(cart, flag)| {
        let outcome = cartbench!("run", cart, "--steps", steps, "--json")
            .args(flag)
            .run();
        outcome.exits(0).json()["stats"].take()
    })
}

/// `body` is the cart's `init`.
fn stats_of(body: &str) -> [Value; 3] {
    let folder = tempfile::tempdir().unwrap();
    let (project, steps) = (folder.path().join("game"), folder.path().join("steps.txt"));
    write_project(
        &project,
        &format!("function init() {body} collectgarbage() end"),
        &[],
    );
    std::fs::write(&steps, "wait 20").unwrap();
    stats(&project, &steps)
}

fn count(stats: &Value, path: &str) -> u64 {
    stats.pointer(path).and_then(Value::as_u64).unwrap()
}

fn main() {
    for expression in [
        "'Score: ' .. n",
        "tostring(n / 7)",
        "('%02d %.2f'):format(n, n / 7)",
        "('word'):sub(2, 3)",
    ] {
        let [once, twice] = [ROUNDS, 2 * ROUNDS]
            .map(|last| stats_of(&format!("for n = 1, {last} do local _ = {expression} end")));
        let [plain, sound, safe] = [0, 1, 2].map(|at| {
            (count(&twice[at], "/instructions") - count(&once[at], "/instructions")) / ROUNDS
        });
        aside(
            &format!("Lua instructions for `{expression}`"),
            &format!("{safe}; on a sound firmware {sound}; without safe numbers {plain}"),
        );
    }

    let game = repository("tests/conformance/cases/app-sprite-game");
    let [plain, sound, safe] = stats(&game, &game.join("long-steps.txt"))
        .map(|it| count(&it, "/instructions_per_frame/mean"));
    row(
        "Safe numbers: Lua instructions in a frame of the sprite game",
        &format!("{safe}; on a sound firmware {sound}"),
        &format!("without them: {plain}"),
        "at most 1% more on a sound firmware",
        sound * 100 <= plain * 101,
    );

    // A cart that calls `load` may use any function, and so keeps the most.
    let [plain, sound, safe] = stats_of("print(load('return 1.5')())")
        .map(|it| count(&it, "/lua_heap/used") as f64 / 1024.0);
    row(
        "Safe numbers: the most Lua heap that they keep",
        &format!(
            "{:.1} KiB; on a sound firmware {:.1} KiB",
            safe - plain,
            sound - plain
        ),
        &format!("an empty cart: {plain:.1} KiB"),
        "under 32 KiB",
        safe - plain < 32.0,
    );
}
