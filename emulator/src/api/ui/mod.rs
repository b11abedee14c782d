//! `ui`: making, patching and deleting widgets.

pub mod apply;
pub mod image;
mod properties;

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::rc::Rc;

use cartbench_lua::{Anchor, Call, Given, Location, Raised, Value};
use cartbench_lvgl::{Editor, Flag, Id, Kind, Touch};

use super::{App, Failure, HandleKind, Reply, give, give_true, no_arguments};
use crate::diagnostic::INPUT_DROPPED;
use crate::event::Level;
use crate::widgets::WidgetKind;
use properties::Properties;

const INPUT_QUEUE_LENGTH: usize = 16;

/// A cart's widget. Its cells change while properties are applied.
pub struct Widget {
    pub object: Id,
    /// `None` for the root.
    pub kind: Option<WidgetKind>,
    /// A button's inner label.
    pub label: OnceCell<Id>,
    pub id: RefCell<Option<Vec<u8>>>,
    pub input: RefCell<Option<Vec<u8>>>,
    pub made_at: Option<Location>,
    pub image: RefCell<image::State>,
    anchor: Cell<Option<Anchor>>,
}

#[derive(Default)]
pub struct Widgets {
    by_handle: BTreeMap<u32, Rc<Widget>>,
    handles: HashMap<Id, u32>,
    root: Option<u32>,
    /// Touches on buttons that wait for `on_input`, with their input names.
    pub inputs: VecDeque<(Vec<u8>, Touch)>,
}

impl Widgets {
    pub fn by_object(&self, object: Id) -> Option<&Widget> {
        Some(&self.by_handle[self.handles.get(&object)?])
    }

    pub fn handle_of(&self, object: Id) -> Option<u32> {
        self.handles.get(&object).copied()
    }

    pub fn is_root(&self, handle: u32) -> bool {
        self.root == Some(handle)
    }

    pub fn all(&self) -> impl Iterator<Item = &Widget> {
        self.by_handle.values().map(Rc::as_ref)
    }

    fn root(&self) -> Option<Rc<Widget>> {
        self.by_handle.get(&self.root?).cloned()
    }
}

impl App {
    /// Does nothing if a metamethod or a finalizer has deleted the widget meanwhile.
    fn edit(&self, object: Id, change: impl FnOnce(Editor) -> Editor) {
        self.device.lvgl.borrow_mut().edit(object).map(change);
    }
}

pub fn create_root(app: &App, call: &Call) -> Result<(), Raised> {
    let screen = app.device.lvgl.borrow().screen();
    let root = register(app, call, screen, None, Kind::Plain)?;
    if let Some((handle, root)) = root {
        app.edit(root.object, |root| {
            root.unstyled()
                .fill_parent()
                .flag(Flag::Clickable, false)
                .flag(Flag::Scrollable, false)
        });
        app.ui.borrow_mut().root = Some(handle);
    }
    Ok(())
}

/// For a cart that has ended: its handles need not be released.
pub fn remove_all(app: &App) {
    if let Some(root) = app.ui.take().root() {
        app.device.lvgl.borrow_mut().delete(root.object);
    }
}

pub fn queue_touch(app: &App, object: Id, touch: Touch) {
    let mut ui = app.ui.borrow_mut();
    let Some(input) = ui
        .by_object(object)
        .and_then(|button| button.input.borrow().clone())
    else {
        return;
    };
    if ui.inputs.len() < INPUT_QUEUE_LENGTH {
        return ui.inputs.push_back((input, touch));
    }
    app.device
        .log(Level::Error, "lua-vm", "lua input queue full\n");
    app.device.report(
        INPUT_DROPPED,
        None,
        "a button event is dropped: 16 are already waiting for a suspended callback",
    );
}

pub fn destroy(app: &App, call: &Call, handle: u32) {
    let Some(object) = app
        .ui
        .borrow()
        .by_handle
        .get(&handle)
        .map(|widget| widget.object)
    else {
        return;
    };
    let deleted = app.device.lvgl.borrow_mut().delete(object);
    let mut ui = app.ui.borrow_mut();
    for object in deleted {
        let widget = ui
            .handles
            .remove(&object)
            .and_then(|handle| ui.by_handle.remove(&handle));
        if let Some(anchor) = widget.and_then(|widget| widget.anchor.take()) {
            call.release(anchor);
        }
    }
}

/// `None` if a finalizer has deleted the parent meanwhile.
fn register(
    app: &App,
    call: &Call,
    parent: Id,
    kind: Option<WidgetKind>,
    class: Kind,
) -> Result<Option<(u32, Rc<Widget>)>, Raised> {
    let handle = app.next_handle(HandleKind::Widget);
    let bytes = match kind {
        Some(WidgetKind::Button) => 96,
        Some(WidgetKind::Image) => 148,
        _ => 68,
    };
    let anchor = call.new_sized_handle(handle, bytes)?;
    // The console watches each widget for its deletion, which costs LVGL heap.
    let Some(object) = app
        .device
        .lvgl
        .borrow_mut()
        .create(parent, class)
        .map(|made| made.idle_handler().id())
    else {
        call.release(anchor);
        return Ok(None);
    };
    let widget = Rc::new(Widget {
        object,
        kind,
        label: OnceCell::new(),
        id: RefCell::default(),
        input: RefCell::default(),
        made_at: call.location(),
        image: RefCell::default(),
        anchor: Cell::new(Some(anchor)),
    });
    let mut ui = app.ui.borrow_mut();
    ui.by_handle.insert(handle.id, Rc::clone(&widget));
    ui.handles.insert(object, handle.id);
    Ok(Some((handle.id, widget)))
}

const DELETED: &str = "attempt to use a deleted UI object";

fn give_handle(call: &Call, widget: &Widget) -> Reply {
    // Pushing an anchored value runs no Lua code, so nothing can miss the anchor meanwhile.
    let anchor = widget.anchor.take().ok_or(DELETED)?;
    let reply = give(call, Given::Anchored(&anchor));
    widget.anchor.set(Some(anchor));
    reply
}

fn live_widget(app: &App, value: Value) -> Result<(u32, Rc<Widget>), Failure> {
    let handle = HandleKind::Widget
        .of(value)
        .ok_or("expected a CartDesk UI handle")?;
    let widget = app
        .ui
        .borrow()
        .by_handle
        .get(&handle)
        .cloned()
        .ok_or(DELETED)?;
    match app.has_owner.get() {
        true => Ok((handle, widget)),
        false => Err("UI handle belongs to another application".into()),
    }
}

/// Assumed: once a script has deleted the root by hand, it fails as it does without an owner.
fn owned_root(app: &App, subject: &str) -> Result<Rc<Widget>, Failure> {
    let root = app.ui.borrow().root().filter(|_| app.has_owner.get());
    root.ok_or_else(|| format!("{subject} requires an active application owner").into())
}

pub fn root(app: &App, call: &Call) -> Reply {
    no_arguments(call, "ui.root")?;
    give_handle(call, &*owned_root(app, "ui.root")?)
}

pub fn container(app: &App, call: &Call) -> Reply {
    create(app, call, WidgetKind::Container, Kind::Plain)
}

pub fn label(app: &App, call: &Call) -> Reply {
    create(app, call, WidgetKind::Label, Kind::Label)
}

pub fn button(app: &App, call: &Call) -> Reply {
    create(app, call, WidgetKind::Button, Kind::Button)
}

pub fn image(app: &App, call: &Call) -> Reply {
    create(app, call, WidgetKind::Image, Kind::Image)
}

fn create(app: &App, call: &Call, kind: WidgetKind, class: Kind) -> Reply {
    let table = match call.argument(2) {
        Value::Table(table) if kind != WidgetKind::Container || call.count() == 2 => table,
        _ => return Err(format!("ui.{kind} expects a properties table").into()),
    };
    let parent = match call.field(table, c"parent")? {
        Value::Nil => owned_root(app, "UI creation")?,
        value => live_widget(app, value)?.1,
    };
    if matches!(parent.kind, Some(WidgetKind::Label | WidgetKind::Image)) {
        return Err("property 'parent' must be a root, container, or button handle".into());
    }
    let (handle, widget) = register(app, call, parent.object, Some(kind), class)?.ok_or(DELETED)?;
    apply::defaults(app, &widget, kind);
    let applied = apply::all(app, &Properties::new(app, call, table, &widget, kind), true);
    match applied {
        // Recorded: the console's error jumps past its tidying up, and the widget stays, mute.
        Err(Failure::Raised(_)) => drop(widget.input.take()),
        Err(_) => destroy(app, call, handle),
        Ok(()) => {}
    }
    applied?;
    give_handle(call, &widget)
}

pub fn patch(app: &App, call: &Call) -> Reply {
    if call.count() != 2 {
        return Err("ui.patch expects exactly handle and properties".into());
    }
    let (_, widget) = live_widget(app, call.argument(1))?;
    let Value::Table(table) = call.argument(2) else {
        return Err("properties must be a table".into());
    };
    let kind = widget.kind.ok_or("unsupported UI object type")?;
    apply::all(
        app,
        &Properties::new(app, call, table, &widget, kind),
        false,
    )?;
    give_true(call)
}

pub fn delete(app: &App, call: &Call) -> Reply {
    if call.count() != 1 {
        return Err("ui.delete expects a handle".into());
    }
    let (handle, widget) = live_widget(app, call.argument(1))?;
    widget.kind.ok_or("application root cannot be deleted")?;
    destroy(app, call, handle);
    give_true(call)
}
