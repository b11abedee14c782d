//! The screen routine's ARM code.

use cartbench_board::swd::Server;
use cartbench_flasher::Cancel;
use cartbench_flasher::probe::{Probe, ProbeOptions};
use cartbench_testkit::noise;

use crate::machine::Machine;
use crate::machine::bystander::Bystander;

const ROW: usize = 800 * 4;
const WHOLE: usize = 480 * ROW;

/// Shows each picture in turn, and returns how many bytes the probe read for it.
fn bytes_read(has_itcm: bool, pictures: &[Vec<u8>]) -> Vec<usize> {
    let chip = Bystander::new(has_itcm);
    let server = Server::start(chip.clone(), false).unwrap();
    let mut options = ProbeOptions::default();
    options.selector = Some(server.selector());
    let mut probe = Probe::attach(&options, &Cancel::default()).unwrap();
    let read = |picture: &Vec<u8>| {
        chip.show(picture);
        let opaque = picture.chunks(4).flat_map(|it| [it[0], it[1], it[2], 255]);
        assert!(probe.read_screen().unwrap().into_iter().eq(opaque));
        chip.check_untouched(picture)
    };
    pictures.iter().map(read).collect()
}

#[test]
fn the_routine_reads_what_changed_and_leaves_no_trace() {
    if !Machine::is_available() {
        return;
    }
    let flat: Vec<u8> = (0..WHOLE as u32 / 4)
        .flat_map(|at| [9, 200, (at / 70_001) as u8, at as u8])
        .collect();
    let photo = noise(3, WHOLE);
    let mut edited = photo.clone();
    for at in [0, 200 * ROW + 6, WHOLE - 2] {
        edited[at] ^= 0x80;
    }
    let read = bytes_read(true, &[flat, photo, edited.clone(), edited]);
    let most = [16_000, WHOLE + 10_000, 3 * ROW + 7000, 7000];
    assert!(
        read.iter().zip(most).all(|(&read, most)| read < most),
        "{read:?}"
    );
}

#[test]
fn a_chip_that_does_not_keep_it_is_read_plainly() {
    if Machine::is_available() {
        assert!(bytes_read(false, &[vec![7; WHOLE]])[0] >= WHOLE);
    }
}
