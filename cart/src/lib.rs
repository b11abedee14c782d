//! XHGC `cart.bin` images: reading all five dialects, verifying, packing and upgrading.
//!
//! ```
//! use cartbench_cart::{Dialect, PackOptions, Project, UpgradeOptions, check, upgrade};
//!
//! # let folder = tempfile::tempdir()?;
//! # let folder = folder.path();
//! # cartbench_testkit::write_project(folder, "function init() end", &[]);
//! let mut options = PackOptions::default();
//! options.dialect = Dialect::Text22;
//! let old = Project::open(folder)?.pack(&options)?.cart;
//! old.verify()?;
//! assert_eq!(old.members()[0].path, "main.lua");
//! assert!(old.stock_problem().is_some());
//!
//! let new = upgrade(&old, &UpgradeOptions::default())?.cart;
//! assert!(check(new.image()).is_empty());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod build_error;
mod bytes;
mod cart;
mod check;
pub mod console;
mod crc_table;
mod describe;
mod error;
mod extract;
mod finding;
mod header;
mod image;
mod image_crc;
mod index;
pub mod limits;
mod lz4;
mod manifest;
mod pack;
mod picture;
mod recompile;
mod recover;
mod script;
mod upgrade;
mod verify;
mod writer;

pub use build_error::BuildError;
pub use cart::{Cart, Dialect, Segment};
pub use check::check;
pub use error::CartError;
pub use extract::{ExtractError, ExtractOptions, Extracted};
pub use finding::{Finding, Severity};
pub use header::{HEADER_SIZE, Header, Slot, SlotId};
pub use image::Image;
pub use index::{Index, IndexKind, Member};
pub use lz4::{Contents, Framing, Lz4};
pub use manifest::{Field, Manifest};
pub use pack::{Inputs, PackOptions, Project, Written};
pub use picture::{IconOrder, Picture};
pub use recompile::recompile;
#[doc(hidden)]
pub use script::is_part_of_safe_numbers;
pub use script::{
    OldName, Source, advice_on, built_in_names, has_safe_numbers, lines_with_code, number_note,
    number_note_at, older_api, unused_callbacks,
};
pub use upgrade::{UpgradeOptions, instrument, repair_header, upgrade};
pub use verify::Verification;
pub use writer::Built;
