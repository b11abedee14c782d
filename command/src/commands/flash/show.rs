//! What `flash` prints.

use cartbench_flasher::{
    CardInfo, CardKind, Flashed, Plan, Report, SegmentReport, Target, Transfer, Work,
};
use cartbench_support::Problem;
use cartbench_support::units::format_size;
use serde_json::{Value, json};

use crate::exit::Exit;
use crate::output::{BAD, GOOD, Output, problem_json};

/// A dry run lists this many ranges for people, and all of them as JSON.
const LISTED_WRITES: usize = 12;

/// Prints how one target ended.
pub fn result(
    target: &Target,
    result: Result<Flashed, Problem>,
    several: bool,
    output: Output,
) -> Exit {
    let mut line = json!({ "ok": true, "target": target.name });
    let problem = match result {
        Ok(flashed) => describe(target, &flashed, &mut line, output),
        Err(problem) => Some(problem),
    };
    let problem = problem.map(|problem| {
        if several {
            problem.about(&target.name)
        } else {
            problem
        }
    });
    if let Some(problem) = &problem {
        output.error(problem.clone());
        extend(
            &mut line,
            json!({ "ok": false, "error": problem_json(problem) }),
        );
    }
    let exit = problem.map_or(Exit::Done, |problem| problem.kind.into());
    line["exit"] = json!(exit as u8);
    output.json(&line);
    exit
}

fn extend(line: &mut Value, more: Value) {
    if let (Some(line), Value::Object(more)) = (line.as_object_mut(), more) {
        line.extend(more);
    }
}

fn describe(
    target: &Target,
    flashed: &Flashed,
    line: &mut Value,
    output: Output,
) -> Option<Problem> {
    let seconds = flashed.elapsed.as_secs_f64();
    extend(
        line,
        json!({ "card": flashed.card, "seconds": seconds, "duration_ms": (seconds * 1000.0) as u64 }),
    );
    output.line(format!("{}: {}", target.name, card(&flashed.card)));
    let (report, verb) = match &flashed.work {
        Work::Planned(plan) => {
            extend(line, dry_run(plan, output));
            return None;
        }
        Work::Written(report) if report.wrote => (report, "Flashed"),
        Work::Written(report) => (report, "Unchanged"),
        Work::Verified(report) => (report, "Verified"),
    };
    extend(line, json!(report));
    let width = report
        .segments
        .iter()
        .map(|segment| segment.name.len())
        .max();
    for one in &report.segments {
        segment(one, width.unwrap_or(0), output);
    }
    if let Err(error) = report.check() {
        return Some(error.into());
    }
    let size = format_size(report.size);
    output.status(
        GOOD,
        verb,
        format!(": {size} in {} ({seconds:.2} s)", report.place),
    );
    if let Some(costs) = costs(report) {
        output.line(format!("  {costs}"));
    }
    None
}

fn segment(segment: &SegmentReport, width: usize, output: Output) {
    let SegmentReport {
        name,
        offset,
        crc,
        card_crc,
        ..
    } = segment;
    let size = format_size(segment.size);
    let row = format!("{name:width$}  {offset:#010x}  {size:>9}  crc {crc:08x}");
    if segment.ok {
        return output.status(GOOD, "  ok       ", row);
    }
    let at = segment
        .first_difference
        .map(|at| format!(", from byte {at:#x}"));
    output.status(
        BAD,
        "  differs  ",
        format!("{row}, card {card_crc:08x}{}", at.unwrap_or_default()),
    );
}

fn costs(report: &Report) -> Option<String> {
    let mut parts = Vec::from_iter(report.wrote.then(|| transfer(report.transfer)));
    if let Some(wire) = report.wire {
        let mut text = format!("{} on the wire", format_size(wire.sent + wire.received));
        if let Some(baud) = wire.baud {
            text += &format!(" at {baud} baud");
        }
        if wire.resent_frames > 0 {
            text += &format!(", frames sent again: {}", wire.resent_frames);
        }
        parts.push(text);
    }
    (!parts.is_empty()).then(|| parts.join("; "))
}

fn transfer(transfer: Transfer) -> String {
    let [sent, moved, kept] = [transfer.sent, transfer.moved, transfer.kept].map(format_size);
    format!("{sent} sent, {moved} moved on the card, {kept} kept")
}

pub fn card(card: &CardInfo) -> String {
    let kind = match card.kind {
        CardKind::Sd => "SD card",
        CardKind::Emmc => "eMMC",
        CardKind::Image => "card image",
        CardKind::Folder => return "a folder".to_owned(),
        _ => "disk",
    };
    let board = card.board_id.as_ref().map(|id| format!(", board {id}"));
    let (size, board) = (format_size(card.capacity), board.unwrap_or_default());
    format!("{size} {kind} {}{board}", card.id)
}

fn dry_run(plan: &Plan, output: Output) -> Value {
    let writes = plan.writes();
    if writes.is_empty() {
        output.line(format!("Dry run: {} holds this cart already", plan.place()));
    } else {
        output.line(format!("Dry run: would write {}", plan.place()));
        output.line(format!("  {}", transfer(plan.transfer())));
    }
    for range in writes.iter().take(LISTED_WRITES) {
        let size = format_size(range.end - range.start);
        output.line(format!(
            "  {:#012x}..{:#012x}  {size:>9}",
            range.start, range.end
        ));
    }
    if writes.len() > LISTED_WRITES {
        output.line(format!(
            "  and {} more ranges",
            writes.len() - LISTED_WRITES
        ));
    }
    if let Some(victim) = plan.destroys() {
        output.line(format!("  It would destroy {victim}."));
    }
    if plan.overwrites_old_cart() {
        output.line("  There is no room for both carts, so the old one would go first.");
    }
    let range = |range: &std::ops::Range<u64>| json!({ "offset": range.start, "size": range.end - range.start });
    json!({
        "dry_run": true,
        "place": plan.place(),
        "offset": plan.offset(),
        "wrote": false,
        "transfer": plan.transfer(),
        "writes": writes.iter().map(range).collect::<Vec<_>>(),
        "destroys": plan.destroys(),
        "overwrites_old_cart": plan.overwrites_old_cart(),
    })
}

pub fn summary(results: &[(&str, Exit)], output: Output) {
    let failures = results.iter().filter(|(_, exit)| *exit != Exit::Done);
    let failed: Vec<&str> = failures.map(|(name, _)| *name).collect();
    let count = format!(
        "{} of {} targets",
        results.len() - failed.len(),
        results.len()
    );
    if failed.is_empty() {
        output.status(GOOD, "Done", format!(": {count}"));
    } else {
        output.status(
            BAD,
            "Failed",
            format!(": {}; {count} done", failed.join(", ")),
        );
    }
    output.json(&json!({ "ok": failed.is_empty(), "targets": results.len(), "failed": failed }));
}
