//! The Lua API: one file for each module, and here what they share.

mod advice;
pub mod assets;
mod crc;
#[cfg(test)]
mod definitions;
mod log;
mod random;
pub mod storage;
pub mod system;
pub mod timer;
pub mod ui;

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::rc::Rc;

use crate::speed::Part;
use cartbench_lua::{
    Call, Given, Handle, Inspector, Location, Machine, Natives, Quirk, Raised, Reaction, Value,
    Variable, mlua,
};
use cartbench_support::costs;

use crate::device::{Device, cut, lossy};
use crate::diagnostic;
use crate::widgets::{self, Widget};

/// The most that the console keeps of an error message.
pub const KEPT_MESSAGE: usize = 191;
/// The app id of a cart whose id is 0, or that did not load.
pub const NO_ID: &str = cartbench_cart::console::CART_PATH;

/// Why a call gives no result.
pub enum Failure {
    /// It returns `nil` and this message.
    Refused(Cow<'static, [u8]>),
    /// It returns `nil, nil`.
    WrongCount,
    Raised(Raised),
}

/// The number of results that were pushed.
pub type Reply = Result<usize, Failure>;
type Function = fn(&App, &Call) -> Reply;

impl From<&'static str> for Failure {
    fn from(message: &'static str) -> Self {
        Self::Refused(message.as_bytes().into())
    }
}

impl From<String> for Failure {
    fn from(message: String) -> Self {
        Self::Refused(message.into_bytes().into())
    }
}

impl From<Raised> for Failure {
    fn from(raised: Raised) -> Self {
        Self::Raised(raised)
    }
}

/// The kinds of userdata, in the order of [`HANDLE_NAMES`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum HandleKind {
    Widget,
    Asset,
    Timer,
}

const HANDLE_NAMES: [&str; 3] = [
    "CartDesk UI handle",
    "CartDesk asset handle",
    "CartDesk timer handle",
];

impl HandleKind {
    fn of(self, value: Value) -> Option<u32> {
        match value {
            Value::Handle(handle) if handle.kind == self as u32 => Some(handle.id),
            _ => None,
        }
    }
}

/// Every function by its name in Lua. A native's id is its place here.
#[rustfmt::skip]
pub const FUNCTIONS: &[(&str, Function)] = &[
    ("print", log::print),
    ("__newindex", |_, call| Err(call.raise(c"CartDesk core modules are read-only").into())),
    ("__gc", finalize_widget), ("__gc", finalize_asset), ("__gc", finalize_timer),
    ("ui.root", ui::root), ("ui.patch", ui::patch), ("ui.delete", ui::delete),
    ("ui.container", ui::container), ("ui.label", ui::label), ("ui.button", ui::button), ("ui.image", ui::image),
    ("assets.exists", assets::exists), ("assets.data", assets::data), ("assets.image", assets::image),
    ("storage.has", storage::has), ("storage.get", storage::get), ("storage.set", storage::set),
    ("storage.remove", storage::remove), ("storage.clear", storage::clear), ("storage.commit", storage::commit),
    ("timer.now_ms", timer::now_ms), ("timer.after", timer::after), ("timer.every", timer::every),
    ("timer.cancel", timer::cancel), ("timer.active", timer::active),
    ("system.screen_size", system::screen_size), ("system.firmware_version", system::firmware_version),
    ("system.uptime_ms", system::uptime_ms), ("system.memory_info", system::memory_info),
    ("system.sd_status", system::sd_status), ("system.usb_status", system::usb_status),
    ("system.exit", system::exit), ("system.restart_app", system::restart_app),
    ("random.integer", random::integer), ("random.number", random::number), ("random.bytes", random::bytes),
    ("log.debug", log::debug), ("log.info", log::info), ("log.warn", log::warn), ("log.error", log::error),
    ("crc.crc32", crc::crc32), ("crc.verify32", crc::verify32),
];

/// These are callable tables, so their first argument is the table itself.
const CONSTRUCTORS: [&str; 4] = ["ui.container", "ui.label", "ui.button", "ui.image"];

/// What a watch expression may call.
const HARMLESS: [&str; 9] = [
    "print",
    "assets.exists",
    "storage.has",
    "storage.get",
    "timer.now_ms",
    "timer.active",
    "system.screen_size",
    "system.uptime_ms",
    "system.memory_info",
];

/// One launch of a cart, as its script sees it.
///
/// Any operation on a [`Call`] can run a finalizer or a metamethod that calls the API again, so no
/// cell stays borrowed across one.
pub struct App {
    pub device: Rc<Device>,
    /// 0 until the header has been read.
    pub cart_id: Cell<u64>,
    /// Whether a callback or a timer function is running.
    pub has_owner: Cell<bool>,
    pub request: Cell<Option<system::Request>>,
    pub ui: RefCell<ui::Widgets>,
    pub assets: RefCell<assets::Assets>,
    pub saves: RefCell<storage::Saves>,
    pub timers: RefCell<timer::Timers>,
    /// As they were when an error took them away.
    pub last_widgets: RefCell<Vec<Widget>>,
    /// Of the call that is failing: the name that it did not find, and what to write.
    advice: RefCell<Option<(String, String)>>,
    rate_limit: RefCell<log::RateLimit>,
    last_handle: Cell<u32>,
}

impl App {
    pub fn new(device: Rc<Device>) -> Self {
        Self {
            device,
            cart_id: Cell::new(0),
            has_owner: Cell::new(false),
            request: Cell::new(None),
            ui: RefCell::default(),
            assets: RefCell::default(),
            saves: RefCell::default(),
            timers: RefCell::default(),
            last_widgets: RefCell::default(),
            advice: RefCell::default(),
            rate_limit: RefCell::default(),
            last_handle: Cell::new(0),
        }
    }

    /// The app id, which is also the log tag.
    pub fn id(&self) -> String {
        match self.cart_id.get() {
            0 => NO_ID.to_owned(),
            id => format!("{id:016X}"),
        }
    }

    pub fn widgets(&self) -> Vec<Widget> {
        widgets::list(&self.device.lvgl.borrow(), &self.ui.borrow())
    }

    fn report_refusal(&self, name: &str, call: &Call, message: &[u8]) {
        let is_early = [&b"owner"[..], b"another application"]
            .iter()
            .any(|end| message.ends_with(end));
        let fault = if is_early {
            diagnostic::API_TOO_EARLY
        } else {
            diagnostic::API_REFUSED
        };
        // The console names ui.patch for a property of any call.
        let cause = lossy(
            message
                .strip_prefix(b"ui.patch failed: ")
                .unwrap_or(message),
        );
        let (wanted, remedy) = self
            .advice
            .take()
            .unwrap_or_else(|| (String::new(), fault.remedy.to_owned()));
        let (location, message) = (
            call.location(),
            format!("{name} returned nil: {cause}{wanted}"),
        );
        let subject = location
            .as_ref()
            .map_or_else(|| message.clone(), |it| format!("{it}{wanted}"));
        self.device
            .report_about(subject, fault, &remedy, location, message);
    }

    fn require_owner(&self, subject: &str) -> Result<(), Failure> {
        match self.has_owner.get() {
            true => Ok(()),
            false => Err(format!("{subject} requires an active application owner").into()),
        }
    }

    /// What a call costs the console, beyond what the function itself has charged.
    fn charge(&self, name: &str, call: &Call) {
        let (part, cycles) = match name {
            "ui.container" | "ui.label" => (Part::Ui, costs::CREATE),
            "ui.button" | "ui.image" => (Part::Ui, costs::CREATE_LARGE),
            "ui.patch" => (Part::Ui, costs::PATCH),
            "ui.delete" => (Part::Ui, costs::DELETE),
            "print" => (Part::Lua, costs::PRINT),
            _ if name.starts_with("log.") => (Part::Lua, costs::LOG),
            _ if name.starts_with("storage.") => (Part::Lua, costs::STORAGE),
            _ => (Part::Lua, costs::MEDIUM_FUNCTION),
        };
        let in_lvgl = self.device.lvgl.borrow_mut().take_cycles();
        self.device.charge(call, part, cycles + in_lvgl);
        if in_lvgl > 0.0 {
            self.device
                .metered(|meter| meter.blame_change(call.location()));
        }
    }

    fn next_handle(&self, kind: HandleKind) -> Handle {
        self.last_handle.update(|id| id.wrapping_add(1));
        Handle {
            kind: kind as u32,
            id: self.last_handle.get(),
        }
    }
}

impl Natives for App {
    fn may_load(&self, bytecode: &[u8]) -> bool {
        !self.device.is_untrusted || cartbench_cart::is_part_of_safe_numbers(bytecode)
    }

    fn call(&self, id: usize, call: &Call) -> Result<usize, Raised> {
        let (name, function) = FUNCTIONS[id];
        self.device
            .metered(|meter| meter.spend_in_lua(call.take_cycles()));
        let reply = function(self, call);
        if self.device.meter.borrow().is_some() {
            self.charge(name, call);
        }
        if self.device.is_frozen.get() || self.device.check_lvgl(|| call.location()) {
            call.halt();
            return Ok(0);
        }
        match reply {
            Ok(results) => Ok(results),
            Err(Failure::Raised(raised)) => Err(raised),
            Err(Failure::WrongCount) => {
                let message = format!(
                    "{name} returned nil without a message: it does not take {} arguments",
                    call.count()
                );
                self.device
                    .report(diagnostic::API_REFUSED, call.location(), message);
                call.give(&[Given::Nil, Given::Nil])
            }
            Err(Failure::Refused(message)) => {
                let message = cut(&message, KEPT_MESSAGE);
                self.report_refusal(name, call, message);
                call.give(&[Given::Nil, Given::String(message)])
            }
        }
    }

    fn peek(&self, id: usize, call: &Call) -> Option<Result<usize, Raised>> {
        let (_, function) = Some(FUNCTIONS[id]).filter(|(name, _)| HARMLESS.contains(name))?;
        let (meter, had_owner) = (self.device.meter.take(), self.has_owner.replace(true));
        let reply = function(self, call);
        self.device.meter.replace(meter);
        self.has_owner.set(had_owner);
        Some(match reply {
            Ok(results) => Ok(results),
            Err(Failure::Raised(raised)) => Err(raised),
            Err(_) => call.give(&[Given::Nil]),
        })
    }

    fn describe(&self, handle: Handle) -> Option<Variable> {
        let plain = |text: &str| Variable::new("", format!("<{text}>"), Vec::new());
        if handle.kind == HandleKind::Timer as u32 {
            return Some(plain("timer"));
        } else if handle.kind == HandleKind::Asset as u32 {
            let loaded = self.assets.try_borrow().ok()?.by_handle(handle.id)?;
            return Some(plain(&format!("asset {:?}", loaded.path)));
        }
        let (lvgl, ui) = (
            self.device.lvgl.try_borrow().ok()?,
            self.ui.try_borrow().ok()?,
        );
        let is_it = |widget: &&Widget| widget.handle == Some(handle.id);
        let now = widgets::list(&lvgl, &ui);
        Some(
            match self.last_widgets.borrow().iter().chain(&now).find(is_it) {
                Some(widget) => widget.to_variable(),
                None if ui.is_root(handle.id) => plain("root"),
                None => plain("deleted widget"),
            },
        )
    }

    fn reaches_line(&self, inspector: &Inspector) {
        self.device
            .debugger
            .iter()
            .for_each(|it| it.line(inspector));
    }

    fn raises(&self, inspector: &Inspector, message: &str, is_caught: bool) {
        (self.device.debugger.iter()).for_each(|it| it.error(inspector, message, is_caught));
    }

    fn file_of(&self, source: &[u8]) -> Option<String> {
        self.assets.try_borrow().ok()?.path_of(source)
    }

    fn meets(&self, quirk: Quirk, location: Option<Location>) -> Reaction {
        self.device.meets(quirk, location)
    }

    fn finalizer_failed(&self, message: &str) {
        let fault = diagnostic::FINALIZER_FAILED;
        let message = format!("a __gc function failed, which the console ignores: {message}");
        let subject = message.split(": ").nth(1).unwrap_or_default().to_owned();
        self.device
            .report_about(subject, fault, fault.remedy, None, message);
    }
}

/// Defines the eight modules, `print` and the handles' metatables.
pub fn install(machine: &mut Machine) -> mlua::Result<()> {
    let natives: Vec<_> = (0..FUNCTIONS.len())
        .map(|id| machine.native(id))
        .collect::<Result<_, _>>()?;
    let [print, read_only, others @ ..] = &natives[..] else {
        unreachable!("the table starts with these");
    };
    let (finalizers, members) = others.split_at(HANDLE_NAMES.len());
    let lua = machine.lua();
    lua.globals().set("print", print)?;
    for ((kind, name), finalizer) in (0..).zip(HANDLE_NAMES).zip(finalizers) {
        let metatable = lua.create_table_from([("__name", name)])?;
        metatable.set("__gc", finalizer)?;
        machine.define_handle(kind, metatable)?;
    }
    let names = FUNCTIONS
        .iter()
        .filter_map(|(name, _)| Some((*name, name.split_once('.')?)));
    let members: Vec<_> = names.zip(members).collect();
    for module in members.chunk_by(|((_, (one, _)), _), ((_, (next, _)), _)| one == next) {
        let functions = lua.create_table()?;
        for &((name, (_, member)), function) in module {
            if CONSTRUCTORS.contains(&name) {
                functions.set(
                    member,
                    with_metatable(lua, lua.create_table_from([("__call", function)])?)?,
                )?;
            } else {
                functions.set(member, function)?;
            }
        }
        let metatable = lua.create_table_from([("__index", functions)])?;
        metatable.set("__newindex", read_only)?;
        metatable.set("__metatable", false)?;
        let ((_, (name, _)), _) = module[0];
        lua.globals().set(name, with_metatable(lua, metatable)?)?;
    }
    Ok(())
}

fn with_metatable(lua: &mlua::Lua, metatable: mlua::Table) -> mlua::Result<mlua::Table> {
    let table = lua.create_table()?;
    table.set_metatable(Some(metatable))?;
    Ok(table)
}

// Live handles are anchored, so these three find one only when a script calls them by hand.
fn finalize_widget(app: &App, call: &Call) -> Reply {
    HandleKind::Widget
        .of(call.argument(1))
        .inspect(|&id| ui::destroy(app, call, id));
    Ok(0)
}

fn finalize_asset(app: &App, call: &Call) -> Reply {
    HandleKind::Asset
        .of(call.argument(1))
        .inspect(|&id| app.assets.borrow_mut().kill_handle(id));
    Ok(0)
}

fn finalize_timer(app: &App, call: &Call) -> Reply {
    HandleKind::Timer
        .of(call.argument(1))
        .inspect(|&id| timer::destroy(app, call, id));
    Ok(0)
}

fn give(call: &Call, value: Given) -> Reply {
    Ok(call.give(&[value])?)
}

fn give_true(call: &Call) -> Reply {
    give(call, Given::Boolean(true))
}

fn no_arguments(call: &Call, name: &str) -> Result<(), Failure> {
    match call.count() {
        0 => Ok(()),
        _ => Err(format!("{name} expects no arguments").into()),
    }
}
