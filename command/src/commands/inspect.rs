//! `cartbench inspect`.

use std::path::{Path, PathBuf};

use cartbench_cart::{Cart, Image, Member};
use cartbench_input::{self as input, Input};
use cartbench_support::Problem;
use cartbench_support::text::printable;
use cartbench_support::units::format_size;
use serde_json::Value;

use crate::cart_flags::{DecodingArgs, OffsetArg, not_packed};
use crate::exit::{Exit, Outcome};
use crate::output::{Output, problem_json};

/// A longer value, such as an embedded icon, is cut in the listing for people.
const LONGEST_VALUE: usize = 200;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart, or a KXP, XAR or ppkg archive
    file: PathBuf,

    #[command(flatten)]
    place: OffsetArg,

    #[command(flatten)]
    decoding: DecodingArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let (mut description, damage) = match Input::open(&args.file, args.place.offset)? {
        Input::Project => return Err(not_packed(&args.file)),
        Input::Cart(image) => inspect_cart(&args, image, output)?,
        Input::Archive(image) => inspect_archive(&args.file, &image, output)?,
    };
    description["ok"] = damage.is_none().into();
    if let Some(damage) = &damage {
        output.error(damage.clone());
        description["error"] = problem_json(damage);
    }
    output.json(&description);
    Ok(damage.map_or(Exit::Done, |damage| damage.kind.into()))
}

fn inspect_cart(
    args: &Args,
    image: Image,
    output: Output,
) -> Result<(Value, Option<Problem>), Problem> {
    let cart = Cart::parse(image).map_err(|error| input::problem_in(&args.file, error))?;
    let problems = cart.verification_with(args.decoding.lz4()).problems;
    let damage = problems
        .first()
        .map(|problem| input::problem_in(&args.file, problem));
    if output.is_json() {
        return Ok((
            cart.describe(args.decoding.lz4(), args.decoding.icon_order()),
            damage,
        ));
    }
    show_summary(&cart, args, output);
    show_segments(&cart, output);
    show_members(&cart, args, output);
    Ok((Value::Null, damage))
}

fn row(output: Output, name: &str, value: impl std::fmt::Display) {
    let value = value.to_string();
    let shown = &value[..value.floor_char_boundary(LONGEST_VALUE)];
    let cut = if shown.len() < value.len() { "..." } else { "" };
    output.line(format!("{:<20} {}{cut}", printable(name), printable(shown)));
}

fn show_summary(cart: &Cart, args: &Args, output: Output) {
    let header = cart.header();
    row(output, "dialect", cart.dialect());
    row(
        output,
        "size",
        format!(
            "{} ({} bytes)",
            format_size(cart.bytes().len() as u64),
            cart.bytes().len()
        ),
    );
    let mut fields: Vec<_> = header.fields().collect();
    for (name, text) in cart
        .manifest()
        .into_iter()
        .flat_map(|manifest| manifest.fields())
    {
        match fields.iter_mut().find(|(known, _)| *known == name) {
            Some((_, in_header)) if *in_header != text => {
                *in_header += &format!(" (the manifest says {text:?})")
            }
            Some(_) => {}
            None => fields.push((name, text.replace('\n', ", "))),
        }
    }
    for (name, text) in fields.iter().filter(|(_, text)| !text.is_empty()) {
        row(output, name, text);
    }
    row(
        output,
        "manifest",
        cart.manifest().map_or(
            "none",
            |manifest| if manifest.is_json() { "JSON" } else { "binary" },
        ),
    );
    let order = args.decoding.icon_order();
    let guessed = if order.is_none() && cart.icon_order_is_guessed() {
        " (a guess; see --icon-order)"
    } else {
        ""
    };
    let icon = cart.icon(order).map(|_| {
        format!(
            "200 x 200 {}{guessed}",
            order.unwrap_or(cart.icon_order()).name()
        )
    });
    row(output, "icon", icon.as_deref().unwrap_or("none"));
    if let Some((width, height)) = cart.title_mask_size() {
        row(output, "title mask", format!("{width} x {height}"));
    }
    if let Some(width) = cart.entry_integer_bytes() {
        row(
            output,
            "bytecode",
            format!("Lua 5.4, {width}-byte integers"),
        );
    }
    if let Some(((slot, _), holds)) = header.image_crc_slot().zip(cart.image_crc_holds()) {
        row(
            output,
            "image CRC",
            format!(
                "in slot {}, {}",
                slot.number(),
                if holds { "right" } else { "wrong" }
            ),
        );
    }
    row(
        output,
        "console",
        cart.stock_problem()
            .map_or_else(|| "runs it".to_owned(), |problem| problem.message),
    );
}

fn show_segments(cart: &Cart, output: Output) {
    output.line(format!(
        "\n{:<9} {:>10} {:>10}  CRC-32",
        "segment", "offset", "size"
    ));
    for segment in cart.segments() {
        let slot = segment.slot.and_then(|id| cart.header().slot(id));
        let crc = show_crc(slot.map_or(cart.header().crc32(), |slot| slot.crc32));
        let claimed = slot
            .map(|slot| slot.offset)
            .filter(|&offset| offset != segment.range.start as u64);
        let moved = claimed
            .map(|offset| format!("  (the header says {offset})"))
            .unwrap_or_default();
        output.line(format!(
            "{:<9} {:>10} {:>10}  {crc}{moved}",
            segment.name,
            segment.range.start,
            segment.range.len()
        ));
    }
}

fn show_members(cart: &Cart, args: &Args, output: Output) {
    if !cart.members().is_empty() {
        output.line(format!(
            "\n{:>10}  {:<8}  {:<16}  member",
            "stored", "CRC-32", "kind"
        ));
    }
    for member in cart.members() {
        let kind = match (cart.framing(member, args.decoding.lz4()), member.kind) {
            (Some(framing), _) => format!("lz4 {}", framing.name()),
            (_, Member::IMAGE) => format!("image {}x{}", member.width, member.height),
            (_, kind) => ["file", "image", "script", "font", "sound"]
                .get(usize::from(kind))
                .map_or_else(|| format!("type {kind}"), |&name| name.to_owned()),
        };
        output.line(format!(
            "{:>10}  {:<8}  {kind:<16}  {}",
            member.size,
            show_crc(member.crc32),
            printable(&member.path)
        ));
    }
}

fn show_crc(crc: u32) -> String {
    if crc == 0 {
        "-".to_owned()
    } else {
        format!("{crc:08x}")
    }
}

fn inspect_archive(
    path: &Path,
    image: &Image,
    output: Output,
) -> Result<(Value, Option<Problem>), Problem> {
    let (description, damage) = input::with_archive(path, image, |archive| {
        Ok((archive.describe(), archive.verify().err()))
    })?;
    for (name, value) in description
        .as_object()
        .into_iter()
        .flatten()
        .filter(|(name, _)| !matches!(name.as_str(), "members" | "payload"))
    {
        show_fact(name, value, output);
    }
    output.line(format!(
        "\n{:>10}  {:<9}  {:<4}  member",
        "size", "type", "mode"
    ));
    for member in description["members"].as_array().into_iter().flatten() {
        let text = |key| printable(member[key].as_str().unwrap_or("-"));
        let size = member["size"]
            .as_u64()
            .map_or_else(|| "-".to_owned(), |size| size.to_string());
        let target = member
            .get("target")
            .map(|_| format!(" -> {}", text("target")))
            .unwrap_or_default();
        output.line(format!(
            "{size:>10}  {:<9}  {:<4}  {}{target}",
            text("type"),
            text("mode"),
            text("path")
        ));
    }
    Ok((
        description,
        damage.map(|damage| input::problem_in(path, damage)),
    ))
}

fn show_fact(name: &str, value: &Value, output: Output) {
    match value {
        Value::Null => {}
        Value::String(text) if text.is_empty() => {}
        // A KXP keeps its metadata as JSON text.
        Value::String(text) => match serde_json::from_str(text) {
            Ok(object @ Value::Object(_)) => show_fact(name, &object, output),
            _ => row(output, name, text),
        },
        Value::Object(fields) => fields
            .iter()
            .for_each(|(key, value)| show_fact(&format!("{name}.{key}"), value, output)),
        other => row(output, name, other),
    }
}
