//! `cartbench verify`.

use std::path::{Path, PathBuf};

use cartbench_cart::{Cart, Image, Lz4};
use cartbench_input::{self as input, Input, Wrapped};
use serde_json::json;

use crate::cart_flags::{DecodingArgs, OffsetArg, not_packed};
use crate::exit::{Exit, Outcome};
use crate::output::{GOOD, Output, problem_json};

/// The one-line cause quotes this many problems. `--json` has them all.
const PROBLEMS_QUOTED: usize = 3;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart, or a KXP, XAR or ppkg archive. A cart within an archive is checked too
    file: PathBuf,

    #[command(flatten)]
    place: OffsetArg,

    #[command(flatten)]
    decoding: DecodingArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let (path, lz4) = (&args.file, args.decoding.lz4());
    let image = match Input::open(path, args.place.offset)? {
        Input::Project => return Err(not_packed(path)),
        Input::Cart(image) => return verify_cart(path, image, "cart", lz4, output),
        Input::Archive(image) => image,
    };
    let (format, members, wrapped) = input::with_archive(path, &image, |archive| {
        archive.verify()?;
        Ok((
            archive.format().name(),
            archive.members().len(),
            Wrapped::find(archive)?,
        ))
    })?;
    if let Wrapped::One(cart) = wrapped {
        return verify_cart(path, cart, format, lz4, output);
    }
    output.status(
        GOOD,
        "OK ",
        format!("{}: {format} archive, members: {members}", path.display()),
    );
    output.json(&json!({ "ok": true, "format": format, "members": members }));
    Ok(Exit::Done)
}

fn verify_cart(path: &Path, image: Image, format: &str, lz4: Lz4, output: Output) -> Outcome {
    let cart = Cart::parse(image).map_err(|error| input::problem_in(path, error))?;
    let report = cart.verification_with(lz4);
    let mut result = json!({
        "ok": report.problems.is_empty(),
        "format": format,
        "dialect": cart.dialect().name(),
        "members": cart.members().len(),
        "crcs_checked": report.checked,
        "crcs_unrecorded": report.unrecorded,
    });
    let Some((first, rest)) = report.problems.split_first() else {
        let wrapper = if format == "cart" {
            String::new()
        } else {
            format!(" in a {format} archive")
        };
        let mut summary = format!(
            "{}: {} cart{wrapper}, members: {}, CRCs checked: {}",
            path.display(),
            cart.dialect(),
            cart.members().len(),
            report.checked
        );
        if report.unrecorded > 0 {
            summary += &format!(", parts with no CRC to check: {}", report.unrecorded);
        }
        output.status(GOOD, "OK ", summary);
        output.json(&result);
        return Ok(Exit::Done);
    };
    let mut failure = input::problem_in(path, first);
    for problem in rest.iter().take(PROBLEMS_QUOTED - 1) {
        failure.message += &format!("; {problem}");
    }
    if report.problems.len() > PROBLEMS_QUOTED {
        failure.message += &format!("; and {} more", report.problems.len() - PROBLEMS_QUOTED);
    }
    output.error(failure.clone());
    result["error"] = problem_json(&failure);
    result["problems"] = report
        .problems
        .iter()
        .map(|problem| problem_json(&problem.into()))
        .collect();
    output.json(&result);
    Ok(failure.kind.into())
}
