//! A board's wiring as users write it, checked against what the chip can route.

use std::collections::BTreeMap;

use cartbench_protocol::image::{PORTS, Pin, Signal, Wiring};
use serde::Deserialize;

/// The pins that can carry a signal, each with its alternate function. The first is the default.
type Choices = &'static [(&'static str, u8)];

struct Controller {
    clock: Choices,
    command: Choices,
    data: [Choices; 8],
}

/// On the console it enables a Wi-Fi module that shares the card's bus.
const WIFI_ENABLE: &str = "PC2";

const UART_TX: Choices = &[("PA9", 7), ("PB6", 7), ("PB14", 4)];
const UART_RX: Choices = &[("PA10", 7), ("PB7", 7), ("PB15", 4)];

const SDMMC1: Controller = Controller {
    clock: &[("PC12", 12)],
    command: &[("PD2", 12)],
    data: [
        &[("PC8", 12)],
        &[("PC9", 12)],
        &[("PC10", 12)],
        &[("PC11", 12)],
        &[("PB8", 12)],
        &[("PB9", 12)],
        &[("PC6", 12)],
        &[("PC7", 12)],
    ],
};

const SDMMC2: Controller = Controller {
    clock: &[("PD6", 11), ("PC1", 9)],
    command: &[("PD7", 11), ("PA0", 9)],
    data: [
        &[("PB14", 9)],
        &[("PB15", 9)],
        &[("PB3", 9), ("PG11", 10)],
        &[("PB4", 9)],
        &[("PB8", 10)],
        &[("PB9", 10)],
        &[("PC6", 10)],
        &[("PC7", 10)],
    ],
};

/// A board's pins, bus width and clocks. The default is the console's.
///
/// It is read from a table whose keys are all optional, and refuses wiring that an STM32H743
/// cannot have.
///
/// ```
/// use cartbench_flasher::BoardProfile;
///
/// let emmc: BoardProfile = toml::from_str("bus_width = 8\ncard_reset = 'PB0'")?;
/// assert_ne!(emmc, BoardProfile::default());
/// # Ok::<(), toml::de::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Table")]
pub struct BoardProfile {
    pub(super) wiring: Wiring,
    /// As the image's header has them.
    pub(super) held: [u32; PORTS],
}

impl Default for BoardProfile {
    fn default() -> Self {
        Table::default()
            .try_into()
            .expect("the console's wiring is possible")
    }
}

#[derive(Default, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a table of pins and bus settings")]
struct Table {
    crystal_mhz: Option<u32>,
    uart_tx: Option<String>,
    uart_rx: Option<String>,
    sdmmc: Option<u32>,
    bus_width: Option<usize>,
    bus_clock_khz: Option<u32>,
    card_clock: Option<String>,
    card_command: Option<String>,
    card_data: Option<Vec<String>>,
    pull_ups: Option<bool>,
    card_power: Option<String>,
    card_power_on: Option<Level>,
    card_reset: Option<String>,
    hold: Option<BTreeMap<String, Level>>,
}

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Level {
    Low,
    High,
}

impl TryFrom<Table> for BoardProfile {
    type Error = String;

    fn try_from(table: Table) -> Result<Self, String> {
        let crystal_mhz = match table.crystal_mhz.unwrap_or(25) {
            mhz @ 0..=48 if mhz % 4 == 0 || mhz % 5 == 0 => mhz as u8,
            mhz => {
                return Err(format!(
                    "crystal_mhz is {mhz}: use a multiple of 4 or 5 up to 48, or 0 for the internal oscillator"
                ));
            }
        };
        let (sdmmc, controller) = match table.sdmmc.unwrap_or(1) {
            1 => (1, SDMMC1),
            2 => (2, SDMMC2),
            other => return Err(format!("sdmmc is {other}: use 1 or 2")),
        };
        let bus_clock_hz = match table.bus_clock_khz.unwrap_or(12_500) {
            khz @ 400..=25_000 => khz * 1000,
            khz => return Err(format!("bus_clock_khz is {khz}: use 400 to 25000")),
        };
        let listed = table.card_data.as_ref().map(Vec::len);
        let width = table.bus_width.or(listed).unwrap_or(4);
        if let Some(listed) = listed.filter(|&listed| listed != width) {
            return Err(format!(
                "card_data lists {listed} pins, but bus_width is {width}"
            ));
        }
        if !matches!(width, 1 | 4 | 8) {
            return Err(format!(
                "the bus cannot be {width} lines wide: use 1, 4 or 8"
            ));
        }

        let mut pins = Pins::default();
        pins.claim("the debug port", "PA13")?;
        pins.claim("the debug port", "PA14")?;
        if crystal_mhz != 0 {
            pins.claim("the crystal", "PH0")?;
            pins.claim("the crystal", "PH1")?;
        }
        let mut data = [None; 8];
        for (line, signal) in data[..width].iter_mut().enumerate() {
            let name = table.card_data.as_ref().map(|names| &*names[line]);
            *signal =
                Some(pins.route(&format!("card_data[{line}]"), name, controller.data[line])?);
        }
        // Files that give only the level mean the pin that was the default.
        let power = table.card_power_on.map_or("none", |_| WIFI_ENABLE);
        let wiring = Wiring {
            crystal_mhz,
            uart_tx: pins.route("uart_tx", table.uart_tx.as_deref(), UART_TX)?,
            uart_rx: pins.route("uart_rx", table.uart_rx.as_deref(), UART_RX)?,
            sdmmc,
            bus_clock_hz,
            clock: pins.route("card_clock", table.card_clock.as_deref(), controller.clock)?,
            command: pins.route(
                "card_command",
                table.card_command.as_deref(),
                controller.command,
            )?,
            data,
            pull_ups: table.pull_ups.unwrap_or(false),
            power: pins.optional("card_power", table.card_power.as_deref().unwrap_or(power))?,
            power_on_high: table.card_power_on == Some(Level::High),
            reset: pins.optional("card_reset", table.card_reset.as_deref().unwrap_or("none"))?,
        };
        let held = pins.hold(table.hold)?;
        Ok(Self { wiring, held })
    }
}

/// The pins in use, each with its role.
#[derive(Default)]
struct Pins(Vec<(Pin, String)>);

impl Pins {
    fn claim(&mut self, role: &str, name: &str) -> Result<Pin, String> {
        let pin = parse_pin(name)
            .ok_or_else(|| format!("{role} is {name:?}: name a pin from \"PA0\" to \"PK7\""))?;
        if let Some((_, other)) = self.0.iter().find(|(taken, _)| *taken == pin) {
            return Err(format!("{role} is {name:?}, which {other} already uses"));
        }
        self.0.push((pin, role.to_owned()));
        Ok(pin)
    }

    /// Comes last, since the default gives way to any other use of its pin.
    fn hold(&mut self, levels: Option<BTreeMap<String, Level>>) -> Result<[u32; PORTS], String> {
        let mut held = [0; PORTS];
        let mut hold = |pin: Pin, level| {
            held[usize::from(pin.port)] |= 1 << (pin.number + 16 * u8::from(level == Level::Low));
        };
        match levels {
            None => {
                (self.claim("hold", WIFI_ENABLE).into_iter()).for_each(|pin| hold(pin, Level::Low))
            }
            Some(levels) => {
                for (name, level) in levels {
                    hold(self.claim("a key of hold", &name)?, level);
                }
            }
        }
        Ok(held)
    }

    fn optional(&mut self, role: &str, name: &str) -> Result<Option<Pin>, String> {
        let is_wired = !name.eq_ignore_ascii_case("none");
        is_wired.then(|| self.claim(role, name)).transpose()
    }

    fn route(
        &mut self,
        role: &str,
        name: Option<&str>,
        choices: Choices,
    ) -> Result<Signal, String> {
        let name = name.unwrap_or(choices[0].0);
        let pin = parse_pin(name);
        let Some(&(_, function)) = choices.iter().find(|(choice, _)| parse_pin(choice) == pin)
        else {
            let names: Vec<&str> = choices.iter().map(|(choice, _)| *choice).collect();
            let names = names.join(" or ");
            return Err(format!(
                "{role} is {name:?}: the chip offers it only on {names}"
            ));
        };
        let pin = self.claim(role, name)?;
        Ok(Signal { pin, function })
    }
}

fn parse_pin(name: &str) -> Option<Pin> {
    let name = name.trim().to_ascii_uppercase();
    let (port, number) = match *name.as_bytes() {
        [b'P', port @ b'A'..=b'K', b'0'..=b'9', ..] => (port, name[2..].parse().ok()?),
        _ => return None,
    };
    (number < if port == b'K' { 8 } else { 16 }).then_some(Pin {
        port: port - b'A',
        number,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_widest_wiring_fits_the_header() {
        let text = "sdmmc = 2\nbus_clock_khz = 25000\ncard_reset = 'pk7'\ncard_power_on = 'high'\n\
                    card_data = ['PB14', 'PB15', 'PG11', 'PB4', 'PB8', 'PB9', 'PC6', 'PC7']";
        let BoardProfile { wiring, .. } = toml::from_str(text).unwrap();
        let pin = Pin {
            port: 6,
            number: 11,
        };
        assert_eq!(wiring.data[2], Some(Signal { pin, function: 10 }));
        assert_eq!(Wiring::decode(&wiring.encode()), Some(wiring));
    }

    #[test]
    fn pc2_is_held_low_unless_a_file_gives_it_another_use() {
        let (pc2, low) = (Some(Pin { port: 2, number: 2 }), 1 << 18);
        for (text, power, port_c) in [
            ("", None, low),
            ("card_power = 'none'", None, low),
            ("card_power = 'PC2'", pc2, 0),
            ("card_power_on = 'high'", pc2, 0),
            ("card_reset = 'pc2'", None, 0),
            ("hold = {}", None, 0),
            ("hold = { PC2 = 'high', pc3 = 'low' }", None, 4 | 1 << 19),
        ] {
            let BoardProfile { wiring, held } = toml::from_str(text).unwrap();
            assert_eq!((wiring.power, held[2]), (power, port_c), "{text}");
        }
    }

    #[test]
    fn impossible_wiring_is_refused_with_the_choices() {
        for (text, message) in [
            ("uart_tx = 'PA2'", "only on PA9 or PB6 or PB14"),
            ("card_power = 'PC8'", "which card_data[0] already uses"),
            ("card_reset = 'PA13'", "which the debug port already uses"),
            ("card_power = 'PK8'", "name a pin from"),
            ("card_power = 'PÄ1'", "name a pin from"),
            ("hold = { PC12 = 'low' }", "which card_clock already uses"),
            ("hold = { PC2 = 'off' }", "`low` or `high`"),
            ("bus_width = 2", "use 1, 4 or 8"),
            ("card_data = []", "use 1, 4 or 8"),
            ("bus_width = 8\ncard_data = ['PC8']", "lists 1 pins"),
            ("bus_clock_khz = 50000", "400 to 25000"),
            ("crystal_mhz = 26", "a multiple of 4 or 5"),
            ("sdmmc = 3", "use 1 or 2"),
            ("width = 8", "unknown field"),
        ] {
            let error = toml::from_str::<BoardProfile>(text).unwrap_err();
            assert!(error.message().contains(message), "{error}");
        }
    }
}
