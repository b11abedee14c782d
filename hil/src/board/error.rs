//! What can be wrong with a board, as opposed to the cart on it.

use std::time::Duration;

use cartbench_support::{Problem, codes};

#[derive(Debug, thiserror::Error)]
pub enum BoardError {
    #[error("the board has no port, and tests read the console's log")]
    NoPort,
    #[error("another command has held the board for {0:?}")]
    Locked(Duration),
    #[error("the console printed no boot text within {0:?} of a reset")]
    Silent(Duration),
    #[error("the console restarted in mid-test, and reported no crash")]
    Restarted,
    #[error("the cart was not started within {0:?}")]
    NotLaunched(Duration),
    #[error("the console runs another cart than the one that was flashed")]
    WrongCart,
    #[error("the probe does not find the test agent in the Lua heap")]
    NoMailbox,
    #[error(
        "this console cannot turn numbers into text: integers come out as \"ld\", and floats may crash it"
    )]
    NumberFormatting,
}

impl From<BoardError> for Problem {
    fn from(error: BoardError) -> Self {
        let code = match &error {
            BoardError::NoPort => codes::TEST_NO_PORT,
            BoardError::Locked(..) => codes::TEST_BOARD_LOCKED,
            BoardError::Silent(..) => codes::TEST_BOARD_SILENT,
            BoardError::Restarted => codes::TEST_BOARD_RESTARTED,
            BoardError::NotLaunched(..) => codes::TEST_NOT_LAUNCHED,
            BoardError::WrongCart => codes::TEST_WRONG_CART,
            BoardError::NoMailbox => codes::TEST_NO_MAILBOX,
            BoardError::NumberFormatting => codes::TEST_NUMBER_FORMATTING,
        };
        Problem::of(code, &error)
    }
}
