//! `assets`, and the arena that images and their views are taken from.

use std::collections::BTreeMap;
use std::rc::Rc;

use cartbench_cart::Image;
use cartbench_cart::console::{Resource, path_fault};
use cartbench_lua::{Call, Given, Value};
use cartbench_lvgl::Picture;
use cartbench_support::console::LARGEST_DATA;
use cartbench_support::costs::CARD_BYTES_PER_MS;

use super::{App, Failure, HandleKind, Reply, give};
use crate::device::{lossy, until_nul};

pub const ARENA_SIZE: usize = 0x199_B000;
pub const ARENA_ALIGNMENT: usize = 32;
const HANDLE_BYTES: u8 = 36;
const IMAGE_KIND: u8 = 1;
const BGRA_FORMAT: u8 = 1;
const NO_INDEX: &str = "cart resource index is unavailable";
const NOT_FOUND: &str = "resource not found";

/// A resource in the arena.
pub struct Loaded {
    pub path: String,
    /// `None` if its size does not bear out its dimensions, which only a widget checks.
    pub picture: Option<Picture>,
}

#[derive(Default)]
pub struct Assets {
    /// `None` if the console refused the index.
    index: Option<(Image, Vec<Resource>)>,
    loaded: BTreeMap<Vec<u8>, Rc<Loaded>>,
    handles: BTreeMap<u32, Rc<Loaded>>,
    arena_used: usize,
}

impl Assets {
    pub fn mount(&mut self, image: Image, resources: Vec<Resource>) {
        self.index = Some((image, resources));
    }

    pub fn arena_used(&self) -> usize {
        self.arena_used
    }

    pub fn empty_arena(&mut self) {
        self.arena_used = 0;
    }

    /// Takes bytes from the arena, which never gets them back.
    pub fn take_from_arena(&mut self, size: usize) -> bool {
        let end = self
            .arena_used
            .next_multiple_of(ARENA_ALIGNMENT)
            .saturating_add(size);
        let fits = size > 0 && end <= ARENA_SIZE;
        if fits {
            self.arena_used = end;
        }
        fits
    }

    pub fn by_handle(&self, id: u32) -> Option<Rc<Loaded>> {
        self.handles.get(&id).cloned()
    }

    pub fn kill_handle(&mut self, id: u32) {
        self.handles.remove(&id);
    }

    /// The resource that holds exactly this text.
    pub fn path_of(&self, text: &[u8]) -> Option<String> {
        let (image, resources) = self.index.as_ref()?;
        let found = resources
            .iter()
            .find(|resource| &image[resource.range.clone()] == text)?;
        Some(lossy(&found.path))
    }

    /// The console's message, with our advice left for the diagnostic.
    fn not_found(&self, app: &App, path: &[u8]) -> &'static str {
        let resources = self.index.iter().flat_map(|(_, resources)| resources);
        let (path, packed) = (
            lossy(path),
            Vec::from_iter(resources.map(|it| lossy(&it.path))),
        );
        app.advice.replace(Some((
            format!(": {path:?}"),
            super::advice::on_asset(&path, &packed),
        )));
        NOT_FOUND
    }

    /// `None` without an index.
    fn find(&self, path: &[u8]) -> Option<(Image, Option<Resource>)> {
        let (image, resources) = self.index.as_ref()?;
        Some((
            image.clone(),
            resources
                .iter()
                .find(|resource| resource.path == path)
                .cloned(),
        ))
    }
}

fn read(app: &App, image: &Image, resource: &Resource) -> Option<Vec<u8>> {
    let bytes = image[resource.range.clone()].to_vec();
    let rate =
        CARD_BYTES_PER_MS[usize::from(!resource.range.start.is_multiple_of(ARENA_ALIGNMENT))];
    app.device
        .metered(|meter| meter.timeline.wait(bytes.len() as f64 / rate));
    (app.device.card.borrow().is_some() && !app.device.check_card(image)).then_some(bytes)
}

pub fn load_image(app: &App, path: &[u8]) -> Result<Rc<Loaded>, &'static str> {
    let mut assets = app.assets.borrow_mut();
    if let Some(loaded) = assets.loaded.get(path) {
        return Ok(Rc::clone(loaded));
    }
    let (image, resource) = assets
        .find(path)
        .ok_or("cart resource index is not active")?;
    let resource = resource.ok_or_else(|| assets.not_found(app, path))?;
    let Resource {
        kind,
        format,
        width,
        height,
        ..
    } = resource;
    if kind != IMAGE_KIND {
        return Err("unsupported resource type");
    }
    if format != BGRA_FORMAT {
        return Err("unsupported image format");
    }
    if !assets.take_from_arena(resource.range.len()) {
        return Err("not enough app arena memory");
    }
    let bytes = read(app, &image, &resource).ok_or("cart read failed")?;
    let is_whole = (1..=bytes.len() / 4).contains(&(usize::from(width) * usize::from(height)));
    let picture = is_whole.then(|| Picture::from_bgra(width, height, &bytes));
    let loaded = Rc::new(Loaded {
        path: lossy(path),
        picture,
    });
    assets.loaded.insert(resource.path, Rc::clone(&loaded));
    Ok(loaded)
}

fn path_argument<'a>(app: &App, call: &'a Call, name: &str) -> Result<&'a [u8], Failure> {
    let path = match (call.count(), call.argument(1)) {
        (1, Value::String(path)) => until_nul(path),
        (1, _) => return Err("asset path must be a string".into()),
        _ => return Err(Failure::WrongCount),
    };
    if path_fault(path).is_some() {
        return Err("asset path is invalid".into());
    }
    app.require_owner(name)?;
    Ok(path)
}

pub fn exists(app: &App, call: &Call) -> Reply {
    let path = path_argument(app, call, "assets.exists")?;
    let (_, resource) = app.assets.borrow().find(path).ok_or(NO_INDEX)?;
    give(call, Given::Boolean(resource.is_some()))
}

pub fn data(app: &App, call: &Call) -> Reply {
    let path = path_argument(app, call, "assets.data")?;
    let (image, resource) = app.assets.borrow().find(path).ok_or(NO_INDEX)?;
    let resource = resource.ok_or_else(|| app.assets.borrow().not_found(app, path))?;
    if resource.range.len() > LARGEST_DATA {
        return Err("resource exceeds 256 KiB limit".into());
    }
    give(
        call,
        Given::String(&read(app, &image, &resource).ok_or("resource read failed")?),
    )
}

pub fn image(app: &App, call: &Call) -> Reply {
    let loaded = load_image(app, path_argument(app, call, "assets.image")?)?;
    if app.device.is_stock {
        let remedy = "give ui.image the path itself as its src";
        app.device
            .report_unaligned("assets.image", remedy, call.location());
    }
    let handle = app.next_handle(HandleKind::Asset);
    // Never released: the console holds every asset handle until the cart ends.
    let anchor = call.new_sized_handle(handle, HANDLE_BYTES)?;
    app.assets.borrow_mut().handles.insert(handle.id, loaded);
    give(call, Given::Anchored(&anchor))
}
