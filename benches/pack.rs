//! Packing beside copying the same files, and verifying beside a plain CRC-32.

use std::fs::{self, File};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::Command;

use cartbench_testkit::bench::{aside, peak_memory, show, time_command, time_row};
use cartbench_testkit::{Run, cartbench, has_tool, noise, repository, write_project};

const RUNS: usize = 9;
const FILE_BYTES: usize = (64 << 20) / 1000;

fn main() {
    // The baselines are this program run again, so that they too pay for starting a process.
    match &std::env::args().skip(1).collect::<Vec<_>>()[..] {
        [job, file] if job == "crc" => return plain_crc(file.as_ref()),
        [job, from, to] if job == "copy" => return concatenate(from.as_ref(), to.as_ref()),
        _ => {}
    }
    let scratch = tempfile::tempdir().unwrap();
    let out = scratch.path().join("out.bin");
    let pack = |project: &Path| cartbench!("pack", project, "-o", &out);

    let small = time_command(RUNS, &mut pack(&repository("examples/counter")));
    aside("Pack a small project", &show(small));

    let [tenth, large] = [100, 1000].map(|files| project(scratch.path(), files));
    let [tenth_time, time] = [&tenth, &large].map(|project| time_command(RUNS, &mut pack(project)));
    let copy = time_command(
        RUNS,
        baseline("copy")
            .arg(large.join("assets"))
            .arg(scratch.path().join("copy.bin")),
    );
    let what = "Pack 64 MiB in 1,000 files";
    time_row(what, time, "copying them into one file", copy, 150.0);
    aside("A tenth of that project", &show(tenth_time));
    if has_tool("time") {
        let [less, memory] = [&tenth, &large].map(|project| peak_memory(&pack(project)));
        aside(what, &format!("{memory:.1} MiB; a tenth, {less:.1} MiB"));
    }

    pack(&large).run().exits(0);
    let verify = time_command(RUNS, &mut cartbench!("verify", &out));
    let plain = time_command(RUNS, baseline("crc").arg(&out));
    let what = "Verify its member and segment CRCs, on all cores";
    time_row(what, verify, "one plain CRC-32, on one", plain, 300.0);
}

fn project(scratch: &Path, files: u64) -> PathBuf {
    let folder = scratch.join(files.to_string());
    write_project(&folder, "function init() end", &[]);
    fs::create_dir(folder.join("assets")).unwrap();
    for file in 0..files {
        fs::write(
            folder.join(format!("assets/{file}")),
            noise(file, FILE_BYTES),
        )
        .unwrap();
    }
    folder
}

fn baseline(job: &str) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.arg(job);
    command
}

fn plain_crc(path: &Path) {
    let (mut file, mut buffer) = (File::open(path).unwrap(), vec![0; 256 << 10]);
    let mut hasher = crc32fast::Hasher::new();
    while let length @ 1.. = file.read(&mut buffer).unwrap() {
        hasher.update(&buffer[..length]);
    }
    println!("{:08x}", hasher.finalize());
}

fn concatenate(folder: &Path, to: &Path) {
    let mut out = File::create(to).unwrap();
    for entry in fs::read_dir(folder).unwrap() {
        io::copy(&mut File::open(entry.unwrap().path()).unwrap(), &mut out).unwrap();
    }
}
