//! JUnit XML, with Maven Surefire's elements for retries, which most CI systems read.

use std::io::{self, Write};

use cartbench_support::text::printable;

use super::{Outcome, Report, SpoolEntry, TestResult, markup, timestamp};

pub fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
    writeln!(
        out,
        r#"<testsuites name="cartbench" {} time="{}">"#,
        counts(&report.entries),
        seconds(report.summary.duration_ms)
    )?;
    for (file, entries) in report.suites() {
        let time = seconds(
            entries
                .iter()
                .map(|entry| entry.duration_ms)
                .fold(0, u64::saturating_add),
        );
        let started = timestamp(report.heading.started_at);
        writeln!(
            out,
            r#"  <testsuite name="{}" {} time="{time}" timestamp="{started}">"#,
            attribute(file),
            counts(entries)
        )?;
        writeln!(out, "    <properties>")?;
        let cart = report.read(&entries[0])?.cart_sha256;
        for (name, value) in [
            ("run_id", report.summary.run_ids.join(" ")),
            ("cart_sha256", cart),
        ] {
            writeln!(
                out,
                r#"      <property name="{name}" value="{}"/>"#,
                attribute(&value)
            )?;
        }
        writeln!(out, "    </properties>")?;
        for entry in entries {
            write_case(&report.read(entry)?, out)?;
        }
        writeln!(out, "  </testsuite>")?;
    }
    writeln!(out, "</testsuites>")
}

fn write_case(result: &TestResult, out: &mut dyn Write) -> io::Result<()> {
    let (name, file) = (attribute(&result.title()), attribute(&result.file));
    let line = result
        .line
        .map(|line| format!(r#" line="{line}""#))
        .unwrap_or_default();
    writeln!(
        out,
        r#"    <testcase name="{name}" classname="{file}" file="{file}"{line} time="{}">"#,
        seconds(result.duration_ms)
    )?;
    let decisive = result
        .attempts
        .iter()
        .rposition(|attempt| attempt.outcome == result.outcome);
    let mut attempts: Vec<_> = result.attempts.iter().enumerate().collect();
    attempts.sort_by_key(|&(index, _)| Some(index) != decisive);
    for (index, attempt) in attempts {
        let message = attribute(attempt.message().unwrap_or_default());
        let details = markup(&result.explain(attempt));
        let kind = attempt
            .bench_fault
            .as_ref()
            .map_or_else(|| "test".to_owned(), |fault| attribute(&fault.code));
        let element = match (attempt.outcome, Some(index) == decisive, result.outcome) {
            (Outcome::Skipped, true, _) => {
                writeln!(out, r#"      <skipped message="{message}"/>"#)?;
                continue;
            }
            (Outcome::Failed, true, _) => "failure",
            (Outcome::Error, true, _) => "error",
            (Outcome::Failed, false, Outcome::Flaky) => "flakyFailure",
            (Outcome::Failed, false, _) => "rerunFailure",
            _ => continue,
        };
        let body = if Some(index) == decisive {
            details
        } else {
            format!("<stackTrace>{details}</stackTrace>")
        };
        writeln!(
            out,
            r#"      <{element} message="{message}" type="{kind}">{body}</{element}>"#
        )?;
    }
    if let Some(last) = result.attempts.last() {
        for (element, lines) in [("system-out", &last.log), ("system-err", &last.output)] {
            if !lines.is_empty() {
                writeln!(
                    out,
                    "      <{element}>{}</{element}>",
                    markup(&lines.join("\n"))
                )?;
            }
        }
    }
    writeln!(out, "    </testcase>")
}

fn counts(entries: &[SpoolEntry]) -> String {
    let [failures, errors, skipped] =
        [Outcome::Failed, Outcome::Error, Outcome::Skipped].map(|outcome| {
            entries
                .iter()
                .filter(|entry| entry.outcome == outcome)
                .count()
        });
    format!(
        r#"tests="{}" failures="{failures}" errors="{errors}" skipped="{skipped}""#,
        entries.len()
    )
}

fn attribute(text: &str) -> String {
    markup(&printable(text))
}

fn seconds(ms: u64) -> String {
    format!("{}.{:03}", ms / 1000, ms % 1000)
}
