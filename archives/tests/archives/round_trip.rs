//! What we write, we and others read; what is then damaged never passes as something else.

use std::collections::BTreeMap;
use std::io::Cursor;

use cartbench_archives::{
    Algorithm, Archive, Description, Encoding, Entry, Error, Format, KxpLayout, PpkgLayout,
    Variant, XarLayout,
};
use cartbench_support::tree::Kind;
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

type Files = BTreeMap<String, Vec<u8>>;

fn xar(encoding: Encoding, checksum: Option<Algorithm>, apple_numbers: bool) -> Variant {
    let mut layout = XarLayout::default();
    (layout.encoding, layout.checksum, layout.apple_numbers) = (encoding, checksum, apple_numbers);
    Variant::Xar(layout)
}

fn variants() -> Vec<Variant> {
    use KxpLayout::*;
    let mut all = [
        Current,
        OldMagic,
        EnglishText,
        ChineseText,
        LoaderOnly,
        NoMagic,
    ]
    .map(Variant::Kxp)
    .to_vec();
    all.extend(
        [
            PpkgLayout::BigEndian,
            PpkgLayout::LittleEndian,
            PpkgLayout::LittleEndianZlib,
        ]
        .map(Variant::Ppkg),
    );
    all.extend(
        Encoding::ALL
            .iter()
            .map(|&encoding| xar(encoding, Some(Algorithm::Sha1), false)),
    );
    all.extend(
        Algorithm::ALL
            .iter()
            .flat_map(|&sum| [true, false].map(|apple| xar(Encoding::Stored, Some(sum), apple))),
    );
    all
}

fn written(variant: Variant, description: &Description, entries: &[Entry]) -> Vec<u8> {
    let mut out = Cursor::new(Vec::new());
    cartbench_archives::write(&mut out, variant, description, entries).unwrap();
    out.into_inner()
}

fn archive_of(variant: Variant, files: &Files) -> Vec<u8> {
    let entries: Vec<_> = files
        .iter()
        .map(|(path, bytes)| Entry::bytes(path, bytes))
        .collect();
    written(variant, &Description::default(), &entries)
}

fn files_of(bytes: &[u8]) -> Result<Files, Error> {
    let archive = Archive::open(bytes)?;
    let mut files = Files::new();
    for (index, member) in archive
        .members()
        .iter()
        .enumerate()
        .filter(|(_, member)| member.kind == Kind::File)
    {
        archive.copy(index, files.entry(member.path.clone()).or_default())?;
    }
    if archive.format() == Format::Ppkg {
        files_of(&files["payload"])
    } else {
        Ok(files)
    }
}

fn files() -> impl Strategy<Value = Files> {
    btree_map(
        "(d[ab深]/){0,3}f[ a-c&<>\"'\t\u{1}é名]{0,6}x",
        vec(any::<u8>(), 0..300),
        2..6,
    )
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn files_come_back(variant in select(variants()), files in files()) {
        prop_assert_eq!(files_of(&archive_of(variant, &files)).unwrap(), files);
    }

    #[test]
    fn a_changed_or_cut_archive_is_refused_or_unharmed(variant in select(variants()), files in files(), at: Index, bit in 0..8u8, cut: bool) {
        let mut bytes = archive_of(variant, &files);
        let at = at.index(bytes.len());
        if cut { bytes.truncate(at) } else { bytes[at] ^= 1 << bit }
        if let Ok(read) = files_of(&bytes) {
            prop_assert_eq!(read, files);
        }
    }
}

#[test]
fn metadata_comes_back_as_text() {
    let mut description = Description::default();
    description.name = "</name> & \"co\"".into();
    description.name_zh = "计数器".into();
    description.version = "1.2".into();
    description.summary = "two\nlines".into();
    description.contact = "author@example.org".into();
    description.cart_id = "0x0123456789ABCDEF".into();
    for format in [Format::Kxp, Format::Xar, Format::Ppkg] {
        let bytes = written(
            Variant::usual(format),
            &description,
            &[Entry::bytes("cart.bin", b"XHGC_PAC")],
        );
        let archive = Archive::open(&bytes).unwrap();
        assert_eq!(archive.description(), &description);
        assert!(archive.starts_with(0, b"XHGC") && !archive.starts_with(0, b"XHGD"));
    }
}

#[test]
fn a_kxp_is_what_kitx_wrote_for_the_same_files() {
    let theirs = include_bytes!("../samples/kxp/current-no-files.kxp");
    let facts = Archive::open(theirs).unwrap().describe();
    let parts = [
        ("LoaderStruct.json", "loader"),
        ("PluginStruct.json", "plugin"),
    ];
    let entries =
        parts.map(|(name, part)| Entry::bytes(name, facts[part].as_str().unwrap().as_bytes()));
    let ours = written(
        Variant::usual(Format::Kxp),
        &Description::default(),
        &entries,
    );
    let before_the_count = 32..theirs.len() - 8;
    assert_eq!(ours[before_the_count.clone()], theirs[before_the_count]);
    assert_eq!(ours[..16], theirs[..16]);
}

#[cfg(unix)]
#[test]
fn bsdtar_and_we_extract_a_folder_as_it_was() {
    use std::fs;
    use std::os::unix::fs::{PermissionsExt, symlink};
    use std::process::Command;

    use cartbench_testkit::{Run, has_tool, noise};

    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("in");
    fs::create_dir_all(folder.join("深/void")).unwrap();
    for (name, size) in [
        ("é & <x>.txt", 900),
        ("深/名字.bin", 300_000),
        ("empty", 0),
        (" odd\u{1}", 5),
        ("run", 9),
    ] {
        fs::write(folder.join(name), noise(1, size)).unwrap();
    }
    fs::set_permissions(folder.join("run"), fs::Permissions::from_mode(0o755)).unwrap();
    symlink("empty", folder.join("link")).unwrap();
    let entries = Entry::scan(&folder).unwrap();
    let assert_same = |out: &std::path::Path| {
        Command::new("diff")
            .arg("-r")
            .args([&folder, out])
            .run()
            .exits(0);
        assert!(
            out.join("link").is_symlink()
                && out.join("run").metadata().unwrap().permissions().mode() & 0o100 != 0
        );
        fs::remove_dir_all(out).unwrap();
    };

    let (file, out) = (scratch.path().join("a.xar"), scratch.path().join("out"));
    let mut description = Description::default();
    description.name = "described".into();
    for format in [Format::Xar, Format::Ppkg] {
        Archive::open(&written(Variant::usual(format), &description, &entries))
            .unwrap()
            .unwrap_into(&out)
            .unwrap();
        assert_same(&out);
    }
    let refused = cartbench_archives::write(
        &mut Cursor::new(Vec::new()),
        Variant::usual(Format::Kxp),
        &description,
        &entries,
    );
    assert!(matches!(refused, Err(Error::CannotHold { .. })));

    if has_tool("bsdtar") {
        use Encoding::*;
        let sums = [Some(Algorithm::Sha1), Some(Algorithm::Md5), None]
            .into_iter()
            .cycle();
        for (encoding, checksum) in [Gzip, Stored, Bzip2, Lzma, Xz].into_iter().zip(sums) {
            fs::write(
                &file,
                written(xar(encoding, checksum, false), &description, &entries),
            )
            .unwrap();
            fs::create_dir(&out).unwrap();
            Command::new("bsdtar")
                .env("LC_ALL", "C.UTF-8")
                .arg("-xf")
                .arg(&file)
                .current_dir(&out)
                .run()
                .exits(0);
            assert_same(&out);
        }
    }
}
