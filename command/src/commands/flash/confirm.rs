//! Asking before a card is erased.

use std::io::{self, IsTerminal};
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use cartbench_flasher::CardInfo;
use cartbench_support::{Problem, codes};

use super::show;
use crate::interrupt;

pub fn format(name: &str, card: &CardInfo) -> Result<(), Problem> {
    let card = format!("{name} ({})", show::card(card));
    let refusal = |message| Problem::new(codes::FLASH_FORMAT_UNCONFIRMED, message);
    if !io::stdin().is_terminal() {
        let message = format!("--format would erase everything on {card}");
        return Err(refusal(message));
    }
    let question = format!("Erase everything on {card}? [y/N] ");
    let _ = io::Write::write_all(
        &mut io::stderr(),
        cartbench_support::text::printable(&question).as_bytes(),
    );
    // On a thread, because a read of the terminal outlasts Ctrl-C.
    let (sender, answers) = mpsc::channel();
    thread::spawn(move || sender.send(io::stdin().lines().next()));
    let answer = loop {
        match answers.recv_timeout(Duration::from_millis(50)) {
            Err(mpsc::RecvTimeoutError::Timeout) if interrupt::cancel().check().is_err() => {
                return Err(Problem::new(
                    codes::FLASH_INTERRUPTED,
                    "interrupted; nothing was written",
                ));
            }
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            answer => {
                break answer
                    .ok()
                    .flatten()
                    .and_then(Result::ok)
                    .unwrap_or_default();
            }
        }
    };
    match answer.trim().to_lowercase().as_str() {
        "y" | "yes" => Ok(()),
        _ => Err(refusal(format!("{card} was left as it is")).with_remedy("answer y to erase it")),
    }
}
