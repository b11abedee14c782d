//! What an entry's bytecode shows before it runs.

use std::cell::RefCell;
use std::rc::Rc;

use cartbench_cart::{Finding, OldName};
use cartbench_support::Problem;

pub struct Reading {
    bytecode: Vec<u8>,
    pub older_api: Vec<OldName>,
    pub unused_callbacks: Vec<Finding>,
    pub has_safe_numbers: bool,
    pub number_note: Option<Problem>,
}

thread_local! {
    /// A suite launches the same cart for every test.
    static LAST: RefCell<Option<Rc<Reading>>> = const { RefCell::new(None) };
}

impl Reading {
    pub fn of(bytecode: &[u8]) -> Rc<Self> {
        let known = LAST.take().filter(|last| last.bytecode == bytecode);
        let reading = known.unwrap_or_else(|| {
            Rc::new(Self {
                bytecode: bytecode.to_vec(),
                older_api: cartbench_cart::older_api(bytecode),
                unused_callbacks: cartbench_cart::unused_callbacks(bytecode),
                has_safe_numbers: cartbench_cart::has_safe_numbers(bytecode),
                number_note: cartbench_cart::number_note(bytecode),
            })
        });
        LAST.set(Some(Rc::clone(&reading)));
        reading
    }
}
