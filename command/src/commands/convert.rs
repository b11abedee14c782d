//! `cartbench convert`.

use std::fs;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use cartbench_archives::{
    Algorithm, Description, Encoding, Entry, Format, KxpLayout, PpkgLayout, Variant, XarLayout,
};
use cartbench_cart::{Cart, Field, Image, Manifest, Project, UpgradeOptions};
use cartbench_input::{self as input, Input};
use cartbench_support::atomic::{self, AtomicFile};
use cartbench_support::{Kind, Problem, codes};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use serde_json::json;

use super::extract::report_skipped;
use crate::cart_flags::{DecodingArgs, StockArgs};
use crate::exit::{Exit, Outcome};
use crate::output::{GOOD, Output};

/// `founding` is the layout of the format's original specification.
const KXP_LAYOUTS: [(&str, KxpLayout); 7] = [
    ("current", KxpLayout::Current),
    ("founding", KxpLayout::ChineseText),
    ("founding-zh", KxpLayout::ChineseText),
    ("founding-en", KxpLayout::EnglishText),
    ("old-magic", KxpLayout::OldMagic),
    ("loader-only", KxpLayout::LoaderOnly),
    ("no-magic", KxpLayout::NoMagic),
];
const PPKG_LAYOUTS: [(&str, PpkgLayout); 3] = [
    ("current", PpkgLayout::BigEndian),
    ("founding", PpkgLayout::LittleEndian),
    ("founding-zlib", PpkgLayout::LittleEndianZlib),
];
/// Whether the header numbers its checksum as Apple's xar does.
const XAR_LAYOUTS: [(&str, bool); 3] = [("current", false), ("founding", false), ("apple", true)];
const XAR_ENCODINGS: [(&str, Encoding); 6] = [
    ("gzip", Encoding::Gzip),
    ("zlib", Encoding::Zlib),
    ("bzip2", Encoding::Bzip2),
    ("lzma", Encoding::Lzma),
    ("xz", Encoding::Xz),
    ("none", Encoding::Stored),
];

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A cart, an archive, a folder, or a pack.json
    #[arg(value_name = "IN")]
    input: PathBuf,

    /// A .bin for a cart; a .kxp, .xar or .ppkg for an archive; a name with no extension, or with a
    /// final /, for a folder
    #[arg(value_name = "OUT")]
    output: PathBuf,

    /// Upgrade the cart also while wrapping or unwrapping it, which is otherwise byte for byte
    #[arg(long)]
    upgrade: bool,

    /// Upgrade, and turn PNG, JPEG, BMP and WebP members into images that the console draws
    #[arg(long)]
    images: bool,

    #[command(flatten)]
    stock: StockArgs,

    #[command(flatten)]
    decoding: DecodingArgs,

    /// The archive's layout: current (what its own tools read) or founding (its original
    /// specification). KXP also has founding-zh, founding-en, old-magic, loader-only and no-magic;
    /// ppkg has founding-zlib; XAR has apple
    #[arg(long, value_name = "NAME")]
    layout: Option<String>,

    /// How a XAR's members are compressed [default: gzip]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(XAR_ENCODINGS.map(|(name, _)| name)).try_map(|name| named(&XAR_ENCODINGS, &name)))]
    compression: Option<Encoding>,

    /// A XAR's checksums [default: sha1]
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(Algorithm::ALL.iter().map(|algorithm| algorithm.name()).chain(["none"])))]
    checksum: Option<String>,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let is_folder = args.output.is_dir()
        || args.output.extension().is_none()
        || args
            .output
            .to_string_lossy()
            .ends_with(std::path::is_separator);
    let variant = args.variant(input::archive_format(&args.output).filter(|_| !is_folder))?;
    if variant.is_none() && !is_folder && !input::has_extension(&args.output, "bin") {
        let message = format!(
            "the extension of {} does not say what to write",
            args.output.display()
        );
        return Err(Problem::new(codes::CONVERT_EXTENSION, message));
    }
    let source = Input::open(&args.input, None)?;
    let action = match (source, variant) {
        (Input::Archive(image), None) if is_folder && !args.upgrades() => {
            input::with_archive(&args.input, &image, |archive| {
                archive.unwrap_into(&args.output)?;
                report_skipped(archive, output);
                Ok("unwrapped")
            })?
        }
        (_, None) if is_folder => {
            let remedy = "name a .bin, .kxp, .xar or .ppkg as OUT, or take a cart's members with `cartbench extract`";
            return Err(Problem::new(
                codes::CONVERT_TO_FOLDER,
                "a folder can only be made from an archive, without upgrading",
            )
            .with_remedy(remedy));
        }
        (source, None) => write_cart(&args, source, output)?,
        (Input::Project, Some(variant)) if args.input.is_dir() && !args.upgrades() => {
            wrap_folder(&args, &args.input, variant, &describe_folder(&args.input))?
        }
        (Input::Archive(image), Some(variant)) if !args.upgrades() => {
            rewrap(&args, &image, variant, output)?
        }
        (source, Some(variant)) => {
            let (cart, _) = load_cart(&args, source, args.upgrades(), output)?;
            let manifest = cart.full_manifest();
            write_archive(
                &args,
                variant,
                &describe_cart(&manifest),
                &[Entry::bytes("cart.bin", cart.bytes())],
                Some(cart.image()),
            )?
        }
    };
    output.status(
        GOOD,
        "Wrote ",
        format!("{} ({action})", args.output.display()),
    );
    output.json(&json!({ "ok": true, "output": args.output.to_string_lossy(), "action": action }));
    Ok(Exit::Done)
}

impl Args {
    fn upgrades(&self) -> bool {
        self.upgrade || self.images || self.stock.safe_numbers || self.stock.align_images
    }

    fn variant(&self, format: Option<Format>) -> Result<Option<Variant>, Problem> {
        let misplaced = |flags: &str, kind: &str| {
            Problem::new(
                codes::CONVERT_FLAG,
                format!("{flags} can only be used when OUT is {kind}"),
            )
        };
        if format != Some(Format::Xar) && (self.compression.is_some() || self.checksum.is_some()) {
            return Err(misplaced("--compression and --checksum", "a .xar"));
        }
        let Some(format) = format else {
            return if self.layout.is_some() {
                Err(misplaced("--layout", "an archive"))
            } else {
                Ok(None)
            };
        };
        let layout = self.layout.as_deref().unwrap_or("current");
        let variant = match format {
            Format::Kxp => named(&KXP_LAYOUTS, layout).map(Variant::Kxp),
            Format::Ppkg => named(&PPKG_LAYOUTS, layout).map(Variant::Ppkg),
            Format::Xar => named(&XAR_LAYOUTS, layout).map(|apple_numbers| {
                let mut xar = XarLayout::default();
                xar.apple_numbers = apple_numbers;
                xar.encoding = self.compression.unwrap_or(xar.encoding);
                xar.checksum = self
                    .checksum
                    .as_deref()
                    .map_or(xar.checksum, Algorithm::from_name);
                Variant::Xar(xar)
            }),
        };
        variant.map(Some).map_err(|remedy| {
            Problem::new(
                codes::CONVERT_FLAG,
                format!("{} has no layout {layout:?}", format.name()),
            )
            .with_remedy(remedy)
        })
    }
}

fn named<T: Copy>(choices: &[(&str, T)], name: &str) -> Result<T, String> {
    let found = choices.iter().find(|(known, _)| *known == name);
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(known, _)| known).collect();
        format!("choose one of {}", names.join(", "))
    })
}

/// The verified cart of any source, and whether upgrading changed it.
fn load_cart(
    args: &Args,
    source: Input,
    upgrade: bool,
    output: Output,
) -> Result<(Cart, bool), Problem> {
    let (image, warnings) = match source {
        Input::Cart(image) => (image, Vec::new()),
        Input::Archive(image) => input::unwrap_cart(&args.input, &image)?,
        Input::Project => input::load(&args.input, None)?,
    };
    output.warnings(warnings);
    if !upgrade {
        return Ok((args.decoding.verified(&args.input, image)?, false));
    }
    let failure = |error| Problem::from(error).about(args.input.display());
    let repaired = cartbench_cart::repair_header(&image).map_err(failure)?;
    let cart = args
        .decoding
        .verified(&args.input, repaired.unwrap_or_else(|| image.clone()))?;
    let mut options = UpgradeOptions::default();
    options.lz4 = args.decoding.lz4();
    options.icon_order = args.decoding.icon_order();
    options.convert_images = args.images;
    options.safe_numbers = args.stock.safe_numbers;
    options.align_images = args.stock.align_images;
    let built = cartbench_cart::upgrade(&cart, &options).map_err(failure)?;
    output.warnings(built.warnings);
    let changed = built.cart.bytes() != &*image;
    Ok((built.cart, changed))
}

fn write_cart(args: &Args, source: Input, output: Output) -> Result<&'static str, Problem> {
    let (plain_action, upgrade) = match source {
        Input::Cart(_) => ("unchanged", true),
        Input::Archive(_) => ("unwrapped", args.upgrades()),
        Input::Project => ("packed", args.upgrades()),
    };
    let (cart, changed) = load_cart(args, source, upgrade, output)?;
    replace_output(args, Some(cart.image()), |file| {
        file.write_all(cart.bytes())
            .map_err(|error| Problem::cannot_write(&args.output, &error))
    })?;
    if upgrade {
        // Recompiling cannot rewrite a script for today's API.
        let mut findings = cartbench_cart::check(cart.image());
        findings.retain(|finding| finding.code == codes::OLDER_API.name);
        output.warnings(findings);
    }
    Ok(if changed { "upgraded" } else { plain_action })
}

fn rewrap(
    args: &Args,
    image: &Image,
    variant: Variant,
    output: Output,
) -> Result<&'static str, Problem> {
    let folder = atomic::folder_of(&args.output)
        .ancestors()
        .find(|folder| folder.is_dir())
        .unwrap_or(Path::new("."));
    let scratch = tempfile::Builder::new()
        .prefix(".cartbench-")
        .tempdir_in(folder);
    let scratch = scratch.map_err(|error| Problem::cannot_write(&args.output, &error))?;
    let (description, lone) = input::with_archive(&args.input, image, |archive| {
        let is_lone = archive.members().len() == 1;
        let is_payload = archive.format() == Format::Ppkg && !archive.starts_with(0, b"xar!");
        let lone = if is_lone && input::is_cart(archive, 0) {
            Some(("cart.bin", input::unpack_member(archive, 0)?))
        } else if is_payload {
            Some(("payload", input::unpack_member(archive, 0)?))
        } else {
            archive.unwrap_into(scratch.path())?;
            report_skipped(archive, output);
            None
        };
        Ok((archive.description().clone(), lone))
    })?;
    match lone {
        Some((name, content)) => write_archive(
            args,
            variant,
            &description,
            &[Entry::bytes(name, &content)],
            None,
        ),
        None => wrap_folder(args, scratch.path(), variant, &description),
    }
}

fn wrap_folder(
    args: &Args,
    folder: &Path,
    variant: Variant,
    description: &Description,
) -> Result<&'static str, Problem> {
    let mut entries = Entry::scan(folder).map_err(unusable)?;
    // An earlier OUT inside the folder would otherwise be wrapped in its successor.
    if let (Ok(folder), Ok(old)) = (fs::canonicalize(folder), fs::canonicalize(&args.output)) {
        entries.retain(|entry| folder.join(entry.path()) != old);
    }
    write_archive(args, variant, description, &entries, None)
}

fn write_archive(
    args: &Args,
    variant: Variant,
    description: &Description,
    entries: &[Entry],
    source: Option<&Image>,
) -> Result<&'static str, Problem> {
    replace_output(args, source, |file| {
        let mut out = BufWriter::with_capacity(256 << 10, file);
        cartbench_archives::write(&mut out, variant, description, entries).map_err(unusable)?;
        out.flush()
            .map_err(|error| Problem::cannot_write(&args.output, &error))
    })?;
    Ok("wrapped")
}

/// What does not fit into a new archive is no damage.
fn unusable(error: cartbench_archives::Error) -> Problem {
    Problem::from(error).with_kind(Kind::Usage)
}

/// Puts OUT in place only if `write` succeeds and the `source` that it read held still.
fn replace_output(
    args: &Args,
    source: Option<&Image>,
    write: impl FnOnce(&mut AtomicFile) -> Result<(), Problem>,
) -> Result<(), Problem> {
    let unwritable = |error| Problem::cannot_write(&args.output, &error);
    let mut file = AtomicFile::create(&args.output).map_err(unwritable)?;
    let written = write(&mut file);
    source
        .map_or(Ok(()), Image::check_unchanged)
        .map_err(|error| input::problem_in(&args.input, error))?;
    written?;
    // Converting in place replaces what may be the only copy.
    let replaces_input = fs::canonicalize(&args.output)
        .is_ok_and(|out| fs::canonicalize(&args.input).is_ok_and(|input| input == out));
    if replaces_input {
        file.commit_durably()
    } else {
        file.commit()
    }
    .map_err(unwritable)
}

fn describe_cart(manifest: &Manifest) -> Description {
    let text = |field| manifest.get(field).unwrap_or_default();
    let mut description = Description::default();
    description.name = text(Field::Title);
    description.name_zh = text(Field::TitleZh);
    description.version = text(Field::Version);
    description.summary = text(Field::Description);
    description.summary_zh = text(Field::DescriptionZh);
    description.author = manifest
        .get(Field::AuthorName)
        .unwrap_or_else(|| text(Field::Publisher));
    description.contact = text(Field::AuthorContact);
    description.publisher = text(Field::Publisher);
    description.cart_id = text(Field::CartId);
    description
}

/// By its pack.json if it is a project, and otherwise by its name.
fn describe_folder(folder: &Path) -> Description {
    if let Ok(project) = Project::open(folder) {
        return describe_cart(&project.metadata());
    }
    let mut description = Description::default();
    let name = fs::canonicalize(folder)
        .ok()
        .and_then(|folder| Some(folder.file_name()?.to_string_lossy().into_owned()));
    description.name = name.unwrap_or_default();
    description
}
