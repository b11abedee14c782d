//! The CART argument: a cart.bin, a project or its pack.json, or an archive that holds either.
//!
//! [`Input::open`] tells which, and [`load`] gets the cart out. A [`Source`] does so again and
//! again for a run, and a [`Watcher`] says when that is needed.

mod source;
mod watch;
mod wrapped;

use std::path::{Path, PathBuf};

use cartbench_archives::Format;
use cartbench_cart::{Cart, Finding, Header, Image, Inputs, PackOptions, Project, UpgradeOptions};
use cartbench_flasher::{Access, Cancel, Disk, Flasher, Place};
use cartbench_support::atomic::folder_of;
use cartbench_support::{Kind, Problem, codes};

pub use self::source::Source;
pub use self::watch::{Watched, Watcher};
pub use self::wrapped::{Wrapped, is_cart, unpack_member, unwrap_cart, with_archive};

/// What a path turned out to be.
pub enum Input {
    /// A folder, or a pack.json.
    Project,
    /// A KXP, XAR or ppkg.
    Archive(Image),
    /// The cart on a card image; or anything else, for the cart reader to accept or refuse.
    Cart(Image),
}

impl Input {
    /// Goes by content first, and by extension only where the content says nothing.
    pub fn open(path: &Path, offset: Option<u64>) -> Result<Self, Problem> {
        let failure = |error| problem_in(path, error);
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
        } else if has_extension(path, "lua") {
            let message = format!(
                "{} is a script, and no folder above it has a pack.json",
                path.display()
            );
            return Err(Problem::new(codes::PACK_NO_PROJECT, message));
        } else if image.get(510..512) == Some(&[0x55, 0xAA]) {
            Self::Cart(from_card(path).map_err(|problem| problem.about(path.display()))?)
        } else {
            Self::Cart(image)
        })
    }
}

/// The project that a script, or the current folder, lies in. Any other path stands for itself.
pub fn cart_meant_by(path: PathBuf) -> PathBuf {
    let start = match path.is_file() && has_extension(&path, "lua") {
        true => folder_of(&path),
        false if path == Path::new(".") => &path,
        false => return path,
    };
    let is_project = |folder: &&Path| folder.join("pack.json").is_file();
    let whole = start.canonicalize().unwrap_or_default();
    let named = start.ancestors().map(|it| {
        if it == Path::new("") {
            Path::new(".")
        } else {
            it
        }
    });
    let named = named.filter(|it| it.canonicalize().is_ok_and(|it| whole.starts_with(it)));
    let found = named
        .chain(whole.ancestors())
        .find(is_project)
        .map(Path::to_owned);
    found.unwrap_or(path)
}

/// The `cart.bin` that the console would find on this card image.
fn from_card(path: &Path) -> Result<Image, Problem> {
    let (mut disk, mut bytes) = (Disk::open(path, Access::Read)?, Vec::new());
    Flasher::new(&mut disk, &Cancel::default()).read(&Place::Fat, &mut bytes)?;
    Ok(bytes.into())
}

/// The cart's bytes, unchecked, and the warnings of packing it.
pub fn load(path: &Path, offset: Option<u64>) -> Result<(Image, Vec<Finding>), Problem> {
    log::debug!("loading {}", path.display());
    match Input::open(path, offset)? {
        Input::Cart(image) => Ok((image, Vec::new())),
        Input::Archive(image) => unwrap_cart(path, &image),
        Input::Project => pack(path),
    }
}

fn pack(project: &Path) -> Result<(Image, Vec<Finding>), Problem> {
    let built = Project::open(project).and_then(|project| project.pack(&PackOptions::default()));
    let built = built?;
    Ok((built.cart.image().clone(), built.warnings))
}

/// The cart, verified, and upgraded in memory if the console would not run it as it is.
pub fn load_runnable(path: &Path, offset: Option<u64>) -> Result<(Cart, Vec<Finding>), Problem> {
    let (image, mut warnings) = load(path, offset)?;
    let cart = verified(path, image)?;
    let upgraded = cartbench_cart::upgrade(&cart, &UpgradeOptions::default());
    let upgraded = upgraded.map_err(|error| Problem::from(error).about(path.display()))?;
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
        let code = codes::CART_UPGRADED;
        warnings.push(Finding::warning(code.name, message, code.remedy));
        warnings.extend(upgraded.warnings);
    }
    Ok((upgraded.cart, warnings))
}

/// The cart, verified, with its entry compiled anew from the source that it carries.
pub fn load_untrusted(path: &Path, offset: Option<u64>) -> Result<(Cart, Vec<Finding>), Problem> {
    let (image, mut warnings) = load(path, offset)?;
    let built = cartbench_cart::recompile(&verified(path, image)?);
    let built = built.map_err(|problem| problem.about(path.display()))?;
    // Packing and recompiling both link, and so find the same faults.
    warnings.retain(|it| {
        built
            .warnings
            .iter()
            .all(|again| again.message != it.message)
    });
    warnings.extend(built.warnings);
    Ok((built.cart, warnings))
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

/// The font that the project at `path` names, if it is one that can be read and names any.
pub fn font_of(path: &Path) -> Option<PathBuf> {
    let is_project = path.is_dir() || has_extension(path, "json");
    is_project
        .then(|| Project::open(path).ok()?.font())
        .flatten()
}

/// The cart in `image`, if every checksum and bound holds.
pub fn verified(path: &Path, image: Image) -> Result<Cart, Problem> {
    let cart = Cart::parse(image).and_then(|cart| cart.verify().map(|()| cart));
    cart.map_err(|error| problem_in(path, error))
}

/// The kind of archive that a file's name says it is.
pub fn archive_format(path: &Path) -> Option<Format> {
    Format::from_extension(path.extension()?.to_str()?)
}

/// Whether a name ends in this extension, in any case.
pub fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension()
        .is_some_and(|found| found.eq_ignore_ascii_case(extension))
}

/// An error of the cart or archive at `path`. Damage does not know its file's name, so that is
/// added; other errors name the file that they are about.
pub fn problem_in(path: &Path, error: impl Into<Problem>) -> Problem {
    match error.into() {
        damage if damage.kind == Kind::Wrong => damage.about(path.display()),
        other => other,
    }
}
