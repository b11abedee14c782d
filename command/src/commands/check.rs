//! `cartbench check`.

use std::path::PathBuf;

use cartbench_cart::{Cart, Finding, Severity};
use cartbench_input::{self as input};
use cartbench_support::text::printable;
use serde_json::json;

use crate::cart_flags::OffsetArg;
use crate::exit::{Exit, Outcome};
use crate::output::{BAD, DOUBTFUL, GOOD, Output, problem_json};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart.bin; a project, by its folder, its pack.json or a script; or an archive that holds a cart
    #[arg(default_value = ".", value_parser = crate::cart_flags::cart_path())]
    cart: PathBuf,

    #[command(flatten)]
    place: OffsetArg,

    /// Exit with 1 for warnings too
    #[arg(long)]
    deny_warnings: bool,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let (image, mut from_packing) = input::load(&args.cart, args.place.offset)?;
    let mut findings = cartbench_cart::check(&image);
    image
        .check_unchanged()
        .map_err(|error| input::problem_in(&args.cart, error))?;
    from_packing.retain(|warning| findings.iter().all(|finding| finding.code != warning.code));
    findings.extend(from_packing);

    for Finding {
        severity,
        code,
        message,
        remedy,
        ..
    } in &findings
    {
        let style = if *severity == Severity::Warning {
            DOUBTFUL
        } else {
            BAD
        };
        output.status(
            style,
            &format!("{}[{code}]", severity.name()),
            format!(": {}", printable(message)),
        );
        output.line(format!("  help: {remedy}"));
    }
    let note = Cart::parse(image).ok().and_then(|cart| cart.number_note());
    if let Some(note) = &note {
        let label = format!("note[{}]", note.code);
        output.status(DOUBTFUL, &label, format!(": {}", printable(&note.message)));
        note.remedy
            .iter()
            .for_each(|remedy| output.line(format!("  help: {remedy}")));
    }
    let gravest = findings.iter().map(|finding| finding.severity).max();
    let (style, label, verdict) = match gravest {
        None if note.is_some() => (
            DOUBTFUL,
            "OK ",
            "the console will load it, but see the note",
        ),
        None => (
            GOOD,
            "OK ",
            "the console will load it, and its code, which was not run, shows no mistake",
        ),
        Some(Severity::Warning) if args.deny_warnings => (
            BAD,
            "FAILED ",
            "the console will load it, but --deny-warnings refuses its warnings",
        ),
        Some(Severity::Warning) => (
            DOUBTFUL,
            "OK ",
            "the console will load it, but see the warnings",
        ),
        Some(Severity::Error) => (
            BAD,
            "FAILED ",
            "the console will start it, but it will not work as meant",
        ),
        Some(Severity::Fatal) => (BAD, "FAILED ", "the console will not run it"),
    };
    output.status(style, label, format!("{}: {verdict}", args.cart.display()));

    let ok = gravest.is_none_or(|gravest| gravest == Severity::Warning && !args.deny_warnings);
    let as_json = |finding: &Finding| {
        json!({
            "severity": finding.severity.name(),
            "code": finding.code,
            "message": finding.message,
            "remedy": finding.remedy,
        })
    };
    output.json(&json!({
        "ok": ok,
        "runs": gravest != Some(Severity::Fatal),
        "findings": findings.iter().map(as_json).collect::<Vec<_>>(),
        "notes": Vec::from_iter(note.iter().map(problem_json)),
    }));
    Ok(if ok { Exit::Done } else { Exit::Wrong })
}
