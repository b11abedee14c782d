//! How a run begins.

use std::path::{Path, PathBuf};

use cartbench_support::{Problem, Result, codes};

use crate::{Font, FontError, Options, Step, Steps};

/// What a [`Player`](super::Player) starts from. One value gives both the console's options and
/// the steps that reproduce them, so a recording cannot leave any out.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Setup {
    /// The console's. Choose the font with [`use_font`](Self::use_font), so that it is recorded.
    pub options: Options,
    /// Whether the steps are kept, for [`Player::recording`](super::Player::recording).
    pub records: bool,
    /// Where the trace is written.
    pub trace_file: Option<PathBuf>,
    /// Whether a warning fails the run.
    pub denies_warnings: bool,
    /// Whether only the state at the end counts, since a person may play on after an error.
    pub is_interactive: bool,
    /// Whether characters that Montserrat lacks come from [`Font::built_in`], if no font is
    /// installed. Otherwise they are boxes, as on a console.
    pub has_built_in_font: bool,
    font_step: Option<Step>,
}

impl Setup {
    /// Installs the font in a file, whose name may end in `#FACE`. A fallback only gives the
    /// glyphs that Montserrat lacks.
    pub fn use_font(&mut self, name: &Path, is_fallback: bool) -> Result<()> {
        let (file, face) = split_face(name);
        let font = Font::open_face(file, face).map_err(|error| match error {
            FontError::Unreadable { .. } => Problem::from(error),
            _ => Problem::from(error).about(file.display()),
        })?;
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        let (font, step) = match is_fallback {
            true => (font.as_fallback(), Step::FallbackFont(face, absolute(file))),
            false => (font, Step::Font(absolute(name))),
        };
        (self.options.font, self.font_step) = (Some(font), Some(step));
        Ok(())
    }

    /// Takes on the set-up lines of a steps file in `folder`, except that a font and saves that
    /// are there already stay. Returns a warning if its font is not at hand.
    pub fn follow(&mut self, steps: &Steps, folder: &Path) -> Result<Option<Problem>> {
        let mut missing = None;
        for step in steps.iter().take_while(|step| step.is_setup()) {
            let has_font = self.options.font.is_some();
            match step {
                Step::Seed(seed) => self.options.seed = *seed,
                Step::Launcher => self.options.launcher = true,
                Step::Stock => self.options.reduced_printf = true,
                Step::ConsoleSpeed => self.options.console_speed = true,
                Step::Font(path) if !has_font => {
                    missing = self.use_font(&folder.join(path), false).err();
                }
                Step::FallbackFont(face, path) if !has_font => {
                    let mut name = folder.join(path).into_os_string();
                    name.push(if *face == 0 {
                        String::new()
                    } else {
                        format!("#{face}")
                    });
                    missing = self.use_font(name.as_ref(), true).err();
                }
                Step::Saved(id, file) if self.options.storage.file(*id).is_none() => {
                    self.options.storage.set_file(*id, file)?;
                }
                _ => {}
            }
        }
        Ok(missing.map(|cause| {
            let message =
                format!("the steps were recorded with a font that is not at hand: {cause}");
            Problem::new(codes::STEPS_FONT_MISSING, message)
        }))
    }

    /// The steps that switch on a console like this one, as its saves stand now.
    pub(super) fn steps(&self, cart_id: Option<u64>) -> Vec<Step> {
        let Options {
            seed,
            launcher,
            storage,
            ..
        } = &self.options;
        let steps = [
            (*seed != 0).then_some(Step::Seed(*seed)),
            launcher.then_some(Step::Launcher),
            self.options.reduced_printf.then_some(Step::Stock),
            self.options.console_speed.then_some(Step::ConsoleSpeed),
            self.font_step.clone(),
            cart_id.and_then(|id| Some(Step::Saved(id, storage.file(id)?))),
        ];
        steps.into_iter().flatten().collect()
    }
}

/// Splits `FILE#FACE`, unless a file has that whole name.
fn split_face(name: &Path) -> (&Path, u32) {
    let numbered = || {
        let (file, face) = name.to_str()?.rsplit_once('#')?;
        Some((Path::new(file), face.parse().ok()?))
    };
    numbered().filter(|_| !name.exists()).unwrap_or((name, 0))
}
