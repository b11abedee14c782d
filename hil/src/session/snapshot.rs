//! Screenshots against stored pictures.

use std::fs;
use std::path::{Path, PathBuf};

use cartbench_support::{Problem, atomic, codes};

use super::snapshot_files::{Mark, SnapshotFolder, read_png};
use super::{Session, StepFailure, StepResult};
use crate::report::Comparison;
use crate::scene::{Rect, Selector};
use crate::screen::{Screen, Tolerance};

/// How often a screen that differs is drawn and compared again, in console time.
const RETRY_MS: u32 = 100;
/// A probe takes seconds to read a screen.
const BOARD_RETRY_MS: u32 = 2000;

#[derive(Debug)]
pub(crate) enum Mask {
    Widgets(Selector),
    Area(Rect),
}

#[derive(Debug, Default)]
pub(crate) struct SnapshotOptions {
    pub per_channel: u8,
    pub pixels: usize,
    pub masks: Vec<Mask>,
}

impl Session {
    pub fn screenshot(
        &mut self,
        name: &str,
        options: &SnapshotOptions,
        timeout_ms: Option<u32>,
    ) -> StepResult {
        self.driver.borrow_mut().settle()?;
        self.hear();
        let usual = SnapshotFolder::of(&self.job.suite, &self.job.test).path(name);
        let path = self.snapshot_path(&usual);
        let is_first = self.snapshots.insert(usual.clone());
        self.warn_of_boxes(&path);
        let expected = format!("the screen in {}", path.display());
        let read = read_png(&path).map_err(|error| error.to_string());
        let may_be_clean = !read.as_ref().is_ok_and(|png| Mark::FrameBuffer.is_in(png));
        let stored = read
            .and_then(|bytes| Screen::from_png(&bytes))
            .map_err(|cause| match path.exists() {
                true => format!("the stored snapshot cannot be used: {cause}"),
                false => "there is no stored snapshot".to_owned(),
            });
        let first = self.driver.borrow_mut().screen()?;
        let tolerance = self.tolerance(options)?;
        if tolerance.pixels_compared() <= options.pixels {
            let message = format!("t:screenshot({name:?}) lets every picture pass");
            self.ending
                .warnings
                .push(Problem::new(codes::TEST_SNAPSHOT_BLIND, message));
        }
        let differences = stored
            .as_ref()
            .map(|stored| first.differences(stored, &tolerance));
        if differences.is_ok_and(|found| found.len() <= options.pixels) {
            return tidy(&path);
        }
        // Recording twice under one name would leave a snapshot that the first step fails.
        if self.job.update_snapshots && is_first {
            self.refuse_cart_error()?;
            write(&path, &self.marked_png(&first))
                .map_err(|cause| StepFailure::failed(&expected, cause.message))?;
            self.step_note = Some(format!("recorded {}", path.display()));
            return tidy(&path);
        }
        let stored = stored.map_err(|cause| {
            if self.on_board() && path != usual && !path.exists() {
                return StepFailure::Skipped(format!(
                    "this board draws text in its own way; record {} on it with --update-snapshots",
                    path.display()
                ));
            }
            StepFailure::failed(
                &expected,
                format!("{cause}; record it with --update-snapshots"),
            )
        })?;

        let (mut last, mut is_fresh) = ((first, tolerance), true);
        let period_ms = if self.on_board() {
            BOARD_RETRY_MS
        } else {
            RETRY_MS
        };
        let result = self.wait_every(period_ms, &expected, timeout_ms, |session| {
            if !std::mem::take(&mut is_fresh) {
                let screen = session.driver.borrow_mut().screen()?;
                last = (screen, session.tolerance(options)?);
            }
            Ok(match last.0.differences(&stored, &last.1).len() {
                count if count <= options.pixels => Ok(()),
                _ if may_be_clean && session.fits_clean(&path, &stored, &last.1, options) => Ok(()),
                count => Err(format!(
                    "{count} pixels differ; see {}",
                    path.with_extension("diff.png").display()
                )),
            })
        });
        let Err(StepFailure::Failed(mut failure)) = result else {
            return result.and_then(|()| tidy(&path));
        };
        if !is_first {
            failure.message +=
                &format!("; an earlier step took {name:?} too, so give this one another name");
        }
        let (actual, tolerance) = last;
        let diff = actual.marked(&actual.differences(&stored, &tolerance), &tolerance);
        for (extension, screen) in [("actual.png", &actual), ("diff.png", &diff)] {
            let written = write(&path.with_extension(extension), &self.marked_png(screen));
            self.ending.warnings.extend(written.err());
        }
        if let [Some(expected), Some(actual), Some(diff)] =
            [stored, actual, diff].map(|screen| self.keep(screen))
        {
            failure.comparison = Some(Comparison {
                expected,
                actual,
                diff,
            });
        }
        Err(StepFailure::Failed(failure))
    }

    fn fits_clean(
        &mut self,
        path: &Path,
        stored: &Screen,
        tolerance: &Tolerance,
        options: &SnapshotOptions,
    ) -> bool {
        let clean = self.driver.borrow_mut().clean_screen();
        let fits =
            clean.is_some_and(|it| it.differences(stored, tolerance).len() <= options.pixels);
        let message = format!(
            "{} lacks the traces that the console's redrawing leaves, so a board would fail it",
            path.display()
        );
        self.ending
            .warnings
            .extend(fits.then(|| Problem::new(codes::TEST_SNAPSHOT_OLD, message)));
        fits
    }

    fn tolerance(&mut self, options: &SnapshotOptions) -> StepResult<Tolerance> {
        let mut masks = Vec::new();
        for mask in &options.masks {
            match mask {
                Mask::Area(area) => masks.push(*area),
                Mask::Widgets(selector) => {
                    let scene = self.scene()?;
                    masks.extend(
                        scene
                            .all(selector)
                            .into_iter()
                            .map(|index| scene.widgets[index].rect),
                    );
                }
            }
        }
        Ok(Tolerance {
            per_channel: options.per_channel,
            masks,
        })
    }

    /// The file for this console's way of drawing text. Where the usual one has characters from
    /// the built-in font, a board with no font needs one of its own.
    fn snapshot_path(&self, usual: &Path) -> PathBuf {
        let has_text = || read_png(usual).is_ok_and(|png| Mark::BuiltInFont.is_in(&png));
        if self.has_font {
            usual.with_extension("font.png")
        } else if self.on_board() && has_text() {
            usual.with_extension("boxes.png")
        } else {
            usual.to_owned()
        }
    }

    fn marked_png(&self, screen: &Screen) -> Vec<u8> {
        let png = Mark::FrameBuffer.add_to(screen.to_png());
        match self.has_lent_glyphs {
            true => Mark::BuiltInFont.add_to(png),
            false if self.has_font || self.on_board() => png,
            false => Mark::NeedsNoFont.add_to(png),
        }
    }

    fn warn_of_boxes(&mut self, path: &Path) {
        let is_about_glyphs = |warning: &Problem| warning.is(codes::GLYPH_MISSING);
        let has_boxes = self.ending.warnings.iter().any(is_about_glyphs);
        let folder = SnapshotFolder::of(&self.job.suite, &self.job.test);
        if has_boxes && !self.has_font && !self.job.update_snapshots && folder.holds_only_boxes() {
            let message = format!(
                "{} has boxes for the glyphs that the font lacks, so it cannot see that text",
                path.display()
            );
            self.ending
                .warnings
                .push(Problem::new(codes::TEST_SNAPSHOT_OLD, message));
        }
    }
}

fn write(path: &Path, png: &[u8]) -> Result<(), Problem> {
    atomic::write(path, png).map_err(|error| Problem::cannot_write(path, &error))
}

/// Removes the pictures of an earlier failure.
fn tidy(snapshot: &Path) -> StepResult {
    for extension in ["actual.png", "diff.png"] {
        let _ = fs::remove_file(snapshot.with_extension(extension));
    }
    Ok(())
}
