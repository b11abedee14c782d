//! The session with no window and no real time.

use std::fs;
use std::sync::Arc;

use cartbench_emulator::{Console, Event, Verdict};
use cartbench_testkit::write_project;

use super::*;
use crate::Observer;
use crate::view::Page;

const COUNTER: &str = r#"
count = 0
function init(self)
  count = storage.get("count", 0)
  self.ui.label = ui.label({ id = "count", text = "Count: " .. count, rect = { 10, 10, 200, 30 } })
  ui.button({ text = "+1", input = "plus", rect = { 100, 100, 100, 50 } })
  ui.button({ text = "Go", input = "twin", rect = { 100, 200, 100, 50 } })
  ui.button({ text = "Go", input = "twin", rect = { 100, 300, 100, 50 } })
end
function on_input(self, input, action)
  if input == "plus" and action.event == "clicked" then
    count = count + 1
    ui.patch(self.ui.label, { text = "Count: " .. count })
    storage.set("count", count)
    storage.commit()
  end
end
"#;

fn start(main_lua: &str) -> (tempfile::TempDir, Session) {
    let folder = tempfile::tempdir().unwrap();
    write_project(folder.path(), main_lua, &[]);
    let launch = Launch {
        source: Source::new(folder.path()),
        out: Some(folder.path().join("out")),
        ..Launch::default()
    };
    fs::create_dir(folder.path().join("out")).unwrap();
    let prepared = crate::prepare(launch).unwrap();
    (
        folder,
        Session::new(prepared, SessionHandle::new(Arc::new(Nobody)).0),
    )
}

struct Nobody;

impl Observer for Nobody {
    fn event(&self, _: &Event) {}

    fn activity(&self, _: Activity<'_>, _: Option<&str>) {}

    fn finished(&self, _: Option<(&Console, &Verdict)>, _: u64) -> Result<()> {
        Ok(())
    }
}

impl Session {
    fn tap(&mut self, x: i32, y: i32) {
        self.handle(Command::Touch(Touch::Press(x, y)));
        self.handle(Command::Touch(Touch::Release));
        self.run_for(200);
    }

    fn uptime_ms(&self) -> u128 {
        self.handle.view().status.uptime.as_millis()
    }

    fn caption(&mut self) -> String {
        self.publish(true);
        let view = self.handle.view();
        let label = view.widgets.iter().find(|row| row.id.is_some());
        label.and_then(|row| row.text.clone()).unwrap_or_default()
    }

    fn test_script(&mut self) -> String {
        let run = self.run.as_mut().unwrap();
        let test = run.recorder.test(run.player.console()).unwrap();
        let is_step = |line: &&str| line.starts_with("  t:") && !line.contains("t:wait");
        let steps: Vec<&str> = test.source().lines().filter(is_step).collect();
        steps.join("\n").replace("  t:", "")
    }
}

#[test]
fn a_pause_stops_the_clock_and_a_step_is_one_frame() {
    let (_folder, mut session) = start("function update() print('frame') end");
    session.handle(Command::TogglePause);
    let (time, lines) = (session.uptime_ms(), session.handle.view().log.len());
    session.advance(Duration::from_millis(50));
    assert_eq!(session.uptime_ms(), time);
    session.handle(Command::StepFrame);
    assert_eq!(session.uptime_ms(), time + 10);
    assert_eq!(session.handle.view().log.len(), lines + 1);
    session.handle(Command::TogglePause);
    session.handle(Command::Slower);
    session.advance(Duration::from_millis(10));
    assert_eq!(session.uptime_ms(), time + 15);
}

#[test]
fn saves_outlast_restarts_and_reloads_until_they_are_cleared() {
    let (folder, mut session) = start(COUNTER);
    session.tap(150, 120);
    session.handle(Command::Restart);
    assert_eq!(session.caption(), "Count: 1");
    assert_eq!(session.handle.view().saves[0].value, "1");
    let edited = COUNTER.replace("Count: ", "Total: ");
    fs::write(folder.path().join("main.lua"), edited).unwrap();
    session.handle(Command::Restart);
    assert_eq!(session.caption(), "Total: 1");
    session.handle(Command::ClearSaves);
    assert_eq!(session.caption(), "Total: 0");
    assert_eq!(session.handle.view().saves, []);
}

#[test]
fn a_syntax_error_is_placed_while_the_old_cart_runs_on() {
    let (folder, mut session) = start(COUNTER);
    fs::write(folder.path().join("main.lua"), "\n\nx = = 1").unwrap();
    session.reloaded(folder.path(), Loaded::read(&session.launch.source));
    let refusal = session.handle.view().refusal.clone().unwrap();
    assert!(refusal.place.unwrap().ends_with("main.lua:3"));
    session.tap(150, 120);
    assert_eq!(session.caption(), "Count: 1");
}

#[test]
fn a_cart_that_cannot_be_opened_changes_nothing() {
    let (folder, mut session) = start(COUNTER);
    session.tap(150, 120);
    session.handle(Command::Open(folder.path().join("icon.png")));
    assert_eq!(session.caption(), "Count: 1");
    assert_eq!(session.launch.source.path, folder.path());
    let notice = session.handle.view().notice.clone().unwrap();
    assert!(notice.level == Level::Error && notice.text.contains("icon.png"));
}

#[test]
fn a_runtime_error_is_placed_and_the_launcher_is_reachable() {
    let (_folder, mut session) = start("function init()\n  error('boom')\nend");
    assert_eq!(session.handle.view().status.page, Page::Failed);
    let place = session.handle.view().problems[0].place.clone();
    assert_eq!(place.as_deref(), Some("main.lua:2"));
    session.handle(Command::Launcher);
    assert_eq!(session.handle.view().status.page, Page::Idle);
}

#[test]
fn the_plots_follow_memory_and_work() {
    let hoarder = "t = {} function update() for i = 1, 500 do t[#t + 1] = i end end";
    let (_folder, mut session) = start(hoarder);
    session.run_for(975);
    let samples = session.handle.view().samples.clone();
    assert_eq!(samples.len(), 10);
    let (first, last) = (samples[0], samples[9]);
    assert!(last.lua_heap.used > first.lua_heap.used + 500_000);
    assert!((1500..5000).contains(&last.instructions), "{last:?}");
    let limits = [last.lua_heap, last.resources, last.widget_heap].map(|it| it.limit);
    assert_eq!(limits, [2 << 20, 26_849_280, 256 << 10]);
}

#[test]
fn a_recorded_test_names_widgets_and_seeds_the_saves() {
    let (_folder, mut session) = start(COUNTER);
    session.tap(150, 120);
    session.handle(Command::NewRecording);
    session.tap(150, 120);
    session.tap(150, 320);
    session.tap(500, 400);
    session.handle(Command::Restart);
    let expected = r#"seed({ ["count"] = 1 })
expect_widget("count", { text = "Count: 1" })
tap("+1")
expect_widget("count", { text = "Count: 2" })
tap({ input = "twin", nth = 2 })
tap(500, 400)
relaunch()
expect_widget("count", { text = "Count: 2" })"#;
    assert_eq!(session.test_script(), expected);
}

#[test]
fn screenshots_never_replace_a_file() {
    let (folder, mut session) = start(COUNTER);
    let taken = folder.path().join("out/test-1.png");
    fs::write(&taken, "mine").unwrap();
    session.handle(Command::Screenshot);
    assert_eq!(fs::read(&taken).unwrap(), b"mine");
    let shot = cartbench_testkit::Picture::open(&folder.path().join("out/test-2.png"));
    assert!(shot.rgb == session.publisher.picture().rgb());
}

#[test]
fn at_the_consoles_speed_the_view_has_frame_times_areas_and_causes() {
    let busy = "function update()
      marks = marks or {}
      for i = 1, 6 do
        marks[i] = marks[i] or ui.label({ rect = { 400, 60 * i, 40, 30 } })
        ui.patch(marks[i], { text = 'x' })
      end
    end";
    let (_folder, mut session) = start(&format!("{COUNTER}{busy}"));
    session.handle(Command::ToggleConsoleSpeed);
    session.handle(Command::ToggleAreas);
    session.run_for(2000);
    {
        let view = session.handle.view();
        assert_eq!(view.samples.back().unwrap().frame_ms.round(), 102.0);
        assert_eq!(view.redrawn.as_ref().unwrap().0.len(), 6);
        assert_eq!(view.slowness[0].code, "slow-areas");
    }
    session.tap(150, 120);
    session.run_for(1000);
    assert_eq!(session.caption(), "Count: 1");
    session.handle(Command::ToggleConsoleSpeed);
    assert!(session.handle.view().slowness.is_empty());
}
