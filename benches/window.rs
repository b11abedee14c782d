//! Benchmark: the real window on a private X server, which draws with no graphics card.

#[cfg(all(feature = "window", target_os = "linux"))]
#[path = "../tests/window/desk.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod desk;

#[cfg(all(feature = "window", target_os = "linux"))]
mod measure {
    use std::fs;
    use std::process::Command;
    use std::thread;
    use std::time::{Duration, Instant};

    use cartbench_testkit::bench::{row, time_row};
    use cartbench_testkit::{Run, repository, write_project};

    use crate::desk::{Desk, Window};

    const SPAN: Duration = Duration::from_secs(10);
    const SAVES: usize = 11;
    /// The least that makes every frame new, to show what the display itself can do.
    const ONE_DOT: &str = r#"
function init(self) self.ui.dot, self.x = ui.label({ text = "." }), 0 end
function update(self)
  self.x = (self.x + 1) % 700
  ui.patch(self.ui.dot, { rect = { self.x, 100, 10, 32 } })
end"#;

    pub fn all() {
        let Some(desk) = Desk::new() else { return };
        let sprites = repository("tests/conformance/cases/app-sprite-game");
        let sprites = sprites.to_str().unwrap();
        let mut copy = Command::new("cp");
        copy.arg("-r").arg(repository("examples/starfall"));
        copy.arg(desk.path("game")).run().exits(0);
        write_project(&desk.path("dot"), ONE_DOT, &[]);

        let (rate, busy) = play(&desk, &[sprites]);
        let (best_rate, _) = play(&desk, &["dot"]);
        row(
            "Window: new pictures a second on the sprite game",
            &format!("{rate:.1}"),
            &format!("one moving dot: {best_rate:.1}"),
            "as many",
            rate >= best_rate,
        );
        let (_, still) = play(&desk, &["game", "--watch"]);
        row(
            "Window: share of a core on a still screen, with `--watch`",
            &format!("{still:.1}%"),
            &format!("the sprite game: {busy:.0}%"),
            "under 5%",
            still < 5.0,
        );
        let (reload, relaunch) = (reload(&desk), relaunch(&desk));
        let what = "Window: from saving a script of Starfall to its new `init`";
        time_row(what, reload, "opening the window anew", relaunch, 50.0);
    }

    /// Pictures drawn a second of real time, and the percentage of a core used.
    fn play(desk: &Desk, arguments: &[&str]) -> (f64, f64) {
        let mut window = desk.open(arguments);
        window.says("RUNNING");
        let start = Instant::now();
        // The first frames compile the software renderer's shaders.
        thread::sleep(Duration::from_secs(1));
        let before = processor_seconds(&window);
        thread::sleep(SPAN);
        let share = (processor_seconds(&window) - before) / SPAN.as_secs_f64();
        window.keys("space");
        let seconds = start.elapsed().as_secs_f64();
        let pictures = window.quit().exits(0).json()["pictures"].as_f64().unwrap();
        (pictures / seconds, share * 100.0)
    }

    /// Of all its threads, the renderer's included.
    fn processor_seconds(window: &Window) -> f64 {
        let status = fs::read_to_string(format!("/proc/{}/stat", window.process.id())).unwrap();
        let user_and_system = status.split(' ').skip(13).take(2);
        let hundredths = user_and_system.map(|field| field.parse::<f64>().unwrap());
        hundredths.sum::<f64>() / 100.0
    }

    fn reload(desk: &Desk) -> Duration {
        let script = fs::read_to_string(desk.path("game/main.lua")).unwrap();
        let mut window = desk.open(&["game", "--watch"]);
        window.says("RUNNING");
        middle((0..SAVES).map(|edition| {
            thread::sleep(Duration::from_millis(300));
            let mark = format!("edition {edition}");
            let edited = script.replace(
                "function init()",
                &format!("function init() print('{mark}')"),
            );
            let start = Instant::now();
            fs::write(desk.path("game/main.lua"), edited).unwrap();
            window.says(&mark);
            start.elapsed()
        }))
    }

    fn relaunch(desk: &Desk) -> Duration {
        middle((0..5).map(|_| {
            let start = Instant::now();
            let mut process = desk.command(&["run", "game"]).start();
            process.line_with("edition");
            start.elapsed()
        }))
    }

    fn middle(times: impl Iterator<Item = Duration>) -> Duration {
        let mut times: Vec<Duration> = times.collect();
        times.sort();
        times[times.len() / 2]
    }
}

fn main() {
    #[cfg(all(feature = "window", target_os = "linux"))]
    measure::all();
}
