//! How fast suites run on the emulator, beside the latest release, and how that grows with them.

use std::path::Path;
use std::process::Command;

use cartbench_testkit::bench::{
    aside, by_release, peak_memory, show, time_command, time_pair, time_row,
};
use cartbench_testkit::{Run, cartbench, write_project};

const COUNTER: &str = include_str!("../examples/counter/main.lua");

/// Ten steps and a screenshot. Every test has a screen and a snapshot of its own.
const SUITE: &str = r#"
for start = 1, COUNT do
  test("from " .. start, function(t)
    t:seed({ count = start })
    t:expect_text("Count: " .. start)
    t:tap("+1")
    t:tap("+1")
    t:expect_text("Count: " .. start + 2)
    t:tap("-1")
    t:expect_log("minus " .. start + 1)
    t:expect_saved("count", start + 1)
    t:wait(500)
    t:relaunch()
    t:expect_text("Count: " .. start + 1)
    t:screenshot("end")
  end)
end
"#;

fn suite(folder: &Path, count: usize) -> Command {
    let project = folder.join(count.to_string());
    let suite = SUITE.replace("COUNT", &count.to_string());
    write_project(&project, COUNTER, &[("bench.test.lua", suite.as_bytes())]);
    let junit = folder.join("junit.xml");
    cartbench!("test", &project, "--jobs=2", "--junit", junit)
}

fn main() {
    let scratch = tempfile::tempdir().expect("a scratch folder");
    let (folder, old_folder) = (scratch.path(), scratch.path().join("old"));
    let [mut few, mut many] = [200, 2000].map(|count| {
        suite(folder, count).arg("-u").run().exits(0);
        suite(folder, count)
    });
    if let Some(mut old) = by_release(&suite(&old_folder, 200)) {
        let mut record = Command::new(old.get_program());
        record.args(old.get_args()).arg("-u").run().exits(0);
        let [time, old_time] = time_pair(9, [&mut few, &mut old]);
        let what = "Run 200 tests of ten steps and a screenshot";
        time_row(what, time, "the release", old_time, 110.0);
    }
    for (what, suite) in [("200 tests", &mut few), ("2,000 tests", &mut many)] {
        let (time, memory) = (show(time_command(3, suite)), peak_memory(suite));
        aside(what, &format!("{time}, largest process {memory:.1} MiB"));
    }
}
