//! `cartbench read`.

use std::fs;
use std::path::{Path, PathBuf};

use cartbench_cart::Cart;
use cartbench_flasher::Target;
use cartbench_support::atomic::AtomicFile;
use cartbench_support::units::format_size;
use cartbench_support::{Kind, Problem, codes};
use serde_json::json;

use super::flash::bars::Bars;
use crate::exit::{Exit, Outcome};
use crate::output::{GOOD, Output};
use crate::target::{self, PlaceArgs, TargetArgs};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where to save the cart
    #[arg(long, short, value_name = "FILE")]
    output: PathBuf,

    #[command(flatten)]
    target: TargetArgs,

    #[command(flatten)]
    place: PlaceArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let (path, target) = (&args.output, args.place.on_one(&args.target)?);
    refuse_to_replace_the_card(path, &target)?;
    let cannot_write = |error| Problem::cannot_write(path, &error);
    let mut file = AtomicFile::create(path).map_err(cannot_write)?;

    let bars = Bars::new(output);
    let mut station = target::claim(target, output)?;
    let (card, size) = station.read(&mut file, &mut bars.add(&station.target().name))?;
    file.commit().map_err(cannot_write)?;

    // A damaged cart is saved all the same: it may be just what is being looked into.
    if let Err(error) = Cart::open(path).and_then(|cart| cart.verify()) {
        let damaged = cartbench_input::problem_in(path, error).with_kind(Kind::Wrong);
        return Err(damaged.about("the cart was saved, but it is damaged"));
    }
    output.status(
        GOOD,
        "Saved",
        format!(": {} ({})", path.display(), format_size(size)),
    );
    output.json(&json!({
        "ok": true,
        "target": station.target().name,
        "card": card,
        "output": path.to_string_lossy(),
        "size": size,
    }));
    Ok(Exit::Done)
}

fn refuse_to_replace_the_card(path: &Path, target: &Target) -> Result<(), Problem> {
    let real = |path: &Path| {
        fs::canonicalize(path)
            .or_else(|_| std::path::absolute(path))
            .ok()
    };
    if target
        .disk
        .iter()
        .chain(&target.sim)
        .any(|card| real(card) == real(path))
    {
        let message = format!("{} is the card itself", path.display());
        return Err(Problem::new(codes::READ_OUTPUT_IS_CARD, message));
    }
    Ok(())
}
