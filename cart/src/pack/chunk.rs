//! The `chunks` of pack.json: groups of files, and how each group is packed.

use cartbench_support::codes;

use super::json::Place;
use super::node::Node;
use super::pattern::Pattern;
use super::settings::{FIT_KEYS, fit};
use crate::BuildError;
use crate::limits::MAX_IMAGE_PIXELS;
use crate::picture::Fit;

const CHUNK_KEYS: &[&str] = &[
    "type",
    "glob",
    "exclude",
    "strip_prefix",
    "name_prefix",
    "order",
    "compress",
    "image_format",
    "image_preprocess",
    "image_metadata",
    "source",
    "name",
    "res",
];

#[derive(Debug)]
pub struct Chunk {
    pub place: Place,
    pub is_lua: bool,
    pub glob: Pattern,
    pub exclude: Vec<Pattern>,
    pub strip_prefix: String,
    pub name_prefix: String,
    pub compress: bool,
    pub images: Option<Images>,
}

impl Chunk {
    pub fn excludes(&self, file: &str) -> bool {
        self.exclude.iter().any(|pattern| pattern.excludes(file))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Images {
    pub fit: Option<Fit>,
    pub with_prefix: bool,
}

pub fn chunks(list: Node) -> Result<Vec<Chunk>, BuildError> {
    const EXAMPLE: &str = "{ \"type\": \"LUA\", \"glob\": \"*.lua\" }";
    let list = list.required(&format!("[{EXAMPLE}]"))?;
    let chunks: Vec<Chunk> = list
        .items()?
        .into_iter()
        .filter_map(|node| chunk(node).transpose())
        .collect::<Result<_, _>>()?;
    if !chunks.iter().any(|chunk| chunk.is_lua) {
        return Err(list.error(
            "has no LUA chunk with a glob, so there is no script to run",
            format!("add one, such as {EXAMPLE}; LUA is written in capitals"),
        ));
    }
    Ok(chunks)
}

fn chunk(node: Node) -> Result<Option<Chunk>, BuildError> {
    let node = node.object(CHUNK_KEYS)?;
    let compress = node
        .get("compress")
        .choice(&[("none", false), ("lz4", true)])?
        .unwrap_or(false);
    let is_lua = match node.get("type").text()?.unwrap_or_default().trim() {
        "LUA" => true,
        "RES" => false,
        // The manifest is always written, and `script` chunks are the IDE's own notes.
        "MANF" | "script" => return Ok(None),
        other => {
            node.get("type").warn_with(
                codes::PACK_CHUNK_SKIPPED,
                format!("is {other:?}, so the chunk is skipped"),
                "write \"LUA\" or \"RES\", in capitals",
            );
            return Ok(None);
        }
    };
    let Some(glob) = node.get("glob").path_text()? else {
        node.warn_with(
            codes::PACK_CHUNK_SKIPPED,
            "has no glob, so it is skipped",
            "add one, such as \"glob\": \"assets/**/*\"",
        );
        return Ok(None);
    };
    if node
        .get("order")
        .text()?
        .is_some_and(|order| order != "lex")
    {
        node.get("order").warn(
            codes::PACK_ORDER,
            "is not \"lex\", but files are always sorted so that builds repeat",
        );
    }
    let exclude: Vec<_> = node
        .get("exclude")
        .one_or_more()?
        .iter()
        .map(Node::path_text)
        .collect::<Result<_, _>>()?;
    let strip_prefix = node.get("strip_prefix").path_text()?.unwrap_or_default();
    Ok(Some(Chunk {
        place: node.get("glob").place(),
        is_lua,
        glob: Pattern::new(&glob),
        exclude: exclude
            .iter()
            .flatten()
            .map(|text| Pattern::new(text))
            .collect(),
        strip_prefix: strip_prefix.trim_start_matches("./").to_owned(),
        name_prefix: node.get("name_prefix").path_text()?.unwrap_or_default(),
        compress,
        images: if is_lua { None } else { images(&node)? },
    }))
}

fn images(chunk: &Node) -> Result<Option<Images>, BuildError> {
    let preprocess = chunk.get("image_preprocess").object(FIT_KEYS)?;
    if chunk
        .get("image_format")
        .choice(&[("none", false), ("BGRA8888", true)])?
        != Some(true)
    {
        return Ok(None);
    }
    let side = 1..=u64::from(u16::MAX);
    let fit = match (
        preprocess.get("width").number()?,
        preprocess.get("height").number()?,
    ) {
        (None, None) => None,
        (Some(width), Some(height))
            if side.contains(&width)
                && side.contains(&height)
                && width * height <= MAX_IMAGE_PIXELS =>
        {
            Some(fit(&preprocess, width as u32, height as u32)?)
        }
        _ => return Err(preprocess.error(
            format!(
                "needs both width and height, from 1 to 65535 and within {MAX_IMAGE_PIXELS} pixels"
            ),
            "give both, or neither to keep each image's size",
        )),
    };
    Ok(Some(Images {
        fit,
        with_prefix: chunk.get("image_metadata").flag(false)?,
    }))
}
