//! `storage`.

use std::ops::RangeInclusive;

use cartbench_lua::{Call, Given, Location, Value};
use cartbench_support::costs::COMMIT_MS;

use super::{App, Failure, Reply, give, give_true, no_arguments};
use crate::device::lossy;
use crate::diagnostic::{
    COMMIT_LOST, NUMERIC_STRING, SAVE_DAMAGED, STORAGE_UNWRITABLE, UNCOMMITTED,
};
use crate::storage::Saved;
use crate::storage::file::{Entries, check_key};

const LOAD_FAILED: &str = "storage load failed";

/// The cart's working copy.
#[derive(Default)]
pub struct Saves {
    /// `None` after a failed load.
    entries: Option<Entries>,
    has_changed: bool,
    changed_at: Option<Location>,
    /// The file that the end of this tick will write, and the line that asked for it.
    commit: Option<(Vec<u8>, Option<Location>)>,
}

pub fn load(app: &App) {
    let (storage, cart_id) = (&app.device.storage, app.cart_id.get());
    let entries = storage.load(cart_id);
    if entries.is_none() {
        let message = format!(
            "{} is damaged or unreadable, so every storage call will fail",
            storage.describe(cart_id)
        );
        app.device.report(SAVE_DAMAGED, None, message);
    }
    app.saves.borrow_mut().entries = entries;
}

pub fn write_commit(app: &App) {
    let Some((file, location)) = app.saves.borrow_mut().commit.take() else {
        return;
    };
    app.device.metered(|meter| meter.timeline.wait(COMMIT_MS));
    if let Err(error) = app.device.storage.set_file(app.cart_id.get(), &file) {
        app.device
            .report(STORAGE_UNWRITABLE, location, error.to_string());
    }
}

pub fn cancel_commit(app: &App, because: &str) {
    if let Some((_, location)) = app.saves.borrow_mut().commit.take() {
        report_loss(app, location, because);
    }
}

/// For a cart that ends by no fault of its own.
pub fn report_uncommitted(app: &App) {
    let saves = app.saves.borrow();
    let stored = || {
        app.device
            .storage
            .load(app.cart_id.get())
            .map(|it| it.to_file())
    };
    if saves.has_changed && saves.entries.as_ref().map(Entries::to_file) != stored() {
        let message = "the cart ended before a storage.commit, so this change is lost";
        app.device
            .report(UNCOMMITTED, saves.changed_at.clone(), message);
    }
}

fn report_loss(app: &App, location: Option<Location>, because: &str) {
    app.device.report(
        COMMIT_LOST,
        location,
        format!("storage.commit returned true but saved nothing: {because}"),
    );
}

fn require_cart(app: &App) -> Result<(), Failure> {
    app.require_owner("storage")?;
    match app.cart_id.get() {
        0 => Err("storage requires a Cart application".into()),
        _ => Ok(()),
    }
}

fn key<'a>(app: &App, call: &'a Call, counts: RangeInclusive<usize>) -> Result<&'a [u8], Failure> {
    require_cart(app)?;
    if !counts.contains(&call.count()) {
        return Err(Failure::WrongCount);
    }
    let Value::String(key) = call.argument(1) else {
        return Err("storage key must be a string".into());
    };
    check_key(key)?;
    app.saves.borrow().entries.as_ref().ok_or(LOAD_FAILED)?;
    Ok(key)
}

fn look_up(app: &App, key: &[u8]) -> Option<Saved> {
    app.saves.borrow().entries.as_ref()?.get(key).cloned()
}

/// Runs a change that says whether it changed anything.
fn change(
    app: &App,
    call: &Call,
    edit: impl FnOnce(&mut Entries) -> Result<bool, &'static str>,
) -> Reply {
    let mut saves = app.saves.borrow_mut();
    if edit(saves.entries.get_or_insert_default())?
        && !std::mem::replace(&mut saves.has_changed, true)
    {
        saves.changed_at = call.location();
    }
    drop(saves);
    give_true(call)
}

pub fn has(app: &App, call: &Call) -> Reply {
    give(
        call,
        Given::Boolean(look_up(app, key(app, call, 1..=1)?).is_some()),
    )
}

pub fn get(app: &App, call: &Call) -> Reply {
    let key = key(app, call, 1..=2)?;
    let is_unaligned = |entries: &Entries| entries.is_unaligned(key);
    if app.device.is_stock
        && app
            .saves
            .borrow()
            .entries
            .as_ref()
            .is_some_and(is_unaligned)
    {
        let remedy = "make every key and every saved string a multiple of 4 bytes long, and save numbers in place of booleans";
        app.device
            .report_unaligned("this storage.get", remedy, call.location());
    }
    match look_up(app, key) {
        Some(Saved::Boolean(boolean)) => give(call, Given::Boolean(boolean)),
        Some(Saved::Integer(integer)) => give(call, Given::Integer(integer.into())),
        Some(Saved::Float(float)) => give(call, Given::Float(float)),
        Some(Saved::String(text)) => give(call, Given::String(&text)),
        None if call.count() == 2 => Ok(call.give_argument(2)?),
        None => give(call, Given::Nil),
    }
}

pub fn set(app: &App, call: &Call) -> Reply {
    let key = key(app, call, 2..=2)?;
    let given = call.argument(2);
    let value = match call.coerce_to_number(2).unwrap_or(given) {
        Value::Boolean(boolean) => Saved::Boolean(boolean),
        Value::Integer(integer) => Saved::Integer(
            integer
                .try_into()
                .map_err(|_| "integer value is outside int32 range")?,
        ),
        Value::Float(float) => Saved::Float(float),
        Value::String(text) => Saved::String(text.to_vec()),
        _ => return Err("storage value must be boolean, integer, number, or string".into()),
    };
    let results = change(app, call, |entries| {
        entries.set(key, value.clone()).map(|()| true)
    })?;
    if let (Value::String(text), Saved::Float(_)) = (given, &value) {
        let message = format!(
            "the string {:?} is stored as a float, and will read back as {value}",
            lossy(&text[..text.len().min(64)])
        );
        app.device.report(NUMERIC_STRING, call.location(), message);
    }
    Ok(results)
}

pub fn remove(app: &App, call: &Call) -> Reply {
    let key = key(app, call, 1..=1)?;
    change(app, call, |entries| Ok(entries.remove(key)))
}

pub fn clear(app: &App, call: &Call) -> Reply {
    require_cart(app)?;
    no_arguments(call, "storage.clear")?;
    change(app, call, |entries| {
        entries.0.clear();
        Ok(true)
    })
}

pub fn commit(app: &App, call: &Call) -> Reply {
    require_cart(app)?;
    if call.count() != 0 {
        return Err(Failure::WrongCount);
    }
    let mut saves = app.saves.borrow_mut();
    let entries = saves.entries.as_ref().ok_or(LOAD_FAILED)?;
    if saves.has_changed && saves.commit.is_some() {
        report_loss(
            app,
            call.location(),
            "only the first commit of a frame counts",
        );
    } else if saves.has_changed {
        saves.commit = Some((entries.to_file(), call.location()));
        saves.has_changed = false;
    }
    drop(saves);
    give_true(call)
}
