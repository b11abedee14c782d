//! Which of the client's files is which of the cart's scripts.

use std::path::{Path, PathBuf};

use cartbench_cart::Cart;
use serde_json::{Value, json};

#[derive(Debug)]
struct Script {
    /// What the console calls it.
    name: String,
    text: String,
    /// In its project, and the same without links.
    file: Option<(PathBuf, PathBuf)>,
}

#[derive(Debug, Default)]
pub struct Scripts(Vec<Script>);

impl Scripts {
    pub fn of(cart: &Cart, project: Option<&Path>) -> Self {
        let file = |name: &str| {
            let file: PathBuf = std::path::absolute(project?.join(name))
                .ok()?
                .components()
                .collect();
            Some((file.clone(), file.canonicalize().ok()?))
        };
        let script = |it: cartbench_cart::Source| Script {
            file: file(&it.name),
            name: it.name,
            text: it.text,
        };
        Self(cart.sources().into_iter().map(script).collect())
    }

    /// The console's name for a source of the protocol. Without a project, the end of its path decides.
    pub fn name_of(&self, source: &Value) -> Option<&str> {
        let path = source["path"].as_str().map(Path::new);
        let real = path.and_then(|path| path.canonicalize().ok());
        let is_it = |script: &&Script| match &script.file {
            Some((_, file)) => real.as_ref() == Some(file),
            None => path.is_some_and(|path| path.ends_with(&script.name)),
        };
        let by_path = || {
            self.0
                .iter()
                .filter(is_it)
                .max_by_key(|script| script.name.len())
        };
        Some(&self.by_reference(source).or_else(by_path)?.name)
    }

    fn by_reference(&self, source: &Value) -> Option<&Script> {
        self.0.get(
            usize::try_from(source["sourceReference"].as_u64()?)
                .ok()?
                .checked_sub(1)?,
        )
    }

    pub fn text_of(&self, source: &Value) -> Option<&str> {
        let name = self.name_of(source)?;
        Some(&self.0.iter().find(|script| script.name == name)?.text)
    }

    /// A source of the protocol: the project's file, or else the text in the cart.
    pub fn source(&self, name: &str) -> Value {
        let mut source = json!({ "name": name.rsplit('/').next() });
        match self
            .0
            .iter()
            .zip(1..)
            .find(|(script, _)| script.name == name)
        {
            Some((
                Script {
                    file: Some((file, _)),
                    ..
                },
                _,
            )) => source["path"] = file.to_string_lossy().into(),
            Some((_, reference)) => {
                (source["path"], source["sourceReference"]) = (name.into(), json!(reference))
            }
            None => source["presentationHint"] = "deemphasize".into(),
        }
        source
    }
}
