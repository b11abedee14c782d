//! A card that the desktop has mounted. The system keeps its FAT, so this needs no special rights.
//!
//! The new cart is written beside the old one, synced, read back past the cache and only then renamed.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use cartbench_cart::Cart;
use cartbench_support::{Problem, Result, codes};

use super::{FlashRequest, Observer, Task, Work};
use crate::disk::mounts;
use crate::extents::{Extents, pieces, slice};
use crate::flash_error::FlashError;
use crate::flasher::Stored;
use crate::image::Image;
use crate::plan::{Holding, PlanStep};
use crate::{
    Access, Area, Cancel, CardInfo, CardKind, Disk, Error, Flasher, Medium, Phase, Place, Plan,
    Report, Target,
};

const CART: &str = "cart.bin";
/// Always the same, so that a draft which was left behind is replaced.
const DRAFT: &str = "CARTNEW.TMP";
const PIECE: u64 = 4 << 20;

pub(super) struct Folder {
    pub card: CardInfo,
    path: PathBuf,
    cart: PathBuf,
    cancel: Cancel,
}

impl Folder {
    /// `None` unless the target's disk is a folder.
    pub fn of(target: &Target, cancel: &Cancel) -> Result<Option<Self>> {
        let Some(path) = target
            .disk
            .as_deref()
            .map(mounts::with_root)
            .filter(|it| it.is_dir())
        else {
            return Ok(None);
        };
        if target
            .place
            .as_ref()
            .is_some_and(|place| *place != Place::Fat)
        {
            return Err(needs_device(&path, "a raw place"));
        }
        let entries = fs::read_dir(&path).into_iter().flatten().flatten();
        let mut names = entries.map(|entry| entry.file_name());
        let name = names.find(|name| name.eq_ignore_ascii_case(CART));
        let card = CardInfo::new(CardKind::Folder, 0, "unknown".to_owned());
        target.check_ids(&card)?;
        Ok(Some(Self {
            card,
            cart: path.join(name.unwrap_or(CART.into())),
            path,
            cancel: cancel.clone(),
        }))
    }

    pub fn flash(
        &self,
        cart: &Cart,
        request: &FlashRequest,
        observer: &mut dyn Observer,
    ) -> Result<Work> {
        if request.options.format {
            return Err(needs_device(&self.path, "--format"));
        }
        let image = Image::new(cart)?;
        if let Some(warning) = self.why_unseen() {
            observer.warning(warning);
        }
        if request.task == Task::Verify {
            return Ok(Work::Verified(self.compare(&self.cart, &image, observer)?));
        }
        let old = fs::metadata(&self.cart).ok();
        let may_stay =
            !request.options.full && old.as_ref().is_some_and(|it| it.len() == image.length());
        let kept = may_stay
            .then(|| self.compare(&self.cart, &image, observer))
            .transpose()?;
        let kept = kept.filter(|report| report.check().is_ok());
        let refusal = match old.filter(|_| kept.is_none()) {
            Some(old) if old.is_dir() => Some(FlashError::CartIsFolder),
            Some(old) if old.permissions().readonly() && !request.options.force => {
                Some(FlashError::CartReadOnly)
            }
            _ => None,
        };
        if let Some(refusal) = refusal {
            return Err(Error::from(refusal).into());
        }
        let whole = 0..image.length();
        let mut plan = Plan::new(
            image,
            Area::User,
            self.place(),
            Extents::single(whole.clone()),
        );
        if kept.is_none() {
            plan.steps.push(PlanStep::Send {
                offset: 0,
                part: whole,
                after_end: Vec::new(),
            });
        }
        Ok(match (request.task, kept) {
            (Task::Plan, _) => Work::Planned(Box::new(plan)),
            (_, Some(report)) => Work::Written(report),
            (_, None) => Work::Written(self.replace(&plan, observer)?),
        })
    }

    pub fn read(&self, output: &mut dyn Write, observer: &mut dyn Observer) -> Result<u64> {
        self.with_file(&self.cart, observer, |flasher, stored| {
            let length = stored.extents.length();
            flasher
                .copy_out(&stored.extents, length, output)
                .map(|()| length)
        })
    }

    fn replace(&self, plan: &Plan, observer: &mut dyn Observer) -> Result<Report> {
        let draft = self.path.join(DRAFT);
        let mut replace = || -> Result<Report> {
            self.write(&draft, &plan.image, observer)?;
            let report = self.compare(&draft, &plan.image, observer)?;
            report.check()?;
            fs::rename(&draft, &self.cart).map_err(|cause| self.failed(&cause))?;
            Ok(report)
        };
        let mut report = replace().map_err(|problem| {
            let _ = fs::remove_file(&draft);
            Error::from(problem).adding(Holding::Untouched)
        })?;
        // The new name may still be in the cache. Only some systems can open a folder to sync it.
        let _ = File::open(&self.path).and_then(|folder| folder.sync_all());
        let renamed = File::options().write(true).open(&self.cart);
        renamed
            .and_then(|file| file.sync_all())
            .map_err(|cause| self.failed(&cause))?;
        (report.wrote, report.transfer) = (true, plan.transfer());
        Ok(report)
    }

    fn write(&self, draft: &Path, image: &Image, observer: &mut dyn Observer) -> Result<()> {
        let failed = |cause| self.failed(&cause);
        let _ = fs::remove_file(draft);
        let mut file = File::create_new(draft).map_err(failed)?;
        for piece in pieces(0..image.length(), PIECE) {
            self.cancel.check()?;
            file.write_all(slice(image.bytes(), &piece))
                .map_err(failed)?;
            file.sync_all().map_err(failed)?;
            observer.progress(Phase::Write, piece.end, image.length());
        }
        Ok(())
    }

    fn compare(&self, file: &Path, image: &Image, observer: &mut dyn Observer) -> Result<Report> {
        self.with_file(file, observer, |flasher, stored| {
            flasher.verify_stored(image, stored, true)
        })
    }

    fn with_file<T>(
        &self,
        file: &Path,
        observer: &mut dyn Observer,
        work: impl FnOnce(&mut Flasher, Stored) -> crate::Result<T>,
    ) -> Result<T> {
        if !file.is_file() {
            return Err(Error::from(FlashError::NoCart(self.place())).into());
        }
        let mut disk = Disk::open_file(file, Access::Read)?;
        let length = disk.card().capacity;
        let stored = Stored {
            place: self.place(),
            extents: Extents::single(0..length),
            length: Some(length),
        };
        let progress = |phase, done, total| observer.progress(phase, done, total);
        Ok(work(
            &mut Flasher::new(&mut disk, &self.cancel).on_progress(progress),
            stored,
        )?)
    }

    fn place(&self) -> String {
        self.cart.display().to_string()
    }

    /// Why the console would not find a cart here, if the system's list of volumes shows a reason.
    fn why_unseen(&self) -> Option<Problem> {
        let (volume, is_root) = mounts::quickly_holding(&self.path)?;
        let why = match (volume.is_fat(), is_root) {
            (true, true) => return None,
            (true, false) => format!(
                "is not the root of its volume, which is {}",
                volume.at.display()
            ),
            (false, _) => format!(
                "is not on a FAT volume, but on one of type {}",
                volume.file_system
            ),
        };
        Some(Problem::new(
            codes::DISK_NOT_FAT_ROOT,
            format!("{} {why}", self.path.display()),
        ))
    }

    fn failed(&self, cause: &io::Error) -> Problem {
        let code = match cause.kind() {
            io::ErrorKind::StorageFull => codes::FLASH_VOLUME_FULL,
            io::ErrorKind::PermissionDenied | io::ErrorKind::ReadOnlyFilesystem => {
                codes::DISK_FORBIDDEN
            }
            _ => codes::DISK_FAILED,
        };
        Problem::new(
            code,
            format!(
                "cannot write the new cart in {}: {cause}",
                self.path.display()
            ),
        )
    }
}

fn needs_device(path: &Path, what: &str) -> Problem {
    let message = format!(
        "{} is a folder, and {what} needs the card's device",
        path.display()
    );
    Problem::new(codes::DISK_NOT_A_DISK, message)
}
