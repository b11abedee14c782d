//! Getting a cart out of an archive.

use std::io::{BufWriter, Write};
use std::path::Path;

use cartbench_archives::{Archive, Format};
use cartbench_cart::{Finding, Image, Project};
use cartbench_support::{Problem, codes};

use crate::{pack, problem_in};

/// A wrapped cart up to this size is unpacked into memory, and a larger one into a temporary file.
const UNWRAPPED_IN_MEMORY: u64 = 16 << 20;

/// The magic and the version, by which a member of an archive is known for a cart.
const CART_START: &[u8] = b"XHGC_PAC\x02\0\0\0";

/// Whether a member of an archive is a cart.
pub fn is_cart(archive: &Archive, index: usize) -> bool {
    archive.starts_with(index, CART_START)
}

/// Does `work` on the archive in `image`, and fails if its file changed meanwhile.
pub fn with_archive<T>(
    path: &Path,
    image: &Image,
    work: impl FnOnce(&Archive) -> Result<T, cartbench_archives::Error>,
) -> Result<T, Problem> {
    let result = Archive::open(image).and_then(|archive| work(&archive));
    image
        .check_unchanged()
        .map_err(|error| problem_in(path, error))?;
    result.map_err(|error| problem_in(path, error))
}

/// What an archive holds by way of carts.
pub enum Wrapped {
    /// Its only cart or, among several, `cart.bin`.
    One(Image),
    /// The paths of its carts.
    Several(Vec<String>),
    /// No cart, but a pack.json at its top.
    Project,
    /// Neither.
    None,
}

impl Wrapped {
    /// Looks through its members.
    pub fn find(archive: &Archive) -> Result<Self, cartbench_archives::Error> {
        // A folder in a ppkg is a XAR within it.
        if archive.format() == Format::Ppkg && archive.starts_with(0, b"xar!") {
            return Self::find(&Archive::open(&unpack_member(archive, 0)?)?);
        }
        let path = |index: usize| archive.members()[index].path.clone();
        let is_project = archive
            .members()
            .iter()
            .any(|member| member.path == "pack.json");
        let carts: Vec<usize> = (0..archive.members().len())
            .filter(|&index| is_cart(archive, index))
            .collect();
        Ok(
            match (
                &carts[..],
                carts.iter().find(|&&index| path(index) == "cart.bin"),
            ) {
                ([], _) if is_project => Self::Project,
                ([], _) => Self::None,
                ([index], _) | (_, Some(index)) => Self::One(unpack_member(archive, *index)?),
                _ => Self::Several(carts.into_iter().map(path).collect()),
            },
        )
    }
}

/// A member's bytes.
pub fn unpack_member(archive: &Archive, index: usize) -> Result<Image, cartbench_archives::Error> {
    if archive.size(index) <= UNWRAPPED_IN_MEMORY {
        let mut bytes = Vec::new();
        archive.copy(index, &mut bytes)?;
        return Ok(bytes.into());
    }
    let file = tempfile::tempfile()?;
    let mut out = BufWriter::new(&file);
    archive.copy(index, &mut out)?;
    out.flush()?;
    drop(out);
    Ok(Image::from_file(file)?)
}

/// An archive's cart, or else that of its project with the warnings of packing it.
pub fn unwrap_cart(path: &Path, image: &Image) -> Result<(Image, Vec<Finding>), Problem> {
    let message = match with_archive(path, image, Wrapped::find)? {
        Wrapped::One(cart) => return Ok((cart, Vec::new())),
        Wrapped::Project => return pack_wrapped(path, image),
        Wrapped::None => format!("{} holds no cart", path.display()),
        Wrapped::Several(paths) => format!(
            "{} holds {} carts, such as {} and {}",
            path.display(),
            paths.len(),
            paths[0],
            paths[1]
        ),
    };
    Err(Problem::new(codes::ARCHIVE_NO_CART, message))
}

/// Packs the project in an archive, which may come from anyone and so gets only its own files.
fn pack_wrapped(path: &Path, image: &Image) -> Result<(Image, Vec<Finding>), Problem> {
    let unwritable = |error| Problem::cannot_write(&std::env::temp_dir(), &error);
    let scratch = tempfile::tempdir().map_err(unwritable)?;
    let folder = scratch.path();
    with_archive(path, image, |archive| archive.unwrap_into(folder))?;

    let inside = folder.canonicalize().map_err(unwritable)?;
    let is_inside = |file: &Path| {
        file.canonicalize()
            .is_ok_and(|real| real.starts_with(&inside))
    };
    let inputs = Project::inputs(folder);
    if let Some(file) = inputs.files.iter().find(|file| !is_inside(file)) {
        let message = format!(
            "the project in {} needs {}, which is not in the archive",
            path.display(),
            file.strip_prefix(folder).unwrap_or(file).display()
        );
        let remedy = "wrap the packed cart instead: `cartbench convert PROJECT/pack.json ARCHIVE`";
        return Err(Problem::new(codes::ARCHIVE_PROJECT_INCOMPLETE, message).with_remedy(remedy));
    }

    // The folder is about to go, so messages name the archive in its place.
    let rename = |text: &mut String| {
        *text = text.replace(&*folder.to_string_lossy(), &path.to_string_lossy());
    };
    let (cart, mut warnings) = pack(folder).map_err(|mut failure| {
        rename(&mut failure.message);
        failure
    })?;
    for warning in &mut warnings {
        rename(&mut warning.message);
    }
    Ok((cart, warnings))
}
