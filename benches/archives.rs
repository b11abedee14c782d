//! XAR extraction beside bsdtar, and how it scales.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::Duration;

use cartbench_testkit::bench::{aside, show, time_command, time_row};
use cartbench_testkit::{Run, cartbench, has_tool, noise};

const RUNS: usize = 5;

fn main() {
    let scratch = tempfile::tempdir().unwrap();
    let [(small, _), (ours, theirs)] =
        [100, 1000].map(|files| extraction_times(scratch.path(), files));
    if let Some(theirs) = theirs {
        let what = "Extract a XAR of 64 MiB in 1,000 files, on all cores";
        time_row(what, ours, "bsdtar, on one", theirs, 100.0);
    }
    aside("A tenth of that XAR", &show(small));
}

fn extraction_times(scratch: &Path, files: u64) -> (Duration, Option<Duration>) {
    let (folder, archive) = (
        scratch.join(files.to_string()),
        scratch.join(format!("{files}.xar")),
    );
    fs::create_dir(&folder).unwrap();
    for file in 0..files {
        // Four bits of noise a byte: it compresses to about half, as mixed assets do.
        let bytes: Vec<u8> = noise(file, (64 << 20) / 1000)
            .iter()
            .map(|byte| byte & 0x0F)
            .collect();
        fs::write(folder.join(file.to_string()), bytes).unwrap();
    }
    cartbench!("convert", &folder, &archive).run().exits(0);

    let into_fresh_folders = |command: &dyn Fn(&Path) -> Command| {
        let time = |_| {
            time_command(
                1,
                &mut command(tempfile::tempdir_in(scratch).unwrap().path()),
            )
        };
        let mut times: Vec<Duration> = (0..RUNS).map(time).collect();
        times.sort();
        times[RUNS / 2]
    };
    let bsdtar = |out: &Path| {
        let mut command = Command::new("bsdtar");
        command.arg("-xf").arg(&archive).arg("-C").arg(out);
        command
    };
    let ours = into_fresh_folders(&|out| cartbench!("extract", &archive, "-o", out));
    (
        ours,
        has_tool("bsdtar").then(|| into_fresh_folders(&bsdtar)),
    )
}
