//! `cartbench extract`.

use std::path::PathBuf;

use cartbench_archives::Archive;
use cartbench_cart::{ExtractOptions, Image};
use cartbench_input::{self as input, Input};
use cartbench_support::{Problem, codes};
use serde_json::json;

use crate::cart_flags::{DecodingArgs, OffsetArg, not_packed};
use crate::exit::{Exit, Outcome};
use crate::output::{GOOD, Output};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart, or a KXP, XAR or ppkg archive
    file: PathBuf,

    /// The folder to unpack into. Nothing is written unless everything can be
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,

    /// Save a cart's images as PNG files, with its icon as icon.png and any title mask as title.png
    #[arg(long)]
    png: bool,

    /// Also save each segment of a cart as it is stored, under segments/
    #[arg(long)]
    segments: bool,

    #[command(flatten)]
    place: OffsetArg,

    #[command(flatten)]
    decoding: DecodingArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let files = match Input::open(&args.file, args.place.offset)? {
        Input::Project => return Err(not_packed(&args.file)),
        Input::Cart(image) => extract_cart(&args, image, output)?,
        Input::Archive(_) if args.png || args.segments => {
            let message = format!(
                "--png and --segments are for carts, and {} is an archive",
                args.file.display()
            );
            return Err(Problem::new(codes::EXTRACT_NOT_CART, message));
        }
        Input::Archive(image) => input::with_archive(&args.file, &image, |archive| {
            archive.extract(&args.output)?;
            Ok(report_skipped(archive, output))
        })?,
    };
    let noun = if files.len() == 1 { "entry" } else { "entries" };
    output.status(
        GOOD,
        "Extracted ",
        format!("{} {noun} into {}", files.len(), args.output.display()),
    );
    output.json(&json!({ "ok": true, "output": args.output.to_string_lossy(), "files": files }));
    Ok(Exit::Done)
}

fn extract_cart(args: &Args, image: Image, output: Output) -> Result<Vec<String>, Problem> {
    let cart = args.decoding.verified(&args.file, image)?;
    let mut options = ExtractOptions::default();
    options.lz4 = args.decoding.lz4();
    options.icon_order = args.decoding.icon_order();
    options.png = args.png;
    options.segments = args.segments;
    let extracted = cart
        .extract(&args.output, &options)
        .map_err(|error| input::problem_in(&args.file, error))?;
    output.warnings(extracted.warnings);
    Ok(extracted.files)
}

/// Warns of the members that are never created, and returns the paths of the rest.
pub fn report_skipped(archive: &Archive, output: Output) -> Vec<String> {
    let (skipped, written): (Vec<_>, Vec<_>) = archive
        .members()
        .iter()
        .partition(|member| member.is_skipped());
    for member in skipped {
        let message = format!(
            "{} is a device, a pipe or a link that is not created here",
            member.path
        );
        output.warning(Problem::new(codes::EXTRACT_SKIPPED, message));
    }
    written
        .into_iter()
        .map(|member| member.path.clone())
        .collect()
}
