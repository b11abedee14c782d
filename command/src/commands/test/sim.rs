//! Virtual boards for `--sim`. Each is a process of its own, since a process holds one console.

use std::io::{self, BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use cartbench_board::VirtualBoard;
use cartbench_flasher::{Partition, Place, Target};
use cartbench_hil::Attachment;
use cartbench_support::{Child, Problem, codes};
use serde::{Deserialize, Serialize};

use super::Args;
use crate::exit::{Exit, Outcome};
use crate::{interrupt, play, target};

/// How long a board gets to tidy up before it is killed.
const PATIENCE: Duration = Duration::from_secs(30);
const HAS_PROBE: bool = cfg!(feature = "probe");

#[derive(Serialize, Deserialize)]
struct Endpoints {
    port: String,
    probe: String,
    firmware: PathBuf,
}

/// The board ends when its standard input does, so it cannot outlive a runner that is killed.
struct Running(Child);

impl Drop for Running {
    fn drop(&mut self) {
        *self.0.stdin() = None;
        let _ = self.0.wait(PATIENCE, || false);
    }
}

pub fn start(
    mut target: Target,
    switches: &[(&str, bool)],
    font: Option<PathBuf>,
) -> cartbench_hil::Result<Attachment> {
    let card = target.sim.clone().unwrap_or_default();
    let is_blank = is_blank(&card);
    let mut command = Command::new(play::this_program()?);
    command
        .args(["test", "--serve-board"])
        .arg(Path::new(".").join(&card))
        .args(
            switches
                .iter()
                .filter_map(|&(flag, is_on)| is_on.then_some(flag)),
        );
    if let Some(font) = font {
        command.arg("--font").arg(Path::new(".").join(font));
    }
    if let Some(Place::Raw {
        partition, offset, ..
    }) = &target.place
    {
        command.arg(format!("--serve-offset={offset}"));
        command.args(partition.iter().map(|partition| match partition {
            Partition::Label(label) => format!("--serve-partition={label}"),
            other => format!("--serve-partition={other}"),
        }));
    }
    let mut greet = || -> io::Result<(Running, Result<Endpoints, Problem>)> {
        let mut board = Running(Child::start(
            command.stdin(Stdio::piped()).stdout(Stdio::piped()),
        )?);
        let mut line = String::new();
        BufReader::new(board.0.take_stdout().expect("it is piped")).read_line(&mut line)?;
        Ok((board, serde_json::from_str(&line)?))
    };
    let (board, endpoints) = greet().map_err(not_started)?;
    let endpoints = endpoints?;
    target.port = Some(endpoints.port);
    target.probe = HAS_PROBE.then_some(endpoints.probe);
    target.firmware = Some(endpoints.firmware);
    let mut attachment = Attachment::new(target);
    attachment.is_blank = is_blank && !matches!(attachment.target.place, Some(Place::Raw { .. }));
    attachment.guard = Box::new(board);
    Ok(attachment)
}

/// Whether the card is missing, or a sparse file that nothing was ever written to.
fn is_blank(card: &Path) -> bool {
    #[cfg(unix)]
    if let Ok(file) = card.metadata() {
        return file.is_file() && std::os::unix::fs::MetadataExt::blocks(&file) == 0;
    }
    !card.exists()
}

/// The process that [`start`] starts.
pub fn serve(card: &Path, args: &Args) -> Outcome {
    // A signal is for the runner, which ends this board when it has tidied up.
    interrupt::flag();
    let place = args.serve_offset.map(|offset| Place::Raw {
        partition: args.serve_partition.clone(),
        offset,
        length: None,
    });
    let open = || -> Result<_, Problem> {
        let mut options =
            target::virtual_board(card.strip_prefix(".").unwrap_or(card), place.as_ref())?;
        options.reduced_printf = args.stock;
        options.untrusted = args.untrusted;
        options.console_speed = args.console_speed;
        options.font = play::font(args.font.as_deref())?;
        options.auto_launch = !HAS_PROBE;
        let board = VirtualBoard::start(options)?;
        let mut firmware = tempfile::NamedTempFile::with_suffix(".elf").map_err(not_started)?;
        firmware
            .write_all(&cartbench_board::firmware_elf())
            .map_err(not_started)?;
        Ok((board, firmware))
    };
    let opened = open();
    let greeting = opened.as_ref().map(|(board, firmware)| Endpoints {
        port: board.port(),
        probe: board.probe(),
        firmware: firmware.path().to_owned(),
    });
    let _ = writeln!(io::stdout(), "{}", serde_json::json!(greeting));
    let _ = io::copy(&mut io::stdin(), &mut io::sink());
    Ok(Exit::Done)
}

fn not_started(cause: io::Error) -> Problem {
    let message = format!("the virtual board did not start: {cause}");
    Problem::new(codes::TEST_SIM, message)
}
