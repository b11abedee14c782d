//! Joining several scripts into the one chunk that the console loads.
//!
//! Each script is compiled alone. A small shell is compiled with a stand-in function in each one's
//! place, and the dumps are spliced in. Every function in a dump carries its own file name and
//! lines, so errors point where they would have without linking, and no source is needed.

use std::collections::BTreeMap;
use std::fmt::Write;

use cartbench_support::codes;
use cartbench_support::text::{closest, composed};

use super::Script;
use super::bytecode::{Chunk, Constant, Function};
use super::uses::{Kind, Use, uses};
use crate::{BuildError, Finding};

const REQUIRE: &str = include_str!("require.lua");
const PACKAGE: &str = include_str!("package.lua");
/// The chunk name of the shell, whose constants are the names of the modules.
pub const LINKER: &str = "=[linker]";
/// Takes the environment as register 0, which is where a file's main function looks for it. Each
/// script thus gets an `_ENV` variable of its own. The stand-in must use it, or the compiler would
/// not close the upvalue on return.
const PLACE: &str = "function(_ENV) return function() return _ENV end end";
/// The same for an entry with safe numbers, whose second upvalue is register 1.
const SAFE_PLACE: &str = "function(_ENV, join) return function() return _ENV, join end end";
const MOST_WARNINGS: usize = 20;
const MOST_TEMPLATES: usize = 32;
const STANDARD_MODULES: [&str; 6] = ["_G", "coroutine", "math", "string", "table", "utf8"];

pub fn is_standard_module(name: &str) -> bool {
    STANDARD_MODULES.contains(&name)
}

/// Looks a module up as `require.lua` does.
pub fn find_module<T>(name: &str, look_up: impl Fn(&str) -> Option<T>) -> Option<T> {
    let dotted = name.trim_start_matches("./").replace(['/', '\\'], ".");
    look_up(&dotted).or_else(|| look_up(dotted.strip_suffix(".lua")?))
}

/// Where `entry` uses a `require` that it does not define: the console has none.
pub fn unmet_require(entry: &[u8]) -> Option<String> {
    let chunk = Chunk::parse(entry).ok()?;
    let mut uses = uses(&chunk);
    uses.retain(|used| &*used.name == "require");
    if uses.iter().any(|used| matches!(used.kind, Kind::Set(_))) {
        return None;
    }
    uses.iter()
        .find(|used| matches!(used.kind, Kind::Read | Kind::Call { .. }))
        .map(Use::position)
}

/// `entry` with `require` and the `others` linked in, or `None` if it can use none of them.
/// `entry_paths` are the entry's path in the cart and in its project.
pub fn link_modules(
    entry: &[u8],
    entry_paths: [&str; 2],
    others: &[Script],
    warnings: &mut Vec<Finding>,
) -> Result<Option<Vec<u8>>, BuildError> {
    let mut numbers = module_names(entry_paths, others);
    let mut linked: Vec<Option<Vec<u8>>> = others
        .iter()
        .map(|script| (!script.is_resource).then(|| script.compile()).transpose())
        .collect::<Result<_, _>>()?;
    let mut needs: Vec<Needs> = [entry]
        .into_iter()
        .chain(linked.iter().flatten().map(Vec::as_slice))
        .map(Needs::of)
        .collect();
    let wants_package = needs.iter().any(|needs| needs.package);
    let usual = numbers.clone();
    // A cart that edits `package.path` expects to find scripts in any folder.
    let mut anywhere: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (number, script) in others.iter().enumerate().filter(|_| wants_package) {
        let mut names = BTreeMap::new();
        for (slash, _) in script.path.match_indices('/') {
            add_names(&mut names, &script.path[slash + 1..], number);
        }
        for name in names.into_keys() {
            numbers.entry(name.clone()).or_insert(number);
            anywhere.entry(name).or_default().push(number);
        }
    }
    let templates: Vec<String> = needs.iter().flat_map(|it| it.templates.clone()).collect();

    let (mut missing, mut wants_standard) = (Vec::new(), false);
    while let Some(Needs { modules, .. }) = needs.pop() {
        for (name, position) in modules {
            let in_usual_place = find_module(&name, |it| usual.get(it));
            let elsewhere =
                find_module(&name, |it| anywhere.get(it)).map_or(&[][..], Vec::as_slice);
            for &number in in_usual_place.into_iter().chain(elsewhere) {
                if linked[number].is_none() {
                    needs.push(Needs::of(linked[number].insert(others[number].compile()?)));
                }
            }
            let is_on_path = |&number: &usize| {
                let file = |template: &String| {
                    template
                        .trim_start_matches("./")
                        .replace('?', &name.replace('.', "/"))
                };
                templates.iter().map(file).any(|file| {
                    others[number].name.ends_with(&file) || file.ends_with(others[number].path)
                })
            };
            match (in_usual_place, elsewhere) {
                _ if is_standard_module(&name) => wants_standard = true,
                (None, []) => missing.push((name, position)),
                (None, [first, second, ..]) if !elsewhere.iter().any(is_on_path) => {
                    let [first, second] = [first, second].map(|&it| others[it].name);
                    let message = format!(
                        "{position}: both {first} and {second} could be the module {name:?}, and the first is taken"
                    );
                    warnings.push(Finding::warn(codes::PACK_MODULE_AMBIGUOUS, message));
                }
                _ => {}
            }
        }
    }
    if linked.iter().all(Option::is_none) && !wants_standard && !wants_package {
        return Ok(None);
    }
    for (name, position) in missing.into_iter().take(MOST_WARNINGS) {
        let remedy = match closest(&name, numbers.keys().map(String::as_str)) {
            Some(meant) => format!("did you mean require(\"{meant}\")?"),
            None => "add its file to a LUA chunk of pack.json".to_owned(),
        };
        warnings.push(
            Finding::warn(
                codes::PACK_MODULE_MISSING,
                format!("{position}: no packed script is the module {name:?}"),
            )
            .with_remedy(remedy),
        );
    }

    let entries = |table: &BTreeMap<String, usize>| -> String {
        let kept = table
            .iter()
            .filter(|&(_, &number)| linked[number].is_some());
        kept.map(|(key, number)| format!("[{}]={},", quote(key), number + 1))
            .collect()
    };
    let (mut files, mut places) = (String::new(), String::new());
    for (number, script) in others
        .iter()
        .enumerate()
        .filter(|&(number, _)| linked[number].is_some())
    {
        let _ = write!(files, "[{}]={},", number + 1, quote(script.name));
        let _ = write!(places, "[{}]={PLACE},", number + 1);
    }
    let (numbers, rest) = (
        entries(&numbers),
        format!("{{{files}}},{wants_package},{{{places}}}"),
    );
    let compile = |source: &str| cartbench_lua::compile(source.as_bytes(), "=[require]");
    let (start, package) = match wants_package {
        false => (format!("({PLACE})(_ENV)({{{numbers}}},{rest})"), None),
        true => {
            let mut paths = BTreeMap::new();
            for (number, path) in relative_paths(entry_paths, others) {
                paths.entry(path.to_owned()).or_insert(number);
            }
            let paths = entries(&paths);
            let start = format!(
                "local numbers={{{numbers}}};({PLACE})(_ENV)(numbers,{rest});({PLACE})(_ENV)(numbers,{{{paths}}})"
            );
            (start, Some(compile(PACKAGE)?))
        }
    };
    let shell = format!("{start} return ({})(_ENV)(...)", place_of(entry));
    let require = compile(REQUIRE)?;
    let added = linked.iter().flatten().chain(&package).map(Vec::as_slice);
    splice(
        &shell,
        [require.as_slice()].into_iter().chain(added).chain([entry]),
    )
    .map(Some)
}

/// A chunk that runs `prelude`, then `entry`, then the function that `prelude` returned, if any.
pub fn link_prelude(prelude: &[u8], entry: &[u8]) -> Result<Vec<u8>, BuildError> {
    let place = place_of(entry);
    let shell =
        format!("local after = ({PLACE})(_ENV)(); ({place})(_ENV)(...); if after then after() end");
    splice(&shell, [prelude, entry])
}

fn place_of(entry: &[u8]) -> &'static str {
    match main_of(entry) {
        Ok(main) if main.upvalues.len() == 2 => SAFE_PLACE,
        _ => PLACE,
    }
}

/// What one script asks of `require`.
#[derive(Default)]
struct Needs {
    /// Each literal name, and where it is asked for.
    modules: BTreeMap<String, String>,
    package: bool,
    /// What may be parts of `package.path`.
    templates: Vec<String>,
}

impl Needs {
    fn of(bytecode: &[u8]) -> Self {
        let mut needs = Self::default();
        let Ok(chunk) = Chunk::parse(bytecode) else {
            return needs;
        };
        for used in uses(&chunk) {
            match (&*used.name, &used.kind) {
                (
                    "require",
                    Kind::Call {
                        literal: Some(name),
                        ..
                    },
                ) if name.len() <= crate::limits::MAX_PATH_BYTES => {
                    needs
                        .modules
                        .entry(String::from_utf8_lossy(name).into_owned())
                        .or_insert_with(|| used.position());
                }
                ("package", Kind::Read) => needs.package = true,
                ("package.path", Kind::Set(_)) => {
                    let texts =
                        used.function
                            .constants
                            .iter()
                            .filter_map(|constant| match constant {
                                Constant::Text(text) => str::from_utf8(text).ok(),
                                _ => None,
                            });
                    let templates = texts
                        .flat_map(|text| text.split(';'))
                        .map(|it| it.replace('\\', "/"))
                        .filter(|it| it.contains("/?"));
                    needs.templates.extend(templates.take(MOST_TEMPLATES));
                }
                _ => {}
            }
        }
        needs
    }
}

/// Each script's paths, in the order in which they count: from the entry's folder and then from the
/// top, first in the cart and then in the project.
fn relative_paths<'a>(entry_paths: [&str; 2], scripts: &[Script<'a>]) -> Vec<(usize, &'a str)> {
    let mut paths = Vec::new();
    for (side, entry) in entry_paths.into_iter().enumerate() {
        let folder = &entry[..entry.rfind('/').map_or(0, |slash| slash + 1)];
        for root in [folder, ""] {
            let start = paths.len();
            paths.extend(scripts.iter().enumerate().filter_map(|(number, script)| {
                Some((number, [script.path, script.name][side].strip_prefix(root)?))
            }));
            // As in Lua, `a.b` is a/b.lua, then a/b/init.lua. Lua would never take a.b.lua.
            paths[start..].sort_by_key(|(_, path)| {
                (path.matches('.').count() > 1, path.ends_with("/init.lua"))
            });
        }
    }
    paths
}

/// The script that each dotted name means.
fn module_names(entry_paths: [&str; 2], scripts: &[Script]) -> BTreeMap<String, usize> {
    let mut numbers = BTreeMap::new();
    for (number, path) in relative_paths(entry_paths, scripts) {
        add_names(&mut numbers, path, number);
    }
    numbers
}

fn add_names(numbers: &mut BTreeMap<String, usize>, path: &str, number: usize) {
    let name = path
        .rsplit_once('.')
        .map_or(path, |(stem, _)| stem)
        .replace(['/', '\\'], ".");
    if let Some(folder) = name.strip_suffix(".init") {
        numbers.entry(folder.to_owned()).or_insert(number);
    }
    numbers.entry(composed(&name)).or_insert(number);
    numbers.entry(name).or_insert(number);
}

/// A Lua string literal in which no byte of `text` has a meaning.
pub fn quote(text: impl AsRef<[u8]>) -> String {
    let escaped: String = text
        .as_ref()
        .iter()
        .map(|byte| format!("\\{byte:03}"))
        .collect();
    format!("\"{escaped}\"")
}

/// Compiles `shell` and puts each part in the next [`PLACE`].
fn splice<'a>(
    shell: &str,
    parts: impl IntoIterator<Item = &'a [u8]>,
) -> Result<Vec<u8>, BuildError> {
    let shell = cartbench_lua::compile(shell.as_bytes(), LINKER)?;
    let (mut linked, mut copied) = (Vec::new(), 0);
    for (place, part) in main_of(&shell)?
        .children
        .iter()
        .flat_map(|factory| &factory.children)
        .zip(parts)
    {
        let part = main_of(part)?;
        let is_whole = matches!(part.upvalues, [[1, 0, _]] | [[1, 0, _], [1, 1, _]]);
        if !is_whole || part.upvalues.len() != place.upvalues.len() {
            return Err(unlinkable(
                &part.file(),
                "it is not the dump of a whole file",
            ));
        }
        linked.extend(&shell[copied..place.range.start]);
        linked.extend(part.bytes);
        copied = place.range.end;
    }
    linked.extend(&shell[copied..]);
    main_of(&linked)?;
    Ok(linked)
}

fn main_of(bytecode: &[u8]) -> Result<Function<'_>, BuildError> {
    Chunk::load(bytecode)
        .map(|chunk| chunk.main)
        .map_err(|refusal| unlinkable("the linked entry", &refusal.to_string()))
}

fn unlinkable(file: &str, cause: &str) -> BuildError {
    BuildError::Bytecode {
        file: file.to_owned(),
        cause: cause.to_owned(),
    }
}
