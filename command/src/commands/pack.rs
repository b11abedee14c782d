//! `cartbench pack`.

use std::path::PathBuf;

use crate::cart_flags::StockArgs;
use cartbench_cart::{
    BuildError, Dialect, Header, Image, PackOptions, Project, Slot, SlotId, Written,
};
use cartbench_support::units::format_size;
use cartbench_support::{Problem, codes};
use serde_json::json;

use crate::exit::{Exit, Outcome};
use crate::interrupt;
use crate::output::{GOOD, Output};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The project's folder, or its pack.json
    #[arg(default_value = ".", value_parser = crate::cart_flags::cart_path())]
    project: PathBuf,

    /// The cart to write. If packing fails, an earlier one is left as it was
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,

    /// The layout to write
    #[arg(long, value_enum, default_value = "idx2")]
    dialect: DialectChoice,

    #[command(flatten)]
    stock: StockArgs,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum DialectChoice {
    /// What today's console runs
    Idx2,
    /// The v2.2 specification to the letter, with lz4 and optional CRCs. No console runs it
    #[value(name = "text-2.2")]
    Text22,
}

pub fn run(args: Args, output: Output) -> Outcome {
    if Image::open(&args.project).is_ok_and(|bytes| Header::has_magic(&bytes)) {
        let message = format!("{} is a cart already", args.project.display());
        return Err(Problem::new(codes::PACK_NO_PROJECT, message).with_remedy(
            "name the project's folder, or upgrade this cart with `cartbench convert`",
        ));
    }
    let mut options = PackOptions::default();
    options.interrupted = interrupt::flag();
    options.safe_numbers = args.stock.safe_numbers;
    options.align_images = args.stock.align_images;
    options.dialect = match args.dialect {
        DialectChoice::Idx2 => Dialect::Idx2,
        DialectChoice::Text22 => Dialect::Text22,
    };
    let written =
        Project::open(&args.project).and_then(|project| project.pack_to(&args.output, &options));
    let written = written.map_err(|error| {
        if matches!(error, BuildError::Syntax(_)) {
            output
                .json(&json!({ "step": "entry", "status": "error", "message": error.to_string() }));
        }
        Problem::from(error)
    })?;
    output.warnings(written.warnings.clone());
    // Scripts written for the original packer read these, so even the spacing is its own.
    let mut lines = progress_lines(&written);
    if let Some(last) = lines.last_mut() {
        last.insert_str(last.len() - 1, r#", "ok": true"#);
    }
    lines.iter().for_each(|line| output.json_text(line));
    let members = if written.member_count == 1 {
        "member"
    } else {
        "members"
    };
    output.status(
        GOOD,
        "Packed ",
        format!(
            "{}: {}, {}, {} {members}",
            args.output.display(),
            options.dialect,
            format_size(written.length),
            written.member_count
        ),
    );
    Ok(Exit::Done)
}

/// One line for each pass in which the original packer would have built this cart.
fn progress_lines(written: &Written) -> Vec<String> {
    let slot = |id| written.header.slot(id);
    let end = |slot: Slot| slot.offset + u64::from(slot.size);
    // An empty DATA has no slot, and starts where the cart ends.
    let next_start = |after: Slot| {
        let starts = written.header.slots().map(|(_, slot)| slot.offset);
        starts
            .filter(|&start| start > after.offset)
            .min()
            .unwrap_or(written.length)
    };
    let padding = |slot| next_start(slot) - end(slot);
    let place = |name: &str,
                 Slot {
                     offset,
                     size,
                     crc32,
                 }| {
        format!(
            r#""{name}_offset": {offset}, "{name}_size": {size}, "{name}_crc32": "{crc32:#010X}""#
        )
    };
    let line = |step: &str, last: Slot, fields: String| {
        format!(
            r#"{{"step": "{step}", "status": "ok", "file_size": {}, {fields}}}"#,
            next_start(last)
        )
    };

    let mut lines = Vec::new();
    if let Some(icon) = slot(SlotId::ICON) {
        let fields = format!(
            r#""icon_size": {}, "padding_size": {}, "header_crc32": "{:#010X}""#,
            icon.size,
            padding(icon),
            written.first_pass_crc32
        );
        lines.push(line("icon", icon, fields));
    }
    for (step, id) in [("manf", SlotId::MANF), ("entry", SlotId::ENTRY)] {
        lines.extend(slot(id).map(|slot| {
            line(
                step,
                slot,
                format!(
                    r#"{}, "padding_size": {}"#,
                    place(step, slot),
                    padding(slot)
                ),
            )
        }));
    }
    if let Some(index) = slot(SlotId::INDEX) {
        let data = slot(SlotId::DATA).unwrap_or(Slot {
            offset: written.length,
            ..Slot::default()
        });
        let fields = format!(
            r#"{}, {}, "index_padding_size": {}, "padding_size": {}, "files_in_data": {}"#,
            place("index", index),
            place("data", data),
            padding(index),
            padding(data),
            written.member_count
        );
        lines.push(line("data", data, fields));
    }
    lines
}
