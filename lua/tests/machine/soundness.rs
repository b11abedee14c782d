//! Misuse from safe code ends in an error or a panic, never in a wild access.
#![forbid(unsafe_code)]

use std::cell::RefCell;
use std::rc::Rc;

use cartbench_lua::{Call, Given, Machine, Natives, Raised, Settings, Stop, Value};

struct Native<F>(F);

impl<F: Fn(&Call) -> Result<usize, Raised>> Natives for Native<F> {
    fn call(&self, _: usize, call: &Call) -> Result<usize, Raised> {
        self.0(call)
    }
}

/// A machine whose global `native` is this function.
fn machine(native: impl Fn(&Call) -> Result<usize, Raised> + 'static) -> Machine {
    let mut machine = Machine::new(&Settings::default(), Rc::new(Native(native)));
    let function = machine.native(0).unwrap();
    machine.lua().globals().set("native", function).unwrap();
    machine
}

fn run(machine: &Machine, source: &str) -> Result<Option<Vec<u8>>, Stop> {
    let chunk = machine
        .load(source.as_bytes(), c"@test.lua", c"t")?
        .unwrap();
    machine.call(&chunk, &[], c"?")
}

#[test]
fn a_clone_of_the_state_outlives_its_machine() {
    for ends in [drop, |machine: Machine| drop(machine.close())] {
        let machine = machine(|_| Ok(0));
        let lua = machine.lua().clone();
        lua.globals().set("kept", "still here").unwrap();
        ends(machine);
        assert_eq!(lua.globals().get::<String>("kept").unwrap(), "still here");
    }
}

#[test]
fn a_machine_that_nobody_else_holds_is_freed() {
    let held = Rc::new(());
    let theirs = Rc::clone(&held);
    let machine = machine(move |_| Ok(Rc::strong_count(&theirs)));
    drop(machine.lua().clone());
    drop(machine);
    assert_eq!(Rc::strong_count(&held), 1);
}

#[test]
fn a_machine_may_be_dropped_by_a_function_that_it_is_running() {
    let owner = Rc::new(RefCell::new(None));
    let theirs = Rc::clone(&owner);
    let machine = machine(move |_| Ok(usize::from(theirs.take().is_none())));
    let function = machine
        .lua()
        .load("native() local t = {} return t")
        .into_function();
    owner.replace(Some(machine));
    assert!(function.unwrap().call::<()>(()).is_err());
}

#[test]
fn the_keys_of_a_function_are_an_error() {
    let machine = machine(|call| match call.argument(1) {
        Value::Function(slot) => call.find_key(slot, |_| true).map(|_| 0),
        _ => Ok(0),
    });
    let Err(Stop::Error(error)) = run(&machine, "native(print)") else {
        panic!("it was accepted");
    };
    assert!(String::from_utf8_lossy(&error.message).contains("table expected"));
}

#[test]
fn a_search_of_keys_may_use_the_stack() {
    let machine = machine(|call| {
        let Value::Table(table) = call.argument(1) else {
            return Ok(0);
        };
        let accept = |key: &[u8]| call.give(&[Given::Nil; 40]).is_ok() && key != b"odd";
        match call.find_key(table, accept)? {
            Some(Value::String(key)) => call.give(&[Given::String(key)]),
            _ => Ok(0),
        }
    });
    let found = run(&machine, "return native({ a = 1, b = 2, odd = 3, c = 4 })");
    assert_eq!(found, Ok(Some(b"odd".to_vec())));
}

#[test]
#[should_panic = "inside another's"]
fn an_outer_call_makes_no_string_that_an_inner_one_would_pop() {
    let machine = machine(|_| Ok(0));
    let _ = machine.with_stack(|outer| {
        let _ = machine.with_stack(|_| outer.coerce_to_string(Value::Integer(7)));
        Ok(())
    });
}
