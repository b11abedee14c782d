//! The input is the 8 bytes of a number, and a format. Safe numbers on the stock firmware must give
//! what the emulator's own `string.format` gives. The two share no code.
#![no_main]

use std::cell::RefCell;
use std::rc::Rc;

use cartbench_cart::PackOptions;
use cartbench_emulator::{Console, Event, Options};
use cartbench_lua::{Call, Machine, Natives, Raised, Settings};

const SHOW: &str = r#"function show(bytes, format)
  local function try(number)
    local is_done, text = pcall(string.format, format, number)
    return is_done and text or "refused"
  end
  local float, integer = string.unpack("d", bytes), string.unpack("j", bytes)
  return (float .. " " .. integer .. " " .. try(float) .. " " .. try(integer)):gsub("\n", "n")
end"#;

struct NoNatives;

impl Natives for NoNatives {
    fn call(&self, _: usize, _: &Call) -> Result<usize, Raised> {
        Ok(0)
    }
}

fn stock_console() -> Console {
    let (mut packing, mut options) = (PackOptions::default(), Options::default());
    (packing.safe_numbers, options.reduced_printf) = (true, true);
    let cart = cartbench_fuzz::pack(SHOW, &packing);
    let mut console = Console::when_free(Some(cart.image().clone()), options);
    console.run_for(50);
    console
}

fn quoted(bytes: &[u8]) -> String {
    let escapes = bytes.iter().map(|byte| format!("\\{byte:03}"));
    format!("'{}'", String::from_iter(escapes))
}

thread_local! {
    static STOCK: RefCell<Console> = RefCell::new(stock_console());
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((number, format)) = input.split_at_checked(8).filter(|it| it.1.len() < 40) else {
        return;
    };
    let call = format!("(show({}, {}))", quoted(number), quoted(format));

    let machine = Machine::new(&Settings::default(), Rc::new(NoNatives));
    let source = format!("{SHOW} return {call}");
    let function = machine.load(source.as_bytes(), c"=plain", c"t").unwrap();
    let expected = machine.call(&function.unwrap(), &[], c"?").unwrap();

    let printed = STOCK.with_borrow_mut(|console| {
        console.evaluate(&format!("print({call})")).unwrap();
        (console.take_events().into_iter()).find_map(|event| match event {
            Event::Print { text, .. } => Some(text),
            _ => None,
        })
    });
    assert_eq!(printed, expected, "{call}");
});
