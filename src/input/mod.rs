//! The CART argument: a cart.bin, a project or its pack.json, or an archive that holds either.

mod flags;
mod wrapped;

use std::path::Path;

use cartbench_archives::Format;
use cartbench_cart::{
    BuildError, Cart, CartError, Finding, Header, Image, Inputs, PackOptions, Project,
    UpgradeOptions,
};
use cartbench_support::atomic::folder_of;

pub use self::flags::{DecodingArgs, OffsetArg};
pub use self::wrapped::{CART_START, Wrapped, unpack_member, unwrap_cart, with_archive};
use crate::failure::{Exit, Failure};
use crate::output::Output;

/// What a path turned out to be.
pub enum Input {
    /// A folder, or a pack.json.
    Project,
    Archive(Image),
    /// Anything else, for the cart reader to accept or refuse.
    Cart(Image),
}

impl Input {
    /// Goes by content first, and by extension only where the content says nothing.
    pub fn open(path: &Path, offset: Option<u64>) -> Result<Self, Failure> {
        let failure = |error| cart_failure(path, &error);
        if let Some(offset) = offset {
            return Image::open_at(path, offset)
                .map(Self::Cart)
                .map_err(failure);
        }
        if path.is_dir() {
            return Ok(Self::Project);
        }
        let image = Image::open(path).map_err(failure)?;
        Ok(if Header::has_magic(&image) {
            Self::Cart(image)
        } else if Format::detect(&image).or(archive_format(path)).is_some() {
            Self::Archive(image)
        } else if has_extension(path, "json") {
            Self::Project
        } else {
            Self::Cart(image)
        })
    }
}

/// The cart's bytes, unchecked.
pub fn image(path: &Path, offset: Option<u64>, output: Output) -> Result<Image, Failure> {
    let (image, warnings) = load(path, offset)?;
    warn(&warnings, output);
    Ok(image)
}

/// The cart, verified and unchanged.
pub fn cart(path: &Path, output: Output) -> Result<Cart, Failure> {
    verified(path, image(path, None, output)?)
}

/// The cart, verified, and upgraded in memory if the console would not run it as it is.
pub fn runnable(path: &Path, offset: Option<u64>, output: Output) -> Result<Cart, Failure> {
    let (cart, warnings) = load_runnable(path, offset)?;
    warn(&warnings, output);
    Ok(cart)
}

/// Like [`image`], but returning the warnings instead of printing them.
pub fn load(path: &Path, offset: Option<u64>) -> Result<(Image, Vec<Finding>), Failure> {
    match Input::open(path, offset)? {
        Input::Cart(image) => Ok((image, Vec::new())),
        Input::Archive(image) => unwrap_cart(path, &image),
        Input::Project => pack(path),
    }
}

fn pack(project: &Path) -> Result<(Image, Vec<Finding>), Failure> {
    let built = Project::open(project).and_then(|project| project.pack(&PackOptions::default()));
    let built = built.map_err(|error| build_failure(&error))?;
    Ok((built.cart.image().clone(), built.warnings))
}

/// Like [`runnable`], but returning the warnings instead of printing them.
pub fn load_runnable(path: &Path, offset: Option<u64>) -> Result<(Cart, Vec<Finding>), Failure> {
    let (image, mut warnings) = load(path, offset)?;
    let cart = verified(path, image)?;
    let upgraded = cartbench_cart::upgrade(&cart, &UpgradeOptions::default());
    let upgraded = upgraded.map_err(|error| build_failure(&error).about(path.display()))?;
    // Of an unchanged cart, packing or the emulator's own diagnostics say all there is to say.
    if !std::ptr::eq(upgraded.cart.bytes(), cart.bytes()) {
        let problem = cart
            .stock_problem()
            .map(|problem| format!("; on the console, {}", problem.message));
        let message = format!(
            "{} ({}) was upgraded in memory{}",
            path.display(),
            cart.dialect(),
            problem.unwrap_or_default()
        );
        warnings.push(Finding::warning(
            "cart-upgraded",
            message,
            "save a cart that the console runs with `cartbench convert OLD NEW.bin --upgrade`",
        ));
        warnings.extend(upgraded.warnings);
    }
    Ok((upgraded.cart, warnings))
}

/// The files and folders whose changes would change the cart.
pub fn watched(path: &Path) -> Inputs {
    if path.is_dir() || has_extension(path, "json") {
        return Project::inputs(path);
    }
    let mut inputs = Inputs::default();
    inputs.files.insert(path.to_owned());
    inputs
}

pub fn warn(warnings: &[Finding], output: Output) {
    for warning in warnings {
        output.warning(&warning.code, &warning.message, Some(&warning.remedy));
    }
}

pub fn verified(path: &Path, image: Image) -> Result<Cart, Failure> {
    let cart = Cart::parse(image).and_then(|cart| cart.verify().map(|()| cart));
    cart.map_err(|error| cart_failure(path, &error))
}

/// The refusal of commands that examine a file as it is.
pub fn not_packed(path: &Path) -> Failure {
    let what = if path.is_dir() {
        "a folder"
    } else {
        "a project's settings"
    };
    let project = if path.is_dir() { path } else { folder_of(path) };
    let remedy = format!(
        "if it is a project, build its cart first: `cartbench pack {} -o cart.bin`",
        project.display()
    );
    Failure::usage(
        "not-packed",
        format!("{} is {what}, not a cart or an archive", path.display()),
        remedy,
    )
}

pub fn archive_format(path: &Path) -> Option<Format> {
    Format::from_extension(path.extension()?.to_str()?)
}

pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

pub fn cart_failure(path: &Path, error: &CartError) -> Failure {
    failure(path, error, error.is_damage())
}

pub fn archive_failure(path: &Path, error: &cartbench_archives::Error) -> Failure {
    failure(path, error, error.is_damage())
}

/// Errors of damage do not know their file's name; the others name the file that they are about.
fn failure(path: &Path, error: &dyn miette::Diagnostic, is_damage: bool) -> Failure {
    if is_damage {
        Failure::of(Exit::Wrong, error).about(path.display())
    } else {
        Failure::of(Exit::Usage, error)
    }
}

pub fn build_failure(error: &BuildError) -> Failure {
    let exit = if matches!(error, BuildError::Interrupted) {
        Exit::Interrupted
    } else {
        Exit::Usage
    };
    Failure::of(exit, error)
}
