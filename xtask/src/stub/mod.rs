//! Builds the STM32H743 stub that the flasher embeds, or checks that the committed one is current.
//!
//! Two compilers make different bytes from the same source. So a record beside the image holds
//! digests of its sources and of itself, which any compiler can check, and names the compiler.
//! With that same compiler, the check also demands the same bytes.

mod sources;
mod toolchain;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use cartbench_support::sha256;
use serde_json::{Value, json};
use xshell::{Shell, cmd};

use sources::Sources;
use toolchain::Toolchain;

const TARGET: &str = "thumbv7em-none-eabihf";
const CRATE: &str = "firmware-stub/stm32h743";
const IMAGE: &str = "flasher/src/stub_image/stm32h743.bin";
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
    let toolchain = Toolchain::find(&shell, &work)?;
    if args.check {
        cmd!(shell, "rustfmt --check --edition 2024 {CRATE}/src/main.rs").run()?;
    }

    let staged = work.join("source");
    Sources::collect(root)?.stage(&staged)?;
    let image = build(&shell, &toolchain, &staged, args.check)?;
    if !args.check {
        let lock = shell.read_binary_file(staged.join("Cargo.lock"))?;
        shell.write_file(format!("{CRATE}/Cargo.lock"), lock)?;
    }
    let record = json!({
        "sources_sha256": Sources::collect(root)?.digest(),
        "image_sha256": sha256(&image),
        "compiler": toolchain.identity(),
    });
    if args.check {
        let committed = serde_json::from_str(&shell.read_file(RECORD)?).context(RECORD)?;
        compare(&committed, &shell.read_binary_file(IMAGE)?, &record)?;
        println!("{IMAGE} is current");
    } else {
        shell.write_file(IMAGE, &image)?;
        shell.write_file(RECORD, format!("{record:#}\n"))?;
        println!("{IMAGE}: {} bytes", image.len());
    }
    Ok(())
}

fn build(shell: &Shell, toolchain: &Toolchain, staged: &Path, check: bool) -> Result<Vec<u8>> {
    let _inside = shell.push_dir(staged);
    let locked = check.then_some("--locked");
    if check {
        toolchain
            .cargo(shell, "clippy")
            .args(["--release", "--locked", "--", "-D", "warnings"])
            .run()?;
    }
    // Cargo does not see a change to the linker script, but it does relink a missing binary.
    let package = "cartbench-stub-stm32h743";
    toolchain
        .cargo(shell, "clean")
        .args(["--quiet", "--release", "--target", TARGET, "-p", package])
        .args(locked)
        .run()?;
    toolchain
        .cargo(shell, "build")
        .arg("--release")
        .args(locked)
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
        "{IMAGE} is not the image that {RECORD} describes: {REMEDY}"
    );
    ensure!(
        same("sources_sha256"),
        "{IMAGE} is stale, as its sources have changed: {REMEDY}"
    );
    ensure!(
        same("image_sha256") || !same("compiler"),
        "{IMAGE} is not what its compiler makes of its sources: {REMEDY}"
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
