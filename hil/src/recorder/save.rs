//! Saving a recorded test, and proving it.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use cartbench_cart::{Cart, Image};
use cartbench_flasher::Cancel;
use cartbench_support::{Problem, Result, atomic, codes, text};

use super::source::HEADING;
use crate::runner::Plan;
use crate::settings::Settings;
use crate::suites::{Subject, Suite};

/// A play as the text of a `*.test.lua` file.
#[derive(Clone, Debug)]
pub struct RecordedTest {
    /// From the one that reads best to the one that is truest to the play.
    pub(super) drafts: Vec<String>,
    pub(super) has_run_lua: bool,
}

impl RecordedTest {
    /// Whether a recording of this name is to be a test, and not steps. It is an error if that
    /// would replace Lua that was not recorded.
    pub fn is_meant_by(path: &Path) -> Result<bool> {
        if !path
            .extension()
            .is_some_and(|ending| ending.eq_ignore_ascii_case("lua"))
        {
            return Ok(false);
        }
        let mut start = Vec::new();
        if path.is_file() {
            let read = File::open(path)
                .and_then(|file| file.take(HEADING.len() as u64 + 3).read_to_end(&mut start));
            read.map_err(|cause| Problem::cannot_read(path, &cause))?;
        }
        if start.is_empty() || text::decode(&start).is_ok_and(|text| text.starts_with(HEADING)) {
            return Ok(true);
        }
        let message = format!(
            "{} is not a recording, and would be replaced",
            path.display()
        );
        Err(Problem::new(codes::RECORD_OVER_SCRIPT, message))
    }

    /// Its text.
    pub fn source(&self) -> &str {
        &self.drafts[0]
    }

    /// Writes it, and runs it on `cart`. If it fails, it gets the pauses and then the exact taps; if it
    /// still fails, it stays saved and the error says so.
    pub fn save(&self, path: &Path, cart: &Image, settings: &Settings) -> Result<()> {
        let subject = Cart::parse(cart.clone()).map(|cart| Subject::new(path, cart, []));
        for source in &self.drafts {
            let written = atomic::write(path, source.as_bytes());
            written.map_err(|cause| Problem::cannot_write(path, &cause))?;
            if subject
                .as_ref()
                .is_ok_and(|subject| passes(path, subject, settings))
            {
                return Ok(());
            }
        }
        let message = format!("{} is saved, but does not pass", path.display());
        let failing = Problem::new(codes::WINDOW_TEST_FAILS, message);
        Err(match self.has_run_lua {
            true => failing.with_remedy(
                "record again without the Lua prompt or `lua` steps, which a test cannot repeat",
            ),
            false => failing,
        })
    }
}

fn passes(path: &Path, subject: &Arc<Subject>, settings: &Settings) -> bool {
    let (suite, cancel) = (
        Suite::new(path.to_owned(), Arc::clone(subject)),
        Cancel::default(),
    );
    // A worker is told its suite in JSON.
    path.to_str().is_some()
        && Plan::new(vec![suite], settings.clone(), &cancel)
            .and_then(|plan| plan.run(Vec::new(), &cancel, |_| {}))
            .is_ok_and(|report| report.summary().ok)
}
