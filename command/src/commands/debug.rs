//! `cartbench debug`.

use std::io;
use std::net::{Ipv4Addr, TcpListener};
use std::sync::Arc;

use cartbench_cart::Cart;
use cartbench_debugger::Adapter;
use cartbench_emulator::{Steps, Storage};
use cartbench_support::text::closest;
use cartbench_support::{Problem, codes};
use clap::{Args as _, FromArgMatches};
use serde_json::{Value, json};

use crate::exit::{Exit, Outcome};
use crate::output::Output;
use crate::{interrupt, play};

#[derive(Debug, clap::Args)]
pub struct Args {
    /// Serve one client on this port of the loopback address, and not on standard input and output; 0 takes any that is free
    #[arg(long, value_name = "PORT")]
    listen: Option<u16>,

    /// Run only the cart's source, never its bytecode, whatever the launch configuration says
    #[arg(long)]
    untrusted: bool,
}

pub fn run(args: Args, output: Output) -> Outcome {
    let adapter = match args.listen {
        Some(port) => listen(port, output)?,
        None => Adapter::start(io::stdin(), io::stdout(), interrupt::flag()),
    };
    // The client gets the cart's log, and has standard output unless it came by a port.
    let output = if args.listen.is_some() {
        output
    } else {
        output.leave_stdout()
    };
    let mut exit = None;
    while exit.is_none()
        && let Some(mut launch) = adapter.await_launch()
    {
        if args.untrusted {
            launch["untrusted"] = true.into();
        }
        match prepare(&launch, &adapter) {
            Err(problem) => adapter.refuse(&problem),
            Ok(run) => {
                exit = Some(super::run::run(run, output).unwrap_or_else(|problem| {
                    adapter.tell(&problem);
                    problem.kind.into()
                }));
            }
        }
    }
    adapter.finish(exit.map(|exit| exit as u8))?;
    Ok(Exit::Done)
}

fn listen(port: u16, output: Output) -> Result<Arc<Adapter>, Problem> {
    let accept = || {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port))?;
        let address = listener.local_addr()?;
        output.line(format_args!("Listening on {address}"));
        output.json(&json!({ "event": "listening", "port": address.port() }));
        let (client, _) = listener.accept()?;
        client.set_nodelay(true)?;
        Ok(Adapter::start(
            client.try_clone()?,
            client,
            interrupt::flag(),
        ))
    };
    accept().map_err(|error: io::Error| {
        Problem::new(
            codes::DEBUG_LISTEN,
            format!("cannot listen on port {port}: {error}"),
        )
    })
}

/// Does all that can fail before the run, so that the editor shows it as the launch's error.
fn prepare(launch: &Value, adapter: &Arc<Adapter>) -> Result<play::Args, Problem> {
    if let Some(folder) = launch["cwd"].as_str() {
        std::env::set_current_dir(folder)
            .map_err(|error| Problem::cannot_read(folder.as_ref(), &error))?;
    }
    let mut args = flags_of(launch)?;
    let source = args.source();
    let (image, warnings) = source.load()?;
    let cart =
        Cart::parse(image).map_err(|error| cartbench_input::problem_in(&args.cart, error))?;
    args.steps.as_deref().map(Steps::open).transpose()?;
    args.setup(Storage::default())?;
    if !args.is_headless() {
        play::need_display()
            .map_err(|it| it.with_remedy(r#"add "headless": true to the launch configuration"#))?;
    }
    warnings.into_iter().for_each(|it| adapter.tell(&it.into()));
    args.debugger = Some(adapter.clone());
    adapter.accept(&cart, source.project());
    Ok(args)
}

/// Each flag of `run` is a key, such as `consoleSpeed`, `console_speed` or `console-speed`.
fn flags_of(launch: &Value) -> Result<play::Args, Problem> {
    let usage = |message: String| {
        Problem::new(codes::USAGE, message).with_remedy(
            "correct the launch configuration; its keys are the flags of `cartbench run`",
        )
    };
    let command = play::Args::augment_args(clap::Command::new("launch")).no_binary_name(true);
    let flags: Vec<&str> = command
        .get_arguments()
        .filter_map(clap::Arg::get_long)
        .collect();
    let plain = |name: &str| name.to_lowercase().replace(['-', '_'], "");
    let mut words = Vec::new();
    for (key, value) in launch.as_object().into_iter().flatten() {
        // Editors add keys of their own.
        let Some(flag) = flags.iter().find(|flag| plain(flag) == plain(key)) else {
            match closest(
                key,
                flags
                    .iter()
                    .copied()
                    .chain(["program"])
                    .filter(|it| it.len() > 4 && it != key),
            ) {
                Some(meant) => {
                    return Err(usage(format!(
                        "there is no option {key:?}; did you mean {meant:?}?"
                    )));
                }
                None => continue,
            }
        };
        for value in value
            .as_array()
            .map_or(std::slice::from_ref(value), Vec::as_slice)
        {
            words.extend(match value {
                Value::Null | Value::Bool(false) => None,
                Value::Bool(true) => Some(format!("--{flag}")),
                Value::String(text) => Some(format!("--{flag}={text}")),
                other => Some(format!("--{flag}={other}")),
            });
        }
    }
    let program = launch["program"]
        .as_str()
        .ok_or_else(|| usage(r#""program" must name a project or a cart"#.to_owned()))?;
    let parsed = command.clone().try_get_matches_from(
        words
            .into_iter()
            .chain(["--".to_owned(), program.to_owned()]),
    );
    let parsed = parsed.and_then(|matches| play::Args::from_arg_matches(&matches));
    parsed.map_err(|error| usage(crate::first_paragraph(&error)))
}
