//! Screenshots against stored pictures.

use std::fs;
use std::path::{Path, PathBuf};

use cartbench_support::{Problem, atomic};

use super::{Session, StepFailure, StepResult};
use crate::report::Comparison;
use crate::scene::{Rect, Selector};
use crate::screen::{Screen, Tolerance};

/// How often a screen that differs is drawn and compared again, in console time.
const RETRY_MS: u32 = 100;
/// A probe takes seconds to read a screen.
const BOARD_RETRY_MS: u32 = 2000;
/// In characters, so that a name of four-byte ones still fits a file system's 255 bytes.
const LONGEST_FILE_NAME: usize = 56;
/// A PNG text chunk, in snapshots that hold the frame buffer. One without it may be of the screen
/// drawn afresh, and still passes on the emulator.
const MARK: &[u8] = b"tEXtSource\0XHGC frame buffer";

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
        let path = self.snapshot_path(name);
        let expected = format!("the screen in {}", path.display());
        let read = fs::read(&path).map_err(|error| error.to_string());
        let is_marked = |bytes: &Vec<u8>| bytes.windows(MARK.len()).any(|part| part == MARK);
        let may_be_clean = !read.as_ref().is_ok_and(is_marked);
        let stored = read
            .and_then(|bytes| Screen::from_png(&bytes))
            .map_err(|cause| match path.exists() {
                true => format!("the stored snapshot cannot be used: {cause}"),
                false => "there is no stored snapshot".to_owned(),
            });
        let first = self.driver.borrow_mut().screen()?;
        let tolerance = self.tolerance(options)?;
        let differences = stored
            .as_ref()
            .map(|stored| first.differences(stored, &tolerance));
        if differences.is_ok_and(|found| found.len() <= options.pixels) {
            return tidy(&path);
        }
        if self.job.update_snapshots {
            self.refuse_cart_error()?;
            write(&path, &marked(first.to_png()))
                .map_err(|cause| StepFailure::failed(&expected, cause))?;
            self.step_note = Some(format!("recorded {}", path.display()));
            return tidy(&path);
        }
        let stored = stored.map_err(|cause| {
            if self.on_board() && self.has_font && !path.exists() {
                return StepFailure::Skipped(format!(
                    "this board draws in its own font; record {} on it with --update-snapshots",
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
        let (actual, tolerance) = last;
        let diff = actual.marked(&actual.differences(&stored, &tolerance), &tolerance);
        for (extension, screen) in [("actual.png", &actual), ("diff.png", &diff)] {
            self.ending
                .warnings
                .extend(write(&path.with_extension(extension), &marked(screen.to_png())).err());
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
        self.ending.warnings.extend(fits.then(|| format!(
            "{} lacks the traces that the console's redrawing leaves, so a board would fail it; record it again with --update-snapshots",
            path.display()
        )));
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

    fn snapshot_path(&self, name: &str) -> PathBuf {
        let suite = self
            .job
            .suite
            .file_name()
            .unwrap_or_default()
            .to_string_lossy();
        let stem = suite.trim_end_matches(".lua").trim_end_matches(".test");
        let look = if self.has_font { ".font" } else { "" };
        let shot = file_name(name.strip_suffix(".png").unwrap_or(name), '-');
        let folder = self.job.suite.with_file_name(format!("{stem}.snapshots"));
        folder
            .join(file_name(&self.job.test, ' '))
            .join(format!("{shot}{look}.png"))
    }
}

/// Puts [`MARK`] before a PNG's last chunk, which has 12 bytes.
fn marked(mut png: Vec<u8>) -> Vec<u8> {
    let (length, checksum) = (MARK.len() as u32 - 4, crc32fast::hash(MARK));
    let end = png.len() - 12;
    png.splice(
        end..end,
        [&length.to_be_bytes(), MARK, &checksum.to_be_bytes()].concat(),
    );
    png
}

fn write(path: &Path, png: &[u8]) -> Result<(), String> {
    atomic::write(path, png).map_err(|error| Problem::cannot_write(path, &error).message)
}

/// Removes the pictures of an earlier failure.
fn tidy(snapshot: &Path) -> StepResult {
    for extension in ["actual.png", "diff.png"] {
        let _ = fs::remove_file(snapshot.with_extension(extension));
    }
    Ok(())
}

/// A name that every file system takes. Where more than `separator` had to change, a checksum
/// keeps different names apart.
fn file_name(name: &str, separator: char) -> String {
    let lower = name.to_lowercase();
    let words: Vec<&str> = lower
        .split(|c: char| !c.is_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let plain: String = words.join("-").chars().take(LONGEST_FILE_NAME).collect();
    let is_windows_device = matches!(
        plain.trim_end_matches(|c: char| c.is_ascii_digit()),
        "con" | "prn" | "aux" | "nul" | "com" | "lpt"
    );
    if !plain.is_empty() && !is_windows_device && plain.replace('-', &separator.to_string()) == name
    {
        return plain;
    }
    format!("{plain}+{:08x}", crc32fast::hash(name.as_bytes()))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn file_names_are_safe_and_stay_apart() {
        assert_eq!(file_name("the count survives", ' '), "the-count-survives");
        assert_eq!(file_name("翻面 card_1", ' '), "翻面-card_1");
        let long = "𠀀".repeat(300);
        let names = [
            "a b",
            "a-b",
            "A b",
            "a  b",
            "../a/b",
            "",
            "..",
            "nul",
            "com1",
            &long,
            &long[4..],
        ];
        let files: HashSet<String> = names.iter().map(|name| file_name(name, ' ')).collect();
        assert_eq!(files.len(), names.len());
        assert!(
            files
                .iter()
                .all(|file| !file.contains(['/', '.']) && file.len() < 240)
        );
        assert!(!files.contains("nul") && !files.contains("com1"));
    }
}
