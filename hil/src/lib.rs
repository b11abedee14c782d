//! Regression suites for XHGC carts, on the emulator or on boards.
//!
//! A [`Plan`] lists the tests of some [`Suite`]s and runs them for a [`Report`]. Tests run in
//! worker processes, so the program must be able to start one that calls [`serve_worker`].
//!
//! ```standalone_crate
//! use cartbench_cart::{PackOptions, Project};
//! use cartbench_hil::{Plan, Settings, Subject, Suite, serve_worker};
//!
//! # fn main() -> Result<(), Box<dyn std::error::Error>> {
//! if std::env::args().any(|argument| argument == "--worker") {
//!     serve_worker(std::io::stdin(), std::io::stdout(), || std::process::exit(0));
//!     return Ok(());
//! }
//! # let folder = tempfile::tempdir()?;
//! # let project = folder.path();
//! # cartbench_testkit::write_project(project, "print('hello')", &[]);
//! let file = project.join("game.test.lua");
//! std::fs::write(&file, "test('it greets', function(t) t:expect_log('hello') end)")?;
//! let cart = Project::open(project)?.pack(&PackOptions::default())?.cart;
//! let suite = Suite::new(file, Subject::new(project, cart, Vec::new()));
//!
//! let settings = Settings::new(vec![std::env::current_exe()?.into(), "--worker".into()]);
//! let cancel = Default::default();
//! let report = Plan::new(vec![suite], settings, &cancel)?.run(Vec::new(), &cancel, |_| {})?;
//! assert_eq!(report.summary().passed, 1);
//! # Ok(())
//! # }
//! ```

// Each module imports only from the groups above its own.
mod error;
mod scene;
mod settings;
mod transcript;

mod labgrid;
mod lua_text;
mod report;
mod screen;
mod suites;

mod driver;
mod event;
mod play;

mod board;
mod messages;

mod audience;

mod emulator;

mod session;

mod script;

mod explorer;

mod runner;
mod worker;

mod exploration;
mod recorder;

pub use board::{Attachment, Board};
pub use error::{Error, ErrorKind, Result};
pub use event::{Event, Moment};
pub use exploration::{Exploration, Explored, Finding, Progress};
pub use labgrid::LabPlace;
pub use recorder::{RecordedTest, TestRecorder, locator, lua_literal};
pub use report::{
    Attempt, Comparison, Failure, Heading, Outcome, Report, SetAside, Step, Summary, TestResult,
};
pub use runner::{Listed, Plan};
pub use script::LUA_DEFINITIONS;
pub use settings::{Settings, Shard};
pub use suites::{Found, Subject, Suite, find_cart, find_suites, search_suites};
pub use worker::serve_worker;
