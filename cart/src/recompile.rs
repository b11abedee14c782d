//! Making a cart's entry anew from the source that the cart carries, and comparing the two.

use std::collections::HashMap;

use cartbench_support::{Problem, codes};

use crate::script::{Chunk, Script, is_bytecode, link_modules, make_safe, unmet_require};
use crate::upgrade::{entry_member, entry_path, other_scripts, rebuild, script, text_entry};
use crate::{Built, Cart, Finding, Lz4, SlotId, UpgradeOptions};

/// A copy of `cart` in which every instruction is our compiler's, so that crafted bytecode never
/// runs. It warns if the old entry did something else, and fails if a script has no source.
pub fn recompile(cart: &Cart) -> Result<Built, Problem> {
    let mut warnings = Vec::new();
    let [_, entry] = compile(cart, &mut warnings)?;
    let options = UpgradeOptions::default();
    let mut built = rebuild(cart, cart.header().cart_id(), entry, &options)?;
    built.warnings.extend(warnings);
    built.warnings.extend(foreign_entry(cart));
    Ok(built)
}

/// Says so if the cart carries its entry's source, and ENTRY is other code.
pub(crate) fn foreign_entry(cart: &Cart) -> Option<Finding> {
    let own = Chunk::load(cart.segment(SlotId::ENTRY)?).ok()?;
    let source = script(cart, entry_member(cart)?, Lz4::Auto).ok()?;
    let is_own =
        |entry: &Vec<u8>| Chunk::load(entry).is_ok_and(|it| it.main.has_code_of(&own.main));
    if is_bytecode(&source.bytes) || source.compile().is_ok_and(|alone| is_own(&alone)) {
        return None;
    }
    let cause = match compile(cart, &mut Vec::new()) {
        Ok(entries) if entries.iter().any(is_own) => return None,
        Ok(_) => String::new(),
        Err(problem) => format!(" ({problem})"),
    };
    let message = format!(
        "the entry is not what its source, {}, compiles to{cause}",
        source.path
    );
    Some(Finding::warn(codes::CART_ENTRY_DIFFERS, message))
}

/// The entry without and with its modules, as packing would make it.
fn compile(cart: &Cart, warnings: &mut Vec<Finding>) -> Result<[Vec<u8>; 2], Problem> {
    let no_source = |what: &str| {
        let message = format!("the cart has no Lua source for {what}");
        Problem::new(codes::CART_NO_SOURCE, message)
    };
    let member = entry_member(cart);
    let path = member.map_or_else(|| entry_path(cart), |member| member.path.clone());
    let entry = match (cart.segment(SlotId::ENTRY), member) {
        (Some(slot), _) if !is_bytecode(slot) => text_entry(cart, slot, &path)?,
        (_, Some(member)) => script(cart, member, Lz4::Auto)?,
        _ => return Err(no_source("its entry")),
    };
    if is_bytecode(&entry.bytes) {
        return Err(no_source("its entry"));
    }
    // Errors keep the names that the files had in their project.
    let names: HashMap<_, _> = (cart.sources().into_iter())
        .map(|source| (source.path, source.name))
        .collect();
    let entry = named(entry, &names);
    let alone = entry.compile()?;
    let mut linked = None;
    if unmet_require(&alone).is_some() {
        let mut others = other_scripts(cart, &path, Lz4::Auto)?;
        others.retain(|other| !(other.is_resource && is_bytecode(&other.bytes)));
        if let Some(compiled) = others.iter().find(|other| is_bytecode(&other.bytes)) {
            return Err(no_source(compiled.path));
        }
        let others: Vec<_> = others.into_iter().map(|it| named(it, &names)).collect();
        let path = entry.path.replace('\\', "/");
        linked = link_modules(&alone, [&path, entry.name], &others, warnings)?;
    }
    let entries = [alone.clone(), linked.unwrap_or(alone)];
    if !cart.has_safe_numbers() {
        return Ok(entries);
    }
    let [alone, linked] = entries.map(make_safe);
    Ok([alone?, linked?])
}

fn named<'a>(script: Script<'a>, names: &'a HashMap<String, String>) -> Script<'a> {
    let name = names.get(script.path).map_or(script.name, String::as_str);
    Script { name, ..script }
}
