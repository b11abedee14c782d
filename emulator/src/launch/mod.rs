//! One launch of a cart: loading it, running it, and the ways it ends.

mod diagnose;
mod reading;
mod stack;

use std::ffi::CString;
use std::rc::Rc;

use crate::speed::{Meter, Part};
use cartbench_cart::console::{self, CART_PATH, Code, NoEntry};
use cartbench_lua::{
    Anchor, Effects, HEAP_ADDRESS, HEAP_SIZE, HeapUse, Inspector, Machine, Settings, Stop, Variable,
};
use cartbench_support::costs;

pub use self::diagnose::report_if_unlisted;
use self::diagnose::{
    FINAL, explain, report_halt, report_index, report_older_api, report_unused_callbacks,
};
pub use self::reading::Reading;
use crate::api::system::Request;
use crate::api::{self, App, KEPT_MESSAGE, storage, ui};
use crate::device::{Device, cut, lossy};
use crate::diagnostic;
use crate::event::{CartError, HEAP_TAG, Level, Stage};
use crate::scheduler::Scheduler;

const LOAD_FAILED: &str = "Cart ENTRY load failed";

pub struct Launch {
    pub app: Rc<App>,
    pub machine: Machine,
    /// `None` if the cart did not load, or has failed.
    pub scheduler: Option<Scheduler>,
}

/// Why a cart did not load.
enum LoadFailure {
    /// The console logs each fragment as a line of its own; the cause is ours.
    Refused {
        fragments: Vec<Vec<u8>>,
        cause: String,
    },
    Chunk(Stop),
}

fn refused(fragments: &[&[u8]], cause: impl Into<String>) -> LoadFailure {
    LoadFailure::Refused {
        fragments: fragments.iter().map(|fragment| fragment.to_vec()).collect(),
        cause: cause.into(),
    }
}

fn refused_with_code(what: &str, path: &[u8], code: Code) -> LoadFailure {
    let (heading, code) = (format!("{what}: "), code.to_string());
    refused(
        &[heading.as_bytes(), path, b" (", code.as_bytes(), b")\n"],
        format!("{heading}{} ({code})", lossy(path)),
    )
}

impl From<Stop> for LoadFailure {
    fn from(stop: Stop) -> Self {
        Self::Chunk(stop)
    }
}

impl Launch {
    /// Makes the Lua state, which lasts until [`shut_down`](Self::shut_down) even if loading fails.
    pub fn new(device: &Rc<Device>, settings: &Settings) -> Self {
        let app = Rc::new(App::new(Rc::clone(device)));
        let settings = Settings {
            seed: device.random(),
            ..settings.clone()
        };
        let mut machine = Machine::new(&settings, app.clone());
        api::install(&mut machine).expect("an empty heap has room for the API");
        machine.set_priced(device.meter.borrow().is_some());
        if device.debugger.is_some() {
            machine.set_debugged();
        }
        device.metered(|meter| {
            meter.begin_launch();
            meter.timeline.wait(costs::LAUNCH_MS);
        });
        log_heap(device, machine.heap().used, machine.heap());
        Self {
            app,
            machine,
            scheduler: None,
        }
    }

    /// Loads the cart and runs its chunk. Returns the error that the console keeps, if any.
    pub fn load(&mut self) -> Option<CartError> {
        let failure = self.try_load().err()?;
        let device = &self.app.device;
        let (fragments, location) = match failure {
            LoadFailure::Refused { fragments, cause } => {
                device.report(
                    diagnostic::CART_REFUSED,
                    None,
                    format!("the console cannot load this cart: {cause}"),
                );
                (fragments, None)
            }
            LoadFailure::Chunk(stop) => {
                let error = explain(device, &self.machine, stop, "the script's top level")?;
                (vec![error.report, b"\n".into()], error.location)
            }
        };
        for fragment in fragments {
            device.log(Level::Error, "lua-vm", fragment);
        }
        device.log(
            Level::Error,
            "lua-runtime",
            format!("{LOAD_FAILED}: init failed"),
        );
        Some(CartError {
            stage: Stage::Load,
            message: LOAD_FAILED.into(),
            location,
        })
    }

    fn try_load(&mut self) -> Result<(), LoadFailure> {
        let app = Rc::clone(&self.app);
        let cannot_open = |code| refused_with_code("cart open failed", CART_PATH.as_bytes(), code);
        let image = app
            .device
            .card
            .borrow()
            .clone()
            .ok_or_else(|| cannot_open(Code::Io))?;
        if app.device.check_card(&image) {
            return Ok(());
        }
        let opened = console::open(&image).map_err(cannot_open)?;
        report_if_unlisted(&app.device, &image);
        app.cart_id.set(opened.header().cart_id());
        let entry = opened.entry().map_err(|missing| match missing {
            NoEntry::Unnamed => refused(&[], "it has no ENTRY segment and names no entry file"),
            NoEntry::NotFound { path, code } => {
                refused_with_code("cart entry not found", &path, code)
            }
        })?;
        let bytecode = &image[entry.range];
        let reading = Reading::of(bytecode);
        report_older_api(&app.device, &reading);
        report_unused_callbacks(&app.device, &reading);
        app.device.examine_numbers(&reading);
        let chunk = self.load_entry(bytecode, entry.load_name)?;
        match opened.resources() {
            Ok(resources) => app.assets.borrow_mut().mount(image.clone(), resources),
            Err(refusal) => {
                for fragment in ["cart resource index mount failed: ", refusal.reason, "\n"] {
                    app.device.log(Level::Error, "lua-vm", fragment);
                }
                report_index(&app.device, &refusal);
            }
        }
        if app.cart_id.get() != 0 {
            storage::load(&app);
        }
        let machine = &self.machine;
        machine.begin_turn();
        machine.call_plainly(&chunk, &[])?;
        self.charge();
        let scheduler = Scheduler::new(machine, app.device.now.get())?;
        machine.set_self(&scheduler.this);
        machine.with_stack(|call| {
            call.release(chunk);
            ui::create_root(&app, call)
        })?;
        self.scheduler = Some(scheduler);
        Ok(())
    }

    fn load_entry(&self, bytecode: &[u8], name: Vec<u8>) -> Result<Anchor, LoadFailure> {
        match self
            .machine
            .load(bytecode, &CString::new(name).unwrap_or_default(), c"b")
        {
            Ok(Some(chunk)) => Ok(chunk),
            Ok(None) => Err(refused(
                &[b"lua chunk has no _ENV upvalue\n"],
                "its entry is not a main chunk",
            )),
            Err(Stop::Error(error)) => Err(refused(
                &[b"cart bytecode load failed: ", &error.report, b"\n"],
                lossy(&error.report),
            )),
            Err(halt) => Err(halt.into()),
        }
    }

    /// Runs a Lua step. Returns the error that ends the cart, if any.
    pub fn step(&mut self) -> Option<CartError> {
        let (app, scheduler) = (&Rc::clone(&self.app), self.scheduler.as_mut()?);
        self.machine.begin_turn();
        app.device.metered(Meter::begin_frame);
        app.has_owner.set(true);
        let stepped = scheduler.step(app, &self.machine);
        app.has_owner.set(false);
        app.device
            .metered(|meter| meter.spend(Part::Lua, costs::LUA_STEP));
        self.charge();

        let (stage, stop) = stepped.err()?;
        let error = explain(
            &app.device,
            &self.machine,
            stop,
            match stage {
                Stage::Timer => "a timer function",
                Stage::Input => "on_input",
                Stage::Init => "init",
                Stage::Load | Stage::Update => "an update callback",
            },
        )?;
        app.device.log(Level::Error, &app.id(), &error.report);
        let kept = cut(
            if stage == Stage::Timer {
                &error.report
            } else {
                &error.message
            },
            KEPT_MESSAGE,
        );
        app.device.log(
            Level::Error,
            "lua-runtime",
            [kept, b": callback failed"].concat(),
        );
        app.last_widgets.replace(app.widgets());
        self.clear_away("an error in the same frame cancelled it");
        // Recorded: after a timer's error, a suspended callback stays open until the cart is left.
        if stage != Stage::Timer {
            self.close_callback();
        }
        Some(CartError {
            stage,
            message: kept.to_vec(),
            location: error.location,
        })
    }

    /// Runs `final` and closes the Lua state. Returns the heap's last figures.
    pub fn shut_down(mut self) -> HeapUse {
        let (app, machine) = (Rc::clone(&self.app), &self.machine);
        // While a request stands, `system.restart_app` is rejected.
        app.request.set(Some(Request::Exit));
        machine.begin_turn();
        self.close_callback();
        app.ui.borrow_mut().inputs.clear();
        app.has_owner.set(true);
        let finished = self.scheduler.as_ref().map(|it| it.finish(machine));
        app.has_owner.set(false);
        if let Some(error) = finished
            .and_then(Result::err)
            .and_then(|stop| explain(&app.device, machine, stop, FINAL))
        {
            app.device.log(Level::Error, &app.id(), error.report);
        }
        if app.device.is_frozen.get() {
            return self.machine.heap();
        }
        storage::report_uncommitted(&app);
        self.clear_away("the console cancels a commit in final");
        app.assets.borrow_mut().empty_arena();
        let (heap, halt) = self.machine.close();
        match halt {
            Some(halt) => report_halt(&app.device, None, halt, "a __gc function"),
            None => log_heap(&app.device, 0, heap),
        }
        heap
    }

    /// Closes the variables of a callback that has failed or is suspended.
    fn close_callback(&self) {
        if let Err(stop) = self.machine.abandon() {
            explain(&self.app.device, &self.machine, stop, "a __close function");
        }
    }

    /// Lets the time pass that Lua has taken since it last called the API.
    fn charge(&self) {
        self.app.device.metered(|meter| {
            meter.spend_in_lua(self.machine.take_cycles());
            for (location, cycles) in self.machine.take_allocations() {
                meter.blame_allocation(location, cycles);
            }
        });
    }

    fn clear_away(&mut self, commit_lost_because: &str) {
        self.scheduler = None;
        self.app.timers.borrow_mut().clear();
        storage::cancel_commit(&self.app, commit_lost_because);
        ui::remove_all(&self.app);
    }

    /// Between two steps. What is evaluated may call the API, as a callback may.
    pub fn inspect<R>(&self, look: impl FnOnce(&Inspector) -> R) -> R {
        self.machine.begin_turn();
        self.app.has_owner.set(true);
        let result = self.machine.inspect(look);
        self.app.has_owner.set(false);
        result
    }

    /// Runs an expression or a statement among the cart's globals.
    pub fn evaluate(&self, line: &str) -> Result<Vec<Variable>, String> {
        self.scheduler.as_ref().ok_or("no cart is running")?;
        self.inspect(|it| it.evaluate(0, line, Effects::Kept))
            .map_err(|stop| match stop {
                Stop::Error(error) => lossy(&error.message),
                Stop::Halted(halt) => {
                    report_halt(&self.app.device, None, halt, "the prompt's line");
                    "the console has frozen".to_owned()
                }
            })
    }
}

fn log_heap(device: &Device, used: usize, HeapUse { peak, failures, .. }: HeapUse) {
    let figures = format!(
        "heap base=0x{HEAP_ADDRESS:08X} size={HEAP_SIZE} used={used} peak={peak} fail={failures}"
    );
    device.log(Level::Info, HEAP_TAG, figures);
}
