//! What a probe can see and do while the console runs.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use cartbench_cart::{PackOptions, Project};
use cartbench_emulator::HEAP_ADDRESS;

use super::launch::Variable;
use crate::card::Area;
use crate::chip::DebugAccess;
use crate::swd::Chip;
use crate::{Action, Boot, Options, VirtualBoard};

const SCRIPT: &str = "
    local box = 'MAIL' .. ('0'):rep(60)
    function update()
      if box:byte(5) ~= 48 then system.exit() end
    end";

fn word(probe: &mut DebugAccess, address: u32) -> u32 {
    let mut bytes = [0; 4];
    probe.read(address, &mut bytes).unwrap();
    u32::from_le_bytes(bytes)
}

fn set(probe: &mut DebugAccess, variable: Variable, value: u32) {
    probe
        .write(variable.address(), &value.to_le_bytes())
        .unwrap();
}

#[track_caller]
fn eventually<T>(mut look: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    while start.elapsed() < Duration::from_secs(60) {
        if let Some(found) = look() {
            return found;
        }
        thread::sleep(Duration::from_millis(20));
    }
    panic!("it never happened");
}

fn board_with(script: &str) -> (VirtualBoard, tempfile::TempDir) {
    let folder = tempfile::tempdir().unwrap();
    cartbench_testkit::write_project(folder.path(), script, &[]);
    let cart = Project::open(folder.path())
        .unwrap()
        .pack(&PackOptions::default())
        .unwrap()
        .cart;
    let mut image = cart.image().to_vec();
    image.resize(1 << 20, 0);
    let mut options = Options::new(folder.path().join("card.img"));
    std::fs::write(&options.card, image).unwrap();
    (options.boot, options.raw_cart) = (Boot::Console, Some((Area::User, 0)));
    (VirtualBoard::start(options).unwrap(), folder)
}

#[test]
fn a_probe_launches_a_cart_sees_its_screen_and_changes_its_strings() {
    let (board, _folder) = board_with(SCRIPT);
    let probe = &mut DebugAccess(Arc::clone(&board.chip));

    let screen = eventually(|| Some(word(probe, 0x5000_112C)).filter(|&address| address != 0));
    let in_first_slot = screen + 4 * (800 * 200 + 120);
    let (icon, white) = (0xFF1E_6EC8, 0xFFFF_FFFF);
    eventually(|| (word(probe, in_first_slot) == icon).then_some(()));

    set(probe, Variable::SelectedIndex, 3);
    set(probe, Variable::Command, 1);
    eventually(|| (word(probe, Variable::Failures.address()) == 1).then_some(()));

    set(probe, Variable::SelectedIndex, 0);
    set(probe, Variable::DwellLoops, u32::MAX);
    set(probe, Variable::Command, 1);
    eventually(|| (word(probe, in_first_slot) == white).then_some(()));
    let mailbox = eventually(|| {
        (HEAP_ADDRESS..HEAP_ADDRESS + (256 << 10))
            .step_by(16)
            .find(|&at| {
                [at, at + 4].map(|at| word(probe, at).to_le_bytes()) == [*b"MAIL", *b"0000"]
            })
    });
    probe.write(mailbox + 4, b"1").unwrap();
    // Its strings go with the cart, whose empty screen stays.
    eventually(|| (word(probe, mailbox) == 0).then_some(()));
    assert_eq!(word(probe, in_first_slot), white);

    // The start command waits for the launcher's page, and does not bring it back.
    set(probe, Variable::Command, 1);
    eventually(|| (word(probe, Variable::Command.address()) == 0).then_some(()));
    thread::sleep(Duration::from_millis(100));
    assert_eq!(word(probe, Variable::State.address()), 1);

    set(probe, Variable::Target, 3);
    set(probe, Variable::DwellLoops, 2);
    board.chip.press(Action::Exit);
    eventually(|| (word(probe, Variable::State.address()) == 0).then_some(()));
    assert_eq!(word(probe, Variable::Completed.address()), 3);
}

#[test]
fn a_cart_that_a_probe_launches_and_that_fails_to_load_leaves_the_launcher_on_show() {
    let (board, _folder) = board_with("error('no')");
    let probe = &mut DebugAccess(Arc::clone(&board.chip));
    let screen = eventually(|| Some(word(probe, 0x5000_112C)).filter(|&address| address != 0));
    let shows_icon = |probe: &mut _| word(probe, screen + 4 * (800 * 200 + 120)) == 0xFF1E_6EC8;
    eventually(|| shows_icon(probe).then_some(()));
    set(probe, Variable::DwellLoops, u32::MAX);
    set(probe, Variable::Command, 1);
    eventually(|| (word(probe, Variable::Failures.address()) == 1).then_some(()));
    eventually(|| (word(probe, Variable::State.address()) == 0 && shows_icon(probe)).then_some(()));
}
