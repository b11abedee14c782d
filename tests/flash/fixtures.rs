//! Carts, card images and FAT volumes to test with.

use std::fs::{self, File, OpenOptions};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use cartbench_cart::{Cart, PackOptions, Project};
use cartbench_testkit::{Run, has_tool, noise, write_project};
use tempfile::TempDir;

pub const MIB: u64 = 1 << 20;
pub const SCRIPT: &str = "print('hello from the card')\n";
pub const LONGER_SCRIPT: &str = "print('hello from the card')\nprint('and again')\n";

/// A cart of a script and one asset, which follows the script in DATA.
pub fn cart(script: &str, asset: &[u8]) -> Cart {
    let folder = tempfile::tempdir().unwrap();
    write_project(folder.path(), script, &[("assets/data.raw", asset)]);
    let project = Project::open(folder.path()).unwrap();
    project.pack(&PackOptions::default()).unwrap().cart
}

pub fn small_cart(seed: u64) -> Cart {
    cart(SCRIPT, &noise(seed, 40_000))
}

/// A scratch folder with a card image in it.
pub struct Desk {
    pub folder: TempDir,
    pub card: PathBuf,
}

impl Desk {
    /// With a blank, sparse card.
    pub fn new(size: u64) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let card = folder.path().join("card.img");
        File::create(&card).unwrap().set_len(size).unwrap();
        Self { folder, card }
    }

    /// With a card that `mkfs.fat` has formatted whole. `None` without the tools.
    pub fn with_fat(size: u64, options: &str) -> Option<Self> {
        if !["mkfs.fat", "fsck.fat", "mcopy"].into_iter().all(has_tool) {
            return None;
        }
        let desk = Self::new(size);
        let mut mkfs = Command::new("mkfs.fat");
        mkfs.args(options.split(' ')).arg(&desk.card).run().exits(0);
        Some(desk)
    }

    /// With a card that `sfdisk` has partitioned. `None` without it.
    pub fn with_table(size: u64, script: &str) -> Option<Self> {
        let desk = has_tool("sfdisk").then(|| Self::new(size))?;
        let script = File::open(desk.file("table.txt", script.as_bytes())).unwrap();
        let mut sfdisk = Command::new("sfdisk");
        sfdisk
            .args(["--quiet", "--no-reread", "--no-tell-kernel"])
            .arg(&desk.card);
        assert!(
            sfdisk
                .stdin(script)
                .stdout(Stdio::null())
                .status()
                .unwrap()
                .success()
        );
        Some(desk)
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn file(&self, name: &str, bytes: &[u8]) -> PathBuf {
        fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }

    pub fn save(&self, cart: &Cart) -> PathBuf {
        self.file("cart.bin", cart.bytes())
    }

    pub fn read(&self, offset: u64, length: usize) -> Vec<u8> {
        read_at(&self.card, offset, length)
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) {
        let mut card = OpenOptions::new().write(true).open(&self.card).unwrap();
        card.seek(SeekFrom::Start(offset)).unwrap();
        card.write_all(bytes).unwrap();
    }

    pub fn flip(&self, offset: u64) {
        self.write(offset, &[self.read(offset, 1)[0] ^ 0x10]);
    }

    #[track_caller]
    pub fn assert_holds(&self, offset: u64, bytes: &[u8]) {
        assert!(
            self.read(offset, bytes.len()) == bytes,
            "the card differs at {offset:#x}"
        );
    }

    /// One of mtools, on the volume at the card's start.
    pub fn mtool(&self, tool: &str) -> Command {
        let mut command = Command::new(tool);
        command
            .env("MTOOLS_SKIP_CHECK", "1")
            .arg("-i")
            .arg(&self.card);
        command
    }

    pub fn put(&self, name: &str, bytes: &[u8]) {
        let source = self.file("outgoing", bytes);
        self.mtool("mcopy")
            .arg(source)
            .arg(format!("::{name}"))
            .run()
            .exits(0);
    }

    pub fn get(&self, name: &str) -> Option<Vec<u8>> {
        let output = self
            .mtool("mtype")
            .arg(format!("::{name}"))
            .output()
            .unwrap();
        output.status.success().then_some(output.stdout)
    }

    pub fn listing(&self) -> String {
        self.mtool("mdir").args(["-b", "-a", "::"]).run().stdout
    }

    /// `fsck.fat` must have nothing to say but its version and its summary.
    #[track_caller]
    pub fn assert_sound(&self) {
        let said = Command::new("fsck.fat")
            .arg("-n")
            .arg(&self.card)
            .run()
            .exits(0);
        assert_eq!(said.stdout.lines().count(), 2, "{}", said.stdout);
    }
}

pub fn read_at(path: &Path, offset: u64, length: usize) -> Vec<u8> {
    let mut card = File::open(path).unwrap();
    card.seek(SeekFrom::Start(offset)).unwrap();
    let mut bytes = vec![0; length];
    card.read_exact(&mut bytes).unwrap();
    bytes
}

/// Changes five bytes in a way that no CRC-32 over them notices, by adding the CRC's polynomial.
pub fn collide(bytes: &mut [u8]) {
    let before = crc32fast::hash(bytes);
    for (byte, term) in bytes.iter_mut().zip([0x41, 0x06, 0x71, 0xDB, 0x01]) {
        *byte ^= term;
    }
    assert_eq!(crc32fast::hash(bytes), before);
}

/// Where the card wraps, this holds just what stands in for the header until the end.
pub fn cart_that_hides_a_wrap(wraps_at: u64) -> Cart {
    let mut bytes = small_cart(1).bytes().to_vec();
    bytes.extend(noise(5, wraps_at as usize - bytes.len()));
    bytes.extend(b"cartbench: this flash has not finished\n");
    bytes.resize(wraps_at as usize + 4096, 0);
    Cart::parse(bytes).unwrap()
}
