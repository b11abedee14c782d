//! How few bytes real pictures take.

use std::io::Write;

use cartbench_testkit::{Run, shared};
use flate2::Compression;
use flate2::write::ZlibEncoder;

use crate::rig::Rig;

#[test]
fn photos_take_at_most_85_percent_of_what_zlib_makes_of_them() {
    let Some(art) = shared("samples/art") else {
        return;
    };
    let rig = Rig::new();
    rig.run("new photos").exits(0);
    for photo in std::fs::read_dir(art).unwrap().map(Result::unwrap) {
        std::fs::copy(
            photo.path(),
            rig.path("photos/assets").join(photo.file_name()),
        )
        .unwrap();
    }
    rig.command("pack photos -o cart.bin").run().exits(0);
    let mut zlib = ZlibEncoder::new(Vec::new(), Compression::best());
    zlib.write_all(&std::fs::read(&rig.cart).unwrap()).unwrap();
    let zlib = zlib.finish().unwrap().len() as u64;
    let sent = rig.flash_to(&rig.board(""))["sent"].as_u64().unwrap();
    assert!(
        zlib > 500_000 && sent * 100 <= zlib * 85,
        "{sent} against {zlib}"
    );
}
