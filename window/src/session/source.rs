//! Reading the cart, and reading it again whenever its files change.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use cartbench_cart::{Finding, Header, Image};
use cartbench_input::{Source, Watcher, problem_in};
use cartbench_support::Result;

use super::handle::{Message, SessionHandle};

/// A cart up to this size is copied into memory, so that it runs on while its file is rewritten.
const LARGEST_COPY: usize = 256 << 20;

pub struct Loaded {
    pub image: Image,
    pub title: String,
    pub id: Option<u64>,
    pub warnings: Vec<Finding>,
}

impl Loaded {
    pub fn read(source: &Source) -> Result<Self> {
        let (mut image, warnings) = source.load()?;
        if image.len() <= LARGEST_COPY {
            let copy = Image::from(image.to_vec());
            (image.check_unchanged()).map_err(|error| problem_in(&source.path, error))?;
            image = copy;
        }
        let header = Header::parse(&image).ok();
        let title = header.as_ref().map(|header| header.title());
        Ok(Self {
            title: (title.filter(|title| !title.is_empty()))
                .unwrap_or_else(|| source.path.display().to_string()),
            id: header.map(|header| header.cart_id()),
            warnings,
            image,
        })
    }

    pub fn is_same_as(&self, other: &Self) -> bool {
        self.image.len() <= LARGEST_COPY && self.image[..] == other.image[..]
    }
}

/// Packs on a thread of its own while the old cart runs on, until it is dropped.
pub struct Watch {
    stop: Arc<AtomicBool>,
}

impl Watch {
    pub fn start(mut watcher: Watcher, source: Source, handle: SessionHandle) -> Self {
        let stop = Arc::new(AtomicBool::new(false));
        let is_stopped = Arc::clone(&stop);
        thread::spawn(move || {
            while watcher.wait(&is_stopped).is_some() {
                handle.post(Message::Reloaded(
                    source.path.clone(),
                    Loaded::read(&source),
                ));
            }
        });
        Self { stop }
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.stop.store(true, Ordering::SeqCst);
    }
}
