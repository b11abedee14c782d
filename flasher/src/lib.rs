//! Writes XHGC carts to cards over serial, a probe or a disk.
//!
//! A [`Station`] owns a board: it locks a [`Target`], flashes it with every guard, resets it and
//! listens to it. Below that, a [`Target`] opens as a [`Medium`]. A [`Flasher`] on it makes a
//! [`Plan`], which only reads, and executes it for a [`Report`]. Only what the card lacks is sent,
//! and a flash that is cut short leaves the old cart, the new cart or no cart.
//!
//! ```
//! use cartbench_cart::{PackOptions, Project};
//! use cartbench_flasher::{FlashRequest, Place, Station, Target, Work};
//!
//! # let folder = tempfile::tempdir()?;
//! # let (project, card) = (folder.path().join("game"), folder.path().join("card.img"));
//! # cartbench_testkit::write_project(&project, "print('hello')", &[]);
//! # std::fs::File::create(&card)?.set_len(8 << 20)?;
//! let cart = Project::open(&project)?.pack(&PackOptions::default())?.cart;
//! let mut target = Target::default();
//! target.disk = Some(card);
//! target.place = Some(Place::at(1 << 20));
//!
//! let mut station = Station::claim(target, &Default::default(), &mut ())?;
//! for is_new in [true, false] {
//!     let flashed = station.flash(&cart, &FlashRequest::default(), &mut ())?;
//!     let Work::Written(report) = flashed.work else { unreachable!() };
//!     report.check()?;
//!     assert_eq!(report.wrote, is_new);
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bench;
mod contents;
mod disk;
mod error;
mod execute;
mod extents;
mod fat;
mod flash_error;
mod flasher;
mod hook;
mod image;
mod layout;
pub mod link;
mod lock;
mod look_alikes;
mod medium;
mod place;
mod plan;
#[cfg(feature = "probe")]
pub mod probe;
mod region;
mod report;
mod reset;
mod station;
mod stub_image;
mod target;

pub use bench::Bench;
pub use disk::{Access, Disk, Reader, list_readers};
pub use error::{Error, ErrorKind, Result};
pub use flasher::{Flasher, Phase};
pub use hook::{Hook, Hooks};
pub use lock::Lock;
pub use medium::{Area, Cancel, CardInfo, CardKind, Digest, Medium, SECTOR, Traffic};
pub use place::{Partition, Place};
pub use plan::{Options, Plan, Transfer};
pub use report::{Report, SegmentReport};
pub use reset::ResetStrategy;
pub use station::{
    After, Check, CheckResult, FlashRequest, Flashed, Observer, Station, Task, Work,
};
pub use stub_image::{BoardProfile, StubImage};
pub use target::Target;
