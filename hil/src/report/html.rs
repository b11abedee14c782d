//! One page with everything in it. It runs no script and fetches nothing.

use std::io::{self, Write};

use cartbench_support::console::{HEIGHT, WIDTH};

use super::{
    Attempt, Failure, Gallery, Outcome, Report, TestResult, line_ranges, markup, timestamp,
};

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>cartbench test report</title>"#;

struct Page<'a> {
    out: &'a mut dyn Write,
    gallery: Gallery<'a>,
    /// Each attempt's steps are one group of radio buttons.
    groups: usize,
}

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, "{HEAD}\n<style>\n{}</style>", include_str!("html.css"))?;
    let mut page = Page {
        out,
        gallery: Gallery::new(report.folder()),
        groups: 0,
    };
    page.header(report)?;
    for (file, entries) in report.suites() {
        let cart = report.read(&entries[0])?.cart_sha256;
        writeln!(
            page.out,
            "<section><h2>{} <small>cart SHA-256 {}</small></h2>",
            markup(file),
            markup(&cart)
        )?;
        for entry in entries {
            page.test(&report.read(entry)?)?;
        }
        writeln!(page.out, "</section>")?;
    }
    page.coverage(report)?;
    // Each picture is defined once, however many steps show it.
    writeln!(
        page.out,
        r#"<svg width="0" height="0" aria-hidden="true"><defs>"#
    )?;
    page.gallery.for_each(|name, png| {
        writeln!(
            page.out,
            r#"<image id="p{name}" width="{WIDTH}" height="{HEIGHT}" href="data:image/png;base64,{png}"/>"#
        )
    })?;
    writeln!(page.out, "</defs></svg>\n</html>")
}

impl Page<'_> {
    fn header(&mut self, report: &Report) -> io::Result<()> {
        let (heading, summary) = (&report.heading, &report.summary);
        let target = if heading.boards.is_empty() {
            "the emulator".to_owned()
        } else {
            heading.boards.join(", ")
        };
        let mut facts = vec![
            format!("On {target}"),
            format!("{} UTC", timestamp(heading.started_at).replace('T', " ")),
            duration(summary.duration_ms),
            format!("run {}", summary.run_ids.join(", ")),
        ];
        facts.extend(heading.shard.map(|shard| format!("shard {shard}")));
        facts.extend(summary.interrupted.then(|| "interrupted".to_owned()));
        if let (hit, all @ 1..) = report.lines_covered() {
            facts.push(format!("{hit} of {all} lines covered"));
        }
        writeln!(
            self.out,
            "<header><h1>Test report</h1><p>{}</p><nav>",
            markup(&facts.join(" · "))
        )?;
        for (outcome, count) in summary.counts().into_iter().filter(|&(_, count)| count > 0) {
            writeln!(
                self.out,
                r#"<label class="{outcome}"><input type="checkbox" id="show-{outcome}" checked> {count} {outcome}</label>"#
            )?;
        }
        writeln!(self.out, "</nav>")?;
        for aside in &summary.set_aside {
            writeln!(
                self.out,
                r#"<p class="error aside">{} was set aside: {}</p>"#,
                markup(&aside.board),
                markup(&aside.error.message)
            )?;
        }
        writeln!(self.out, "</header>")
    }

    fn test(&mut self, result: &TestResult) -> io::Result<()> {
        let outcome = result.outcome;
        let has_run = result
            .attempts
            .iter()
            .any(|attempt| !attempt.steps.is_empty());
        let open = if outcome == Outcome::Failed || outcome == Outcome::Error && has_run {
            " open"
        } else {
            ""
        };
        write!(
            self.out,
            r#"<details class="test {outcome}"{open}><summary><b>{outcome}</b> <span>{}</span>"#,
            markup(&result.title())
        )?;
        for tag in &result.tags {
            write!(self.out, " <i>{}</i>", markup(tag))?;
        }
        writeln!(
            self.out,
            " <time>{}</time></summary>",
            duration(result.duration_ms)
        )?;
        for (index, attempt) in result.attempts.iter().enumerate() {
            if result.attempts.len() > 1 || attempt.board.is_some() {
                let board = attempt
                    .board
                    .as_ref()
                    .map(|board| format!(" on {}", markup(board)))
                    .unwrap_or_default();
                writeln!(
                    self.out,
                    "<h3>Attempt {}{board}: {}</h3>",
                    index + 1,
                    attempt.outcome
                )?;
            }
            self.attempt(result, attempt)?;
        }
        writeln!(self.out, "</details>")
    }

    fn attempt(&mut self, result: &TestResult, attempt: &Attempt) -> io::Result<()> {
        let explanation = || markup(result.explain(attempt).trim_end()).to_string();
        if let Some(failure) = &attempt.failure {
            self.failure(&result.file, attempt, failure)?;
            writeln!(
                self.out,
                "<details><summary>Details</summary><pre>{}</pre></details>",
                explanation()
            )?;
        } else if attempt.outcome == Outcome::Error {
            writeln!(
                self.out,
                r#"<pre class="problem error">{}</pre>"#,
                explanation()
            )?;
        } else if let Some(reason) = &attempt.skip_reason {
            writeln!(
                self.out,
                r#"<pre class="problem skipped">{}</pre>"#,
                markup(reason)
            )?;
        }
        if !attempt.steps.is_empty() {
            let open = if attempt.failure.is_some() {
                ""
            } else {
                " open"
            };
            writeln!(
                self.out,
                "<details{open}><summary>Steps ({})</summary>",
                attempt.steps.len()
            )?;
            self.steps(attempt)?;
            writeln!(self.out, "</details>")?;
        }
        for (title, lines) in [
            ("Console log", &attempt.log),
            ("Test output", &attempt.output),
            ("Warnings", &attempt.warnings),
        ] {
            if !lines.is_empty() {
                writeln!(
                    self.out,
                    "<details><summary>{title} ({})</summary><pre>{}</pre></details>",
                    lines.len(),
                    markup(&lines.join("\n"))
                )?;
            }
        }
        Ok(())
    }

    /// The picture, and beside it the cause and the failing line.
    fn failure(&mut self, file: &str, attempt: &Attempt, failure: &Failure) -> io::Result<()> {
        write!(self.out, r#"<div class="lead">"#)?;
        if let Some(pictures) = &failure.comparison {
            write!(self.out, r#"<div class="comparison">"#)?;
            for (caption, name) in [
                ("Expected", &pictures.expected),
                ("Actual", &pictures.actual),
                ("Diff", &pictures.diff),
            ] {
                self.figure(Some(name), caption)?;
            }
            writeln!(self.out, "</div>")?;
        } else {
            let until = attempt
                .steps
                .iter()
                .filter(|step| failure.step.is_none_or(|at| step.number <= at));
            let screen = until.filter_map(|step| step.screen.as_deref()).next_back();
            self.figure(screen, "The screen when it failed")?;
        }
        write!(
            self.out,
            r#"<div><p class="cause">{}</p>"#,
            markup(&failure.message)
        )?;
        if let Some(expected) = &failure.expected {
            write!(self.out, "<p>Expected {}</p>", markup(expected))?;
        }
        if let Some(warning) = attempt.warnings.first() {
            write!(
                self.out,
                r#"<p class="flaky warning">{}</p>"#,
                markup(warning)
            )?;
        }
        if !failure.excerpt.is_empty() {
            write!(
                self.out,
                r#"<small>{}</small><pre class="source">"#,
                markup(file)
            )?;
            for (number, text) in &failure.excerpt {
                let tag = if failure.line == Some(*number) {
                    "mark"
                } else {
                    "span"
                };
                write!(
                    self.out,
                    "<{tag}><small>{number:>4}</small> {}</{tag}>",
                    markup(text)
                )?;
            }
            write!(self.out, "</pre>")?;
        }
        if !failure.stack.is_empty() {
            write!(
                self.out,
                r#"<small>The cart's stack</small><pre class="source">"#
            )?;
            for line in &failure.stack {
                write!(self.out, "<span>{}</span>", markup(line))?;
            }
            write!(self.out, "</pre>")?;
        }
        writeln!(self.out, "</div></div>")
    }

    fn coverage(&mut self, report: &Report) -> io::Result<()> {
        if report.lines_covered().1 == 0 {
            return Ok(());
        }
        writeln!(self.out, "<section><h2>Coverage</h2><table>")?;
        writeln!(
            self.out,
            "<tr><th>File<th>Lines that ran<th>Lines that did not"
        )?;
        for (file, all, missed) in report.coverage.missed() {
            let (hit, file, missed) = (all - missed.len(), markup(file), line_ranges(&missed));
            let meter = format!(r#"<meter max="{all}" value="{hit}"></meter>"#);
            writeln!(
                self.out,
                "<tr><td><code>{file}</code><td>{meter} {hit} of {all}<td>{missed}"
            )?;
        }
        writeln!(self.out, "</table></section>")
    }

    fn steps(&mut self, attempt: &Attempt) -> io::Result<()> {
        self.groups += 1;
        let failed = attempt
            .steps
            .iter()
            .position(|step| step.outcome == Outcome::Failed);
        let chosen = failed.unwrap_or(attempt.steps.len() - 1);
        writeln!(self.out, r#"<div class="steps">"#)?;
        for (index, step) in attempt.steps.iter().enumerate() {
            let checked = if index == chosen { " checked" } else { "" };
            let line = step
                .line
                .map(|line| format!("line {line}"))
                .unwrap_or_default();
            let note = step
                .note
                .as_ref()
                .map(|note| format!("<em>{}</em>", markup(note)))
                .unwrap_or_default();
            write!(
                self.out,
                r#"<label class="{}" title="{0}"><input type="radio" name="g{}"{checked}><code>{}{note}</code><small>{line}</small></label>"#,
                step.outcome,
                self.groups,
                markup(&step.title)
            )?;
            self.figure(
                step.screen.as_deref(),
                &format!("After step {}, at {} ms", step.number, step.console_ms),
            )?;
        }
        writeln!(self.out, "</div>")
    }

    fn figure(&mut self, name: Option<&str>, caption: &str) -> io::Result<()> {
        match name.filter(|name| self.gallery.has(name)) {
            Some(name) => writeln!(
                self.out,
                r##"<figure><svg viewBox="0 0 {WIDTH} {HEIGHT}" role="img" aria-label="{caption}"><use href="#p{name}"/></svg><figcaption>{caption}</figcaption></figure>"##
            ),
            None => writeln!(
                self.out,
                "<figure><figcaption>{caption}: no picture</figcaption></figure>"
            ),
        }
    }
}

fn duration(ms: u64) -> String {
    if ms < 1000 {
        format!("{ms} ms")
    } else {
        format!("{:.1} s", ms as f64 / 1000.0)
    }
}
