//! Ctrl-C and termination signals, for commands that must tidy up before they end.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

use crate::exit::Exit;
use crate::output::Output;

/// The flag that the first signal sets. From the first call on, the command must poll it; a
/// second signal ends the process at once.
pub fn flag() -> Arc<AtomicBool> {
    static FLAG: OnceLock<Arc<AtomicBool>> = OnceLock::new();
    Arc::clone(FLAG.get_or_init(|| {
        let flag = Arc::new(AtomicBool::new(false));
        let raised = Arc::clone(&flag);
        // If no handler can be installed, the signal still ends the process.
        let _ = ctrlc::set_handler(move || {
            if raised.swap(true, Ordering::SeqCst) {
                // On a thread, because a pipe that nobody reads must not hold us up.
                std::thread::spawn(|| Output::end(Exit::Interrupted));
                std::thread::sleep(std::time::Duration::from_millis(50));
                std::process::exit(Exit::Interrupted as i32);
            }
        });
        flag
    }))
}

/// The same flag, for work on a board.
pub fn cancel() -> cartbench_flasher::Cancel {
    flag().into()
}
