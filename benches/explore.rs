//! How long `explore` takes to find planted bugs, beside the same actions chosen blindly.

use std::time::{Duration, Instant};

use cartbench_testkit::bench::{row, show};
use cartbench_testkit::{Run, cartbench, write_project};

const SEEDS: [&str; 3] = ["1", "2", "3"];

fn main() {
    for (what, cart) in [
        (
            "a crash behind six taps among nine buttons",
            include_str!("../tests/suite/lua/planted/lock.lua"),
        ),
        (
            "the same, where the last six taps are compared",
            include_str!("../tests/suite/lua/planted/history.lua"),
        ),
        (
            "the same, where six taps are compared at once as text",
            include_str!("../tests/suite/lua/planted/typed.lua"),
        ),
        (
            "the first of a shop's shallow bugs",
            include_str!("../tests/suite/lua/planted/shop.lua"),
        ),
    ] {
        let folder = tempfile::tempdir().unwrap();
        write_project(folder.path(), cart, &[]);
        let time_to_find = |flags: &[&str]| {
            let (start, mut command) = (
                Instant::now(),
                cartbench!("explore", folder.path(), "--first", "--for=20s"),
            );
            let code = command.args(flags).run().code;
            assert!(matches!(code, Some(0 | 1)));
            (code == Some(1)).then(|| start.elapsed())
        };
        let slowest = SEEDS.iter().try_fold(Duration::ZERO, |slowest, seed| {
            Some(slowest.max(time_to_find(&["--seed", seed])?))
        });
        let figure = |time: Option<Duration>| time.map_or("not found in 20 s".to_owned(), show);
        let blind = time_to_find(&["--blind"]);
        row(
            &format!("`explore`: {what}"),
            &figure(slowest),
            &format!("at random: {}", figure(blind)),
            "sooner",
            slowest.is_some_and(|time| blind.is_none_or(|blind| time < blind)),
        );
    }
}
