//! `cartbench devices`.

use std::path::PathBuf;

use cartbench_flasher::link::{self, PortInfo};
use cartbench_flasher::{Reader, Target, list_readers};
use cartbench_support::text::printable;
use cartbench_support::units::format_size;
use cartbench_support::{Problem, codes};
use serde_json::{Value, json};

use crate::exit::{Exit, Outcome};
use crate::output::Output;
use crate::target::{self, TargetArgs};

/// ST's generic virtual COM port, which the console's own connector uses.
const CONSOLE_USB_ID: (u16, u16) = (0x0483, 0x5740);

/// How the name of its mass-storage mode begins.
const CONSOLE_STORAGE: &str = "CartDesk";

#[derive(Debug, clap::Args)]
#[command(
    after_help = "Without a target nothing is opened. With one, its board and card are identified."
)]
pub struct Args {
    #[command(flatten)]
    target: TargetArgs,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let only_probes = args.target.probe.as_deref() == Some("");
    if args.target.is_given() && !only_probes {
        let identified = args
            .target
            .resolve()?
            .into_iter()
            .map(|target| identify(target, output));
        let targets = identified.collect::<Result<Vec<_>, _>>()?;
        output.json(&json!({ "ok": true, "targets": targets }));
        return Ok(Exit::Done);
    }
    let mut result = json!({ "ok": true });
    if !only_probes {
        let ports = or_none(link::list_ports(), "serial ports", output);
        section(
            "Serial ports (--port)",
            ports.iter().map(describe_port),
            output,
        );
        result["ports"] = json!(ports);
    }
    result["probes"] = list_probes(output);
    if !only_probes {
        let readers = or_none(list_readers(), "card readers", output);
        let describe = |reader: &Reader| {
            let size = reader.bytes.map_or("no card".to_owned(), format_size);
            let folders = reader
                .mounted_at
                .iter()
                .map(|at| format!(", mounted at {at}"));
            let own = reader
                .description
                .contains(CONSOLE_STORAGE)
                .then_some(" (the console's own USB storage)");
            format!(
                "{}  {size}  {}{}{}",
                reader.path,
                reader.description,
                own.unwrap_or_default(),
                folders.collect::<String>()
            )
        };
        section(
            "Card readers and removable disks (--disk)",
            readers.iter().map(describe),
            output,
        );
        result["disks"] = json!(readers);
        result["boards"] = list_boards(&args.target, output);
    }
    output.json(&result);
    Ok(Exit::Done)
}

fn identify(target: Target, output: Output) -> Result<Value, Problem> {
    let mut station = target::claim(target, output)?;
    let card = station.identify()?;
    let target = station.target();
    let kind = json!(card.kind);
    let rows = [
        card.board_id.as_ref().map(|id| format!("board  {id}")),
        Some(format!(
            "card   {}, {}, id {}",
            kind.as_str().unwrap_or_default(),
            format_size(card.capacity),
            card.id
        )),
    ];
    section(&target.name, rows.into_iter().flatten(), output);
    Ok(json!({ "name": target.name, "card": card }))
}

fn list_boards(args: &TargetArgs, output: Output) -> Value {
    let boards: Vec<Target> = match args.bench() {
        Ok(bench) => bench.boards().cloned().collect(),
        Err(problem) => {
            output.warnings((!problem.is(codes::BENCH_MISSING)).then_some(problem));
            Vec::new()
        }
    };
    let ways = |board: &Target| {
        let text = |path: &Option<PathBuf>| path.as_ref().map(|path| path.display().to_string());
        let ways = [
            ("port", board.port.clone()),
            ("probe", board.probe.clone()),
            ("disk", text(&board.disk)),
            ("sim", text(&board.sim)),
        ];
        ways.into_iter()
            .filter_map(|(key, value)| Some((key, value?)))
    };
    let rows = boards.iter().map(|board| {
        let ways = ways(board).map(|(key, value)| format!("  {key} {value}"));
        format!("{}{}", board.name, ways.collect::<String>().trim_end())
    });
    section("Boards of bench.toml (--board)", rows, output);
    let object = |board: &Target| {
        Value::from_iter(
            [("name", board.name.clone())]
                .into_iter()
                .chain(ways(board)),
        )
    };
    boards.iter().map(object).collect()
}

#[cfg(feature = "probe")]
fn list_probes(output: Output) -> Value {
    let probes = cartbench_flasher::probe::list();
    let rows = probes.iter().map(|probe| {
        let access = if probe.accessible {
            ""
        } else {
            " (no permission: add a udev rule for it)"
        };
        format!("{}  {}{access}", probe.selector, probe.name)
    });
    section("Probes (--probe)", rows, output);
    json!(probes)
}

#[cfg(not(feature = "probe"))]
fn list_probes(output: Output) -> Value {
    section(
        "Probes (--probe)",
        ["this build has no probe support".to_owned()].into_iter(),
        output,
    );
    json!([])
}

fn describe_port(port: &PortInfo) -> String {
    let usb_id = port
        .usb_id
        .map(|(vendor, product)| format!("{vendor:04x}:{product:04x}"));
    let note = (port.usb_id == Some(CONSOLE_USB_ID))
        .then(|| "(if this is the console's own USB port, it carries no data)".to_owned());
    let parts = [
        Some(port.name.clone()),
        usb_id,
        port.description.clone(),
        port.serial_number.clone(),
        note,
    ];
    parts.into_iter().flatten().collect::<Vec<_>>().join("  ")
}

fn or_none<T>(found: std::io::Result<Vec<T>>, what: &str, output: Output) -> Vec<T> {
    found.unwrap_or_else(|error| {
        output.warning(Problem::new(
            codes::DEVICES_UNLISTED,
            format!("cannot list the {what}: {error}"),
        ));
        Vec::new()
    })
}

fn section(title: &str, rows: impl Iterator<Item = String>, output: Output) {
    output.line(title);
    let mut rows = rows.peekable();
    if rows.peek().is_none() {
        output.line("  none");
    }
    for row in rows {
        output.line(format!("  {}", printable(&row)));
    }
}
