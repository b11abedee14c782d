//! Archives made by the formats' own tools. Each folder's `expected.json` gives their origins.

use std::fs;
use std::path::Path;

use cartbench_archives::Archive;
use cartbench_testkit::{repository, shared};
use serde_json::Value;
use sha2::{Digest, Sha256};

const FACTS: [&str; 10] = [
    "layout",
    "magic",
    "loader",
    "plugin",
    "length_order",
    "metadata",
    "payload",
    "header_size",
    "cksum_alg",
    "toc_checksum",
];

fn check_folder(folder: &Path) {
    let expected: Value =
        serde_json::from_slice(&fs::read(folder.join("expected.json")).unwrap()).unwrap();
    assert!(expected.as_object().unwrap().len() > 5);
    for (name, answer) in expected.as_object().unwrap() {
        let bytes = fs::read(folder.join(name)).unwrap();
        let scratch = tempfile::tempdir().unwrap();
        let out = scratch.path().join("out");
        let verified = Archive::open(&bytes).and_then(|archive| archive.verify());
        let extracted = Archive::open(&bytes).and_then(|archive| archive.extract(&out));
        if answer["verdict"] == "refuse" {
            assert!(
                verified.expect_err(name).is_damage() && extracted.is_err(),
                "{name}"
            );
            assert_eq!(fs::read_dir(scratch.path()).unwrap().count(), 0, "{name}");
            continue;
        }
        verified.expect(name);
        if cfg!(windows) && answer["members"].to_string().contains('<') {
            let refusal = extracted.expect_err(name).to_string();
            assert!(refusal.contains("not a plain name on Windows"), "{refusal}");
            continue;
        }
        extracted.expect(name);
        let found = Archive::open(&bytes).unwrap().describe();
        for key in FACTS.iter().filter(|key| answer.get(key).is_some()) {
            assert_eq!(found[key], answer[key], "{name} {key}");
        }
        if let Some(compression) = answer["compression"].as_str() {
            assert_eq!(
                found["compression"].as_str(),
                compression.split(' ').next(),
                "{name}"
            );
            assert_eq!(
                sha256_of(&out.join("payload")),
                answer["payload"]["sha256"],
                "{name}"
            );
            continue;
        }
        let (members, found) = (
            answer["members"].as_array().unwrap(),
            found["members"].as_array().unwrap(),
        );
        assert_eq!(found.len(), members.len(), "{name}");
        for (member, found) in members.iter().zip(found) {
            for (key, value) in member.as_object().unwrap() {
                assert_eq!(&found[key], value, "{name} {key} of {member}");
            }
            if let Some(sha256) = member["sha256"].as_str() {
                let path = out.join(member["path"].as_str().unwrap());
                // An empty file may be unreadable by its mode.
                assert!(
                    path.metadata().unwrap().len() == 0 && member["size"] == 0
                        || sha256_of(&path) == sha256,
                    "{name} {member}"
                );
            }
        }
    }
}

fn sha256_of(path: &Path) -> String {
    hex::encode(Sha256::digest(fs::read(path).unwrap()))
}

#[test]
fn our_samples_give_their_recorded_answers() {
    for format in ["kxp", "xar", "ppkg"] {
        check_folder(&repository("archives/tests/samples").join(format));
    }
}

#[test]
fn published_xars_give_their_recorded_answers() {
    if let Some(folder) = shared("samples/xar") {
        check_folder(&folder);
    }
}
