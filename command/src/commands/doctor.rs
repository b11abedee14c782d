//! `cartbench doctor`.

use cartbench_flasher::CheckResult;
use serde_json::json;

use crate::exit::{Exit, Outcome};
use crate::output::{BAD, DOUBTFUL, GOOD, Output};
use crate::target::{self, PlaceArgs, TargetArgs};

#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    place: PlaceArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let mut station = target::claim(args.place.on_one(&args.target)?, output)?;
    station.examine(&mut |check| {
        let (style, result) = match check.result {
            CheckResult::Ok => (GOOD, "ok"),
            CheckResult::Note => (DOUBTFUL, "note"),
            CheckResult::Failed => (BAD, "failed"),
        };
        let line = format!("{:<12}{}", check.stage, check.detail);
        output.status(style, &format!("{result:<8}"), line);
        output.json(&check);
    })?;
    output.line("Every stage works. Nothing was written to the card.");
    output.json(&json!({ "ok": true }));
    Ok(Exit::Done)
}
