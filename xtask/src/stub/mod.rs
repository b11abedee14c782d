//! Builds the STM32H743 stub, its first stage and the screen routine, which the flasher embeds, or
//! checks that the committed ones are current.
//!
//! Two compilers make different bytes from the same source. So a record beside the image holds
//! digests of its sources and of itself, which any compiler can check, and names the compiler.
//! With that same compiler, the check also demands the same bytes.

mod sources;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cartbench_support::sha256;
use serde_json::{Value, json};
use xshell::{Shell, cmd};

use self::sources::Sources;
use crate::toolchain::{self, Toolchain};

const TARGET: &str = "thumbv7em-none-eabihf";
const CRATE: &str = "firmware-stub/stm32h743";
/// Each linker script, and where its image is kept.
const IMAGES: [(&str, &str); 3] = [
    ("stub.x", "flasher/src/stub_image/stm32h743.bin"),
    ("first_stage.x", "flasher/src/stub_image/first_stage.bin"),
    ("screen.x", "flasher/src/stub_image/screen.bin"),
];
const RECORD: &str = "flasher/src/stub_image/stm32h743.json";
const REMEDY: &str = "run `cargo xtask stub` and commit the result";

#[derive(clap::Args)]
pub struct Args {
    /// Change nothing: lint and build the stub, and fail if the committed one is stale
    #[arg(long)]
    check: bool,
}

pub fn run(args: Args) -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .context("xtask lies in the workspace")?;
    let shell = Shell::new()?;
    shell.change_dir(root);
    let work = shell.create_dir("target/stub")?;
    let toolchain = Toolchain::find(&shell, TARGET)?;
    if args.check {
        cmd!(shell, "rustfmt --check --edition 2024 {CRATE}/src/main.rs").run()?;
    }

    let staged = work.join("source");
    Sources::collect(root)?.stage(&staged)?;
    let inside = shell.push_dir(&staged);
    if args.check {
        toolchain
            .cargo(&shell, "clippy")
            .args(["--release", "--locked", "--", "-D", "warnings"])
            .run()?;
    }
    let mut images = Vec::new();
    for (script, _) in IMAGES {
        images.push(build(&shell, &toolchain, script, args.check)?);
    }
    drop(inside);
    if !args.check {
        let lock = shell.read_binary_file(staged.join("Cargo.lock"))?;
        shell.write_file(format!("{CRATE}/Cargo.lock"), lock)?;
    }
    let record = json!({
        "sources_sha256": Sources::collect(root)?.digest(),
        "image_sha256": sha256(&images.concat()),
        "compiler": toolchain.identity(),
    });
    if args.check {
        let committed = serde_json::from_str(&shell.read_file(RECORD)?).context(RECORD)?;
        let mut kept = Vec::new();
        for (_, path) in IMAGES {
            kept.extend(shell.read_binary_file(path)?);
        }
        compare(&committed, &kept, &record)?;
        println!("the embedded stub is current");
    } else {
        for ((_, path), image) in IMAGES.iter().zip(images) {
            shell.write_file(path, &image)?;
            println!("{path}: {} bytes", image.len());
        }
        shell.write_file(RECORD, format!("{record:#}\n"))?;
    }
    Ok(())
}

fn build(shell: &Shell, toolchain: &Toolchain, script: &str, check: bool) -> Result<Vec<u8>> {
    let locked = check.then_some("--locked");
    // Cargo does not see a change to the linker script, but it does relink a missing binary.
    let package = "cartbench-stub-stm32h743";
    toolchain
        .cargo(shell, "clean")
        .args(["--quiet", "--release", "--target", TARGET, "-p", package])
        .args(locked)
        .run()?;
    toolchain
        .cargo(shell, "rustc")
        .arg("--release")
        .args(locked)
        .args(["--", &format!("-Clink-arg=-T{script}")])
        .run()?;
    toolchain::objcopy(shell)?
        .args([
            "-O",
            "binary",
            &format!("target/{TARGET}/release/{package}"),
        ])
        .arg("target/stub.bin")
        .run()?;
    let image = shell.read_binary_file("target/stub.bin")?;
    ensure!(
        !image.windows(5).any(|text| text == b"/src/"),
        "the image holds a source path, so it would differ from one machine to the next"
    );
    Ok(image)
}

fn compare(committed: &Value, committed_image: &[u8], built: &Value) -> Result<()> {
    let same = |key: &str| committed[key] == built[key];
    ensure!(
        committed["image_sha256"] == sha256(committed_image),
        "the embedded stub is not the image that {RECORD} describes: {REMEDY}"
    );
    ensure!(
        same("sources_sha256"),
        "the embedded stub is stale, as its sources have changed: {REMEDY}"
    );
    ensure!(
        same("image_sha256") || !same("compiler"),
        "the embedded stub is not what its compiler makes of its sources: {REMEDY}"
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn record(sources: &str, image: &[u8], compiler: &str) -> Value {
        json!({ "sources_sha256": sources, "image_sha256": sha256(image), "compiler": compiler })
    }

    #[test]
    fn only_the_compiler_may_explain_other_bytes() {
        let committed = record("old", b"image", "1.96");
        let is_current = |file: &[u8], built| compare(&committed, file, &built).is_ok();
        assert!(is_current(b"image", record("old", b"image", "1.96")));
        assert!(is_current(b"image", record("old", b"other", "1.97")));
        assert!(!is_current(b"image", record("old", b"other", "1.96")));
        assert!(!is_current(b"image", record("new", b"other", "1.97")));
        assert!(!is_current(b"edited", record("old", b"other", "1.97")));
    }
}
