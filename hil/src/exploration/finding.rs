//! A bug as a test that fails until it is mended.

use std::path::PathBuf;
use std::sync::Arc;

use cartbench_flasher::Cancel;
use cartbench_support::text::printable;
use cartbench_support::{Problem, Result, atomic, codes};
use serde::Serialize;

use super::Exploration;
use crate::lua_text::{body, quoted};
use crate::play::Shrunk;
use crate::runner::Plan;
use crate::settings::Settings;
use crate::suites::Suite;

const LONGEST_NAME: usize = 100;

/// One bug.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Finding {
    /// Its kind, from the list of codes.
    pub code: String,
    /// What goes wrong.
    pub message: String,
    /// The shortest way to it that was found, as a test's steps.
    pub steps: Vec<String>,
    /// The test that was written.
    pub test: PathBuf,
    /// Whether that test was seen to fail. It may not if the bug depends on when frames are drawn.
    pub fails: bool,
}

impl Exploration {
    /// `None` for a loop that was only long, which a test has the patience to see.
    pub(super) fn write_test(&self, shrunk: &Shrunk, cancel: &Cancel) -> Result<Option<Finding>> {
        let Shrunk { fault, seed, steps } = shrunk;
        let file = format!(
            "{}-{:08x}.test.lua",
            fault.code,
            crc32fast::hash(fault.key.as_bytes())
        );
        let (test, name) = (
            self.out.join(file),
            fault.message.lines().next().unwrap_or_default(),
        );
        let name: String = printable(name).chars().take(LONGEST_NAME).collect();
        let mut options = format!("seed = {seed}");
        options += if self.settings.stock {
            ", stock = true"
        } else {
            ""
        };
        if steps.iter().any(|step| step.starts_with("for ")) {
            options += ", timeout = 600000";
        }
        let (name, body) = (quoted(format!("mended: {name}").as_bytes()), body(steps));
        let source = format!(
            "-- Found by cartbench explore.\n\ntest({name}, {{ {options} }}, function(t)\n{body}end)\n"
        );
        atomic::write(&test, source.as_bytes())
            .map_err(|error| Problem::cannot_write(&test, &error))?;

        let mut settings = Settings::new(self.settings.worker.clone());
        settings.untrusted = self.settings.untrusted;
        settings.font.clone_from(&self.settings.font);
        let suite = Suite::new(test.clone(), Arc::clone(&self.subject));
        let report = Plan::new(vec![suite], settings, cancel)?.run(Vec::new(), cancel, |_| {})?;
        cancel.check()?;
        let fails = report.summary().failed > 0;
        if !fails && fault.code == codes::ENDLESS_LOOP.name {
            std::fs::remove_file(&test).map_err(|error| Problem::cannot_write(&test, &error))?;
            return Ok(None);
        }
        let (code, message, steps) = (fault.code.clone(), fault.message.clone(), steps.clone());
        Ok(Some(Finding {
            code,
            message,
            steps,
            test,
            fails,
        }))
    }
}
