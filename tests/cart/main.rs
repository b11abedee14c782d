//! End-to-end tests of pack, inspect, verify, check, extract and convert.
//!
//! `samples/carts` holds carts of every dialect and `samples/projects` holds projects, each with
//! what the original packer and the firmware's own reader made of them in `expected.json`.

mod agreement;
mod archives;
mod bad_input;
mod checking;
mod dialects;
mod packing;
mod settings;
mod untrusted;

use std::collections::BTreeMap;
use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};

use cartbench_support::sha256;
use cartbench_testkit::{Outcome, Run, cartbench, repository, shared, write_project};
use serde_json::{Map, Value};

fn sample(path: &str) -> PathBuf {
    repository("tests/cart/samples").join(path)
}

fn expected(folder: &str) -> Map<String, Value> {
    serde_json::from_slice(&fs::read(sample(folder).join("expected.json")).unwrap()).unwrap()
}

fn gunzip(path: &str) -> Vec<u8> {
    let mut bytes = Vec::new();
    let file = fs::File::open(sample(path)).unwrap();
    flate2::read::GzDecoder::new(file)
        .read_to_end(&mut bytes)
        .unwrap();
    bytes
}

/// Every file under `folder`, by its path with `/`.
fn files_under(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let mut files = BTreeMap::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if entry.path().is_dir() {
            files.extend(
                files_under(&entry.path())
                    .into_iter()
                    .map(|(path, bytes)| (format!("{name}/{path}"), bytes)),
            );
        } else {
            files.insert(name, fs::read(entry.path()).unwrap());
        }
    }
    files
}

/// Sets a slot of a cart's header, and corrects the header's CRC.
fn set_slot(cart: &mut [u8], number: usize, offset: usize, size: usize, crc32: u32) {
    let fields = [
        &(offset as u64).to_le_bytes()[..],
        &(size as u32).to_le_bytes(),
        &crc32.to_le_bytes(),
    ];
    cart[0xF00 + 16 * number..][..16].copy_from_slice(&fields.concat());
    cart[0xFFC..0x1000].fill(0);
    let crc = crc32fast::hash(&cart[..0x1000]);
    cart[0xFFC..0x1000].copy_from_slice(&crc.to_le_bytes());
}

/// A folder in which commands run.
struct Scratch(tempfile::TempDir);

impl Scratch {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// One that holds a project in `game`.
    fn with_project(main_lua: &str, files: &[(&str, &[u8])]) -> Self {
        let scratch = Self::new();
        write_project(&scratch.path("game"), main_lua, files);
        scratch.edit_settings(|_| {});
        scratch
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        cartbench_support::atomic::write(&self.path(name), bytes.as_ref()).unwrap();
    }

    /// Copies a sample cart here, unless it is a third party's and absent.
    fn take_cart(&self, name: &str) -> Option<Vec<u8>> {
        let bytes = if name.starts_with("public-") {
            fs::read(shared(&format!("samples/cart/{name}"))?).unwrap()
        } else {
            gunzip(&format!("carts/{name}.gz"))
        };
        self.write(name, &bytes);
        Some(bytes)
    }

    fn edit_settings(&self, edit: impl FnOnce(&mut Value)) {
        let mut settings = serde_json::from_slice(&self.read("game/pack.json")).unwrap();
        edit(&mut settings);
        self.write("game/pack.json", format!("{settings:#}"));
    }

    /// Runs a command line whose arguments hold no spaces.
    fn run(&self, line: &str) -> Outcome {
        cartbench!()
            .args(line.split(' '))
            .current_dir(self.0.path())
            .run()
    }

    fn packed(&self, flags: &str) -> cartbench_cart::Cart {
        self.run(format!("pack game -o game.bin {flags}").trim_end())
            .exits(0);
        self.run("verify game.bin").exits(0);
        cartbench_cart::Cart::parse(self.read("game.bin")).unwrap()
    }
}
