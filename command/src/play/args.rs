//! The flags of `run`.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use cartbench_emulator::{Debugger, Drawing, INSTRUCTION_LIMIT, Setup, Storage};
use cartbench_input::Source;
use cartbench_support::Problem;
use cartbench_support::units::{parse_duration, parse_size};

#[derive(Debug, Default, clap::Args)]
pub struct Args {
    /// A cart.bin; a project, by its folder, its pack.json or a script; or an archive that holds a cart
    #[arg(default_value = ".", value_parser = crate::cart_flags::cart_path())]
    pub cart: PathBuf,

    /// Open no window, and run on virtual time as fast as possible
    ///
    /// Without --for or --steps, the run lasts until the cart exits or fails, or until Ctrl-C.
    #[arg(long)]
    pub headless: bool,

    /// Stop after this much of the console's time, such as 500ms or 5s
    #[arg(long = "for", value_name = "TIME", value_parser = parse_duration)]
    pub duration: Option<Duration>,

    /// Play a file of waits, touches and shots; implies --headless
    #[arg(long, value_name = "FILE")]
    pub steps: Option<PathBuf>,

    /// Write trace.log and NAME.png for each shot here, also when the cart fails
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,

    /// Save the screen as a PNG when the run ends; implies --headless
    #[arg(long, value_name = "FILE")]
    pub screenshot: Option<PathBuf>,

    /// Accept and refuse exactly what the console does: check no more CRCs, upgrade nothing, and lend no Chinese font
    #[arg(long)]
    pub strict: bool,

    /// Try a stranger's cart: run only its source, never its bytecode, and let `load` take only text
    #[arg(long, conflicts_with = "strict")]
    pub untrusted: bool,

    /// Be the stock firmware, which prints `ld` for an integer and crashes on a float made text
    #[arg(long)]
    pub stock: bool,

    /// Let Lua and drawing take the time that they would on the console, and report the frame rate
    ///
    /// It is an estimate, from a simulated CPU and a few published timings.
    #[arg(long)]
    pub console_speed: bool,

    /// Start on the launcher page
    #[arg(long)]
    pub launcher: bool,

    /// The cart lies at this offset of a card image, such as 1MiB
    #[arg(long, value_name = "N", value_parser = parse_size)]
    pub offset: Option<u64>,

    /// The console's installed font: a .qfnt pack, which is exact, or a TTF [default: build.font in pack.json]
    #[arg(long, value_name = "FILE")]
    pub font: Option<PathBuf>,

    /// Keep the built-in Montserrat, and take only the glyphs that it lacks from this font
    #[arg(long, value_name = "FILE[#FACE]", conflicts_with = "font")]
    pub fallback_font: Option<PathBuf>,

    /// Decides random, math.random and the order of pairs [default: 0]
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,

    /// Keep saves and the launcher's slots in this folder, from run to run
    #[arg(long, value_name = "DIR")]
    pub storage: Option<PathBuf>,

    /// Run again whenever the cart or its project changes
    #[arg(long)]
    pub watch: bool,

    /// Save the input as a steps file, or as a test if the name ends in .lua
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,

    /// In the window, let a key press a button, which is named by its input, id or text; repeat for several
    #[arg(long, value_name = "KEY=BUTTON", value_parser = binding)]
    pub key: Vec<(String, String)>,

    /// Report the peaks of the three memory budgets, and Lua instructions per frame
    #[arg(long)]
    pub stats: bool,

    /// Count Lua instructions, or with --console-speed their time, by function and line, and write a profile that speedscope opens
    #[arg(long, value_name = "FILE")]
    pub profile: Option<PathBuf>,

    /// Fail the run if there is any warning
    #[arg(long)]
    pub deny_warnings: bool,

    /// The Lua instructions after which one frame counts as an endless loop
    #[arg(long, value_name = "N", default_value_t = INSTRUCTION_LIMIT, value_parser = clap::value_parser!(u64).range(1..))]
    pub max_instructions: u64,

    /// Draw at every refresh, as the console does, even if no shot needs it
    #[arg(long)]
    pub draw_every_frame: bool,

    #[arg(skip)]
    pub debugger: Option<Arc<dyn Debugger>>,
}

fn binding(text: &str) -> Result<(String, String), &'static str> {
    let parts = text
        .split_once('=')
        .filter(|(key, button)| !key.is_empty() && !button.is_empty());
    let (key, button) = parts.ok_or("write KEY=BUTTON, such as Left=back")?;
    Ok((key.to_owned(), button.to_owned()))
}

impl Args {
    pub fn is_headless(&self) -> bool {
        self.headless || self.steps.is_some() || self.screenshot.is_some()
    }

    pub fn source(&self) -> Source {
        let mut source = Source::new(&self.cart);
        (source.offset, source.is_strict) = (self.offset, self.strict);
        source.is_untrusted = self.untrusted;
        source
    }

    pub fn setup(&self, storage: Storage) -> Result<Setup, Problem> {
        let mut setup = Setup::default();
        if let Some(font) = self.font.as_ref().or(self.fallback_font.as_ref()) {
            setup.use_font(font, self.font.is_none())?;
        } else if let Some(font) = cartbench_input::font_of(&self.cart) {
            setup.use_font(&font, false)?;
        }
        setup.has_built_in_font = !self.strict;
        setup.records = self.record.is_some();
        setup.trace_file = self.out.as_ref().map(|out| out.join("trace.log"));
        setup.denies_warnings = self.deny_warnings;
        let options = &mut setup.options;
        options.storage = storage;
        options.debugger.clone_from(&self.debugger);
        options.seed = self.seed.unwrap_or(options.seed);
        options.untrusted = self.untrusted;
        options.launcher = self.launcher;
        options.reduced_printf = self.stock;
        options.console_speed = self.console_speed;
        options.trace = self.profile.is_some();
        options.instruction_limit = self.max_instructions;
        if self.draw_every_frame || self.screenshot.is_some() {
            options.drawing = Drawing::EveryFrame;
        }
        Ok(setup)
    }
}
