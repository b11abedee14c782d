//! What a suite's `require` finds: helpers beside the suite, and then the cart's own scripts.

use std::path::{Path, PathBuf};

use cartbench_lua::mlua::{Function, Lua, Table};
use cartbench_support::{atomic, text};

use super::arguments::{Result, mistake};
use super::read_source;

pub(super) fn install(lua: &Lua, suite: &Path, scripts: &[PathBuf]) -> Result<()> {
    let (package, scripts): (Table, _) = (lua.globals().get("package")?, scripts.to_vec());
    let folder = atomic::folder_of(suite).to_string_lossy().into_owned();
    package.set("path", format!("{folder}/?.lua;{folder}/?/init.lua"))?;
    let definition = lua
        .load(include_str!("../../lua/invariants.lua"))
        .set_name("=invariants_of");
    lua.globals()
        .set("invariants_of", definition.call::<Function>(folder)?)?;
    let in_cart = lua.create_function(move |lua, name: String| -> Result<Function> {
        let stem = name.replace('.', "/");
        let ends = [format!("{stem}.lua"), format!("{stem}/init.lua")];
        let fitting = scripts.iter().filter(|path| ends.iter().any(|end| path.ends_with(end)));
        let Some(path) = fitting.min_by_key(|path| path.components().count()) else {
            let last = name.rsplit('.').next().unwrap_or_default();
            let names = scripts.iter().filter_map(|path| path.file_stem()?.to_str());
            let close = text::closest(last, names).filter(|close| *close != last);
            let hint = close.map(|close| format!("; did you mean {close:?}?")).unwrap_or_default();
            return mistake(format!("module {name:?} is not beside the suite, on package.path or among the cart's scripts{hint}"));
        };
        let source = read_source(path).or_else(|cause| mistake(format!("{}: {cause}", path.display())))?;
        let bytecode = cartbench_lua::compile(source.as_bytes(), &format!("@{}", path.display()));
        lua.load(bytecode.or_else(mistake)?).into_function()
    })?;
    // The last two look for C libraries, which cannot be loaded.
    let searchers: Table = package.get("searchers")?;
    searchers.set(3, in_cart)?;
    searchers.set(4, cartbench_lua::mlua::Nil)
}
