//! `cartbench new`.

use std::path::{Path, PathBuf};

use cartbench_support::tree::{self, Item, Kind};
use cartbench_support::{Problem, codes};

use crate::exit::{Exit, Outcome};
use crate::output::{GOOD, Output};
use crate::template;

/// What the cart's header holds, in bytes.
const MAX_TITLE: usize = 63;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// The folder to create. It may exist, but no file in it is replaced
    #[arg(value_name = "DIR")]
    folder: PathBuf,

    /// The cart's title, if not the folder's name
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let folder = &args.folder;
    let title = args.title.unwrap_or_else(|| title_from(folder));
    if title.len() > MAX_TITLE {
        let message = format!(
            "the title is {} bytes long, and a cart holds {MAX_TITLE}",
            title.len()
        );
        return Err(Problem::new(codes::NEW_TITLE, message));
    }
    // Not 0, which the console takes for "no id" and gives no storage.
    let cart_id = getrandom::u64().map(|id| id.max(1)).map_err(|error| {
        Problem::new(
            codes::NEW_RANDOM,
            format!("cannot draw a random cart id: {error}"),
        )
    })?;

    let files = template::files(&title, cart_id);
    let mut paths = files.iter().map(|(name, _)| folder.join(name));
    if let Some(taken) = paths.find(|path| path.symlink_metadata().is_ok()) {
        let message = format!("{} already exists", taken.display());
        return Err(Problem::new(codes::NEW_EXISTS, message));
    }
    let items: Vec<Item> = files
        .iter()
        .map(|(name, _)| Item::new(*name, Kind::File))
        .collect();
    tree::extract(folder, &items, |index, out| {
        let (name, content) = &files[index];
        out.write_all(content)
            .map_err(|source| tree::TreeError::Write {
                path: folder.join(name),
                source,
            })
    })?;

    let cart_id = format!("0x{cart_id:016X}");
    output.status(
        GOOD,
        "Created ",
        format_args!("{} (cart id {cart_id})", folder.display()),
    );
    output.line(
        "In that folder, edit script/main.lua, and try:\n  cartbench run --watch\n  cartbench test",
    );
    output.json(&serde_json::json!({ "ok": true, "folder": folder.to_string_lossy(), "title": title, "cart_id": cart_id }));
    Ok(Exit::Done)
}

fn title_from(folder: &Path) -> String {
    let whole = folder.canonicalize().unwrap_or_else(|_| folder.to_owned());
    let name = whole
        .file_name()
        .map_or("Untitled".into(), |name| name.to_string_lossy());
    name[..name.floor_char_boundary(MAX_TITLE)].to_owned()
}
