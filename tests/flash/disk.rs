//! `--disk` on image files and on loop devices over them.

use std::fs::{self, File};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::process::Command;

use cartbench_testkit::{Run, cartbench, has_tool, skip};

use crate::fixtures::{Desk, MIB, small_cart};

/// A loop device over a test's own image, detached when dropped.
struct Loop(String);

impl Loop {
    /// A test that frees a device and takes it again must not lose it to another meanwhile.
    fn take_turn() -> std::sync::MutexGuard<'static, ()> {
        static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
        TURN.lock()
            .unwrap_or_else(std::sync::PoisonError::into_inner)
    }

    fn attach(image: &Path, options: &[&str]) -> Option<Self> {
        let mut losetup = has_tool("losetup").then(|| Command::new("losetup"))?;
        let attached = losetup
            .args(options)
            .args(["--find", "--show"])
            .arg(image)
            .run();
        if attached.code != Some(0) {
            skip(&format!(
                "there is no loop device: {}",
                attached.stderr.trim()
            ));
            return None;
        }
        Some(Self(attached.stdout.trim().to_owned()))
    }

    /// Attaches `image`, formats it, and mounts it at a new folder.
    fn mount(image: &Path, at: &Path) -> Option<Self> {
        let device = Self::attach(image, &[]).filter(|_| has_tool("mkfs.ext4"))?;
        Command::new("mkfs.ext4")
            .args(["-q", &device.0])
            .run()
            .exits(0);
        fs::create_dir(at).unwrap();
        let mounted = Command::new("mount").arg(&device.0).arg(at).run();
        if mounted.code != Some(0) {
            skip(&mounted.stderr);
            return None;
        }
        Some(device)
    }
}

impl Drop for Loop {
    fn drop(&mut self) {
        let _ = Command::new("losetup").args(["--detach", &self.0]).status();
    }
}

fn flash(desk: &Desk, disk: impl AsRef<Path>) -> Command {
    let mut command = cartbench!("flash", desk.path("cart.bin"), "--disk", disk.as_ref());
    command.env("XDG_CACHE_HOME", desk.path("cache"));
    command
}

#[test]
fn no_target_is_ever_chosen_and_no_image_is_made() {
    let desk = Desk::new(MIB);
    cartbench!("flash", desk.save(&small_cart(1)))
        .run()
        .exits(2)
        .says("--disk");
    flash(&desk, desk.path("typo.img"))
        .run()
        .exits(2)
        .says("no card image");
    #[cfg(target_os = "linux")]
    {
        let _socket = std::os::unix::net::UnixListener::bind(desk.path("socket")).unwrap();
        flash(&desk, desk.path("socket"))
            .run()
            .exits(2)
            .says("neither a disk");
    }
    assert!(!desk.path("typo.img").exists());
}

#[test]
fn an_image_in_use_or_with_another_id_is_refused() {
    let desk = Desk::new(MIB);
    desk.save(&small_cart(1));
    let holder = File::open(&desk.card).unwrap();
    holder.lock().unwrap();
    flash(&desk, &desk.card)
        .arg("--offset=0")
        .run()
        .exits(2)
        .says("in use");
    holder.unlock().unwrap();
    let result = flash(&desk, &desk.card)
        .args(["--offset=0", "--json"])
        .run()
        .exits(0)
        .json();
    let id = result["card"]["id"].as_str().unwrap();
    flash(&desk, &desk.card)
        .args(["--offset=0", "--card-id", id])
        .run()
        .exits(0);
    let other = Desk::new(MIB);
    flash(&desk, &other.card)
        .args(["--offset=0", "--card-id", id])
        .run()
        .exits(2)
        .says(id);
    other.assert_holds(0, &[0; 4096]);
}

#[test]
fn a_device_with_large_sectors_is_written_exactly_and_exclusively() {
    let _turn = Loop::take_turn();
    let (desk, cart) = (Desk::new(2 * MIB), small_cart(1));
    desk.save(&cart);
    desk.write(0, &[0xA5; 2 * MIB as usize]);
    let Some(device) = Loop::attach(&desk.card, &["--sector-size", "4096"]) else {
        return;
    };
    let holder = File::options()
        .read(true)
        .custom_flags(nix::libc::O_EXCL)
        .open(&device.0);
    flash(&desk, &device.0)
        .arg("--offset=0x1200")
        .run()
        .exits(2)
        .says("in use");
    drop(holder);
    flash(&desk, &device.0)
        .arg("--offset=0x1200")
        .run()
        .exits(0);
    desk.assert_holds(
        0x1000,
        &[&[0xA5; 512], cart.bytes(), &[0xA5; 4096]].concat(),
    );

    // The device's page cache is filled with the good cart, and the medium is then damaged.
    let _keeps_cache = File::open(&device.0).unwrap();
    fs::read(&device.0).unwrap();
    desk.flip(0x1200 + 5000);
    let mut verify = flash(&desk, &device.0);
    verify
        .args(["--offset=0x1200", "--verify-only"])
        .run()
        .exits(1)
        .says("ICON");
}

#[test]
fn a_mounted_card_is_ejected_unless_it_is_in_use() {
    let _turn = Loop::take_turn();
    let desk = Desk::new(8 * MIB);
    desk.save(&small_cart(1));
    let at = desk.path("mounted here");
    let Some(_device) = Loop::mount(&desk.card, &at) else {
        return;
    };
    let eject = |folder: &Path| flash(&desk, folder).arg("--eject").run();
    let below = eject(&at.join("lost+found"));
    let in_use = fs::File::open(&at).map(|_open| eject(&at)).unwrap();
    let was_written = at.join("cart.bin").exists();
    let free = eject(&at);
    let was_still_mounted = Command::new("umount").arg(&at).run().code == Some(0);

    below.exits(0).says("nothing was ejected");
    in_use
        .exits(3)
        .says("disk-not-ejected")
        .says("the cart is on the card");
    free.exits(0).says("can be pulled");
    assert!(was_written && !was_still_mounted);
}

#[test]
fn a_mounted_disk_is_refused() {
    let _turn = Loop::take_turn();
    let desk = Desk::new(8 * MIB);
    desk.save(&small_cart(1));
    let at = desk.path("mounted here");
    let Some(device) = Loop::mount(&desk.card, &at) else {
        return;
    };
    let attempts = [Path::new(&device.0), &desk.card]
        .map(|disk| flash(&desk, disk).args(["--offset=1MiB", "--force"]).run());
    Command::new("umount").arg(&at).run().exits(0);
    for attempt in attempts {
        attempt.exits(2).says("mounted here");
    }
    flash(&desk, &device.0)
        .arg("--offset=1MiB")
        .run()
        .exits(2)
        .says("ext file system");
}

#[test]
fn a_disk_swapped_between_attempts_is_refused() {
    let _turn = Loop::take_turn();
    let (desk, other) = (Desk::new(2 * MIB), Desk::new(2 * MIB));
    desk.save(&small_cart(1));
    // One name for whichever card is in the reader.
    let Some(device) = Loop::attach(&desk.card, &["--read-only"]) else {
        return;
    };
    let unfinished = flash(&desk, &device.0).arg("--offset=1MiB").run();
    unfinished.exits(3);
    let name = device.0.clone();
    drop(device);
    let swapped = Command::new("losetup").arg(&name).arg(&other.card).run();
    if swapped.code != Some(0) {
        return skip(&swapped.stderr);
    }
    let device = Loop(name);
    let refusal = flash(&desk, &device.0)
        .arg("--offset=1MiB")
        .run()
        .exits(2)
        .says("disk-swapped");
    other.assert_holds(MIB, &[0; 4096]);
    let id = refusal.stderr.split_whitespace().last().unwrap();
    flash(&desk, &device.0)
        .args(["--offset=1MiB", "--card-id", id])
        .run()
        .exits(0);
    flash(&desk, &device.0).arg("--offset=1MiB").run().exits(0);
}
