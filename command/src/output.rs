//! Everything the command prints goes through here, so that users' text cannot steer the
//! terminal and a closed pipe is never a panic.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};

use anstyle::{AnsiColor, Style};
use cartbench_support::Problem;
use cartbench_support::text::{printable, printable_lines};
use serde_json::{Value, json};

use crate::exit::Exit;

pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();

/// Under `--json`, the `ok` of the last line so far. Whoever prints a line holds it meanwhile.
static LAST_LINE: Mutex<Option<LastLine>> = Mutex::new(None);

struct LastLine {
    ok: Option<bool>,
}

fn last_line() -> MutexGuard<'static, Option<LastLine>> {
    LAST_LINE.lock().unwrap_or_else(PoisonError::into_inner)
}

#[derive(Clone, Copy, Debug)]
pub struct Output {
    json: bool,
}

impl Output {
    pub fn start(json: bool) -> Self {
        *last_line() = json.then_some(LastLine { ok: None });
        Self { json }
    }

    /// From now on nothing goes to standard output, which belongs to a protocol.
    pub fn leave_stdout(self) -> Self {
        *last_line() = None;
        Self { json: true }
    }

    /// Sees to it that the last JSON line has `ok`, and that a failure does not end on a true one.
    pub fn end(exit: Exit) {
        log::debug!("exit {}", exit as u8);
        let needs_line = last_line().as_ref().is_some_and(|last| match exit {
            Exit::Done => last.ok.is_none(),
            _ => last.ok != Some(false),
        });
        if needs_line {
            let line =
                json!({ "ok": exit == Exit::Done, "interrupted": exit == Exit::Interrupted });
            Self { json: true }.json(&line);
        }
        // No other thread gets a line in after it.
        *last_line() = None;
    }

    pub fn is_json(self) -> bool {
        self.json
    }

    pub fn shows_progress(self) -> bool {
        io::stderr().is_terminal() && !crate::verbose::is_on()
    }

    /// A result for people, on standard output. Left out under `--json`.
    pub fn line(self, text: impl Display) {
        self.status(Style::new(), "", text);
    }

    /// Like [`line`](Self::line), after a coloured label of ours.
    pub fn status(self, style: Style, label: &str, text: impl Display) {
        if !self.json {
            let text = printable_lines(text.to_string().as_bytes());
            let _ = writeln!(anstream::stdout().lock(), "{style}{label}{style:#}{text}");
        }
    }

    /// A result for scripts: one line of standard output, only under `--json`.
    pub fn json(self, value: &impl serde::Serialize) {
        if self.json {
            self.json_text(&serde_json::to_string(value).expect("results have string keys"));
        }
    }

    /// Like [`json`](Self::json), for a line that is spelled already.
    pub fn json_text(self, line: &str) {
        #[derive(serde::Deserialize)]
        struct Keys {
            ok: Option<bool>,
        }
        if let Some(last) = &mut *last_line() {
            last.ok = serde_json::from_str(line)
                .ok()
                .and_then(|keys: Keys| keys.ok);
            let _ = io::stdout().write_all(format!("{line}\n").as_bytes());
        }
    }

    /// A whole generated document, on standard output.
    pub fn document(self, text: &str) {
        self.line(text.trim_end());
        self.json(&json!({ "ok": true, "text": text }));
    }

    /// Progress or a remark, on standard error.
    pub fn note(self, text: impl Display) {
        let _ = writeln!(
            io::stderr(),
            "{}",
            printable_lines(text.to_string().as_bytes())
        );
    }

    /// Like a warning, but it is said once, and no flag makes it a failure.
    pub fn advice(self, note: &Problem) {
        // `flash --run` and `--watch` meet the same cart again.
        static SAID: Mutex<Vec<String>> = Mutex::new(Vec::new());
        let mut said = SAID.lock().unwrap_or_else(PoisonError::into_inner);
        if !said.contains(&note.message) {
            said.push(note.message.clone());
            show(DOUBTFUL, "note", note);
        }
    }

    pub fn warning(self, warning: impl Into<Problem>) {
        show(DOUBTFUL, "warning", &warning.into());
    }

    pub fn warnings(self, warnings: impl IntoIterator<Item = impl Into<Problem>>) {
        warnings
            .into_iter()
            .for_each(|warning| self.warning(warning));
    }

    pub fn error(self, error: impl Into<Problem>) {
        show(BAD, "error", &error.into());
    }

    /// An error that is a command's, or one round's, whole result.
    pub fn failure(self, problem: Problem) -> Exit {
        show(BAD, "error", &problem);
        self.json(&json!({ "ok": false, "error": problem_json(&problem) }));
        problem.kind.into()
    }
}

pub fn problem_json(problem: &Problem) -> Value {
    json!({ "code": problem.code, "message": problem.message, "remedy": problem.remedy })
}

fn show(style: Style, level: &str, problem: &Problem) {
    let (code, message) = (printable(&problem.code), printable(&problem.message));
    let mut stderr = anstream::stderr().lock();
    let _ = writeln!(stderr, "{style}{level}[{code}]{style:#}: {message}");
    if let Some(remedy) = &problem.remedy {
        let _ = writeln!(stderr, "  help: {}", printable_lines(remedy.as_bytes()));
    }
}
