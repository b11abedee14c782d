//! Mistakes that show in an entry's bytecode, without running it.

use std::collections::{HashMap, HashSet};
use std::ptr;

use cartbench_support::codes::{self, Code};
use cartbench_support::text::closest;

use super::bytecode::{Chunk, Constant, Function};
use super::link::{LINKER, find_module, is_standard_module};
use super::names::{CALLBACKS, advice_on, built_in_names, callback_meant_by};
use super::uses::{Kind, Use, uses};
use super::{older_api, op};
use crate::{Finding, Severity};

const MOST_FINDINGS: usize = 100;

/// Names that are nil, modules that are missing and calls of `error`: fatal where every launch comes
/// to them, and otherwise warnings.
pub fn mistakes(bytecode: &[u8]) -> Vec<Finding> {
    let Ok(chunk) = Chunk::parse(bytecode) else {
        return Vec::new();
    };
    let uses = uses(&chunk);
    let cart = Scripts::new(&chunk, &uses);
    let launch = cart.functions_at_launch();
    let older: HashSet<String> = older_api(bytecode).into_iter().map(|it| it.name).collect();
    let mut found: Vec<(String, Finding)> = Vec::new();
    for (index, used) in uses
        .iter()
        .enumerate()
        .filter(|(_, used)| used.function.is_authors())
    {
        let is_at_launch = used.is_sure && launch.contains(&ptr::from_ref(used.function));
        let Some(mistake) = cart.judge(index, is_at_launch) else {
            continue;
        };
        let severity = match is_at_launch && mistake.raises {
            true => Severity::Fatal,
            // Those are told in their own words.
            false if older.contains(&mistake.subject) => continue,
            false => Severity::Warning,
        };
        let ending = if severity == Severity::Fatal {
            ", so the cart fails at launch"
        } else {
            ""
        };
        let message = format!("{}: {}{ending}", used.position(), mistake.message);
        let mut finding = Finding::new(severity, mistake.code, message);
        finding.remedy = mistake.advice.unwrap_or(finding.remedy);
        let is_full = found.len() == MOST_FINDINGS;
        match found
            .iter_mut()
            .find(|(subject, _)| *subject == mistake.subject)
        {
            // What follows a name tells best what was meant.
            Some((_, known)) if known.severity < severity || known.message == finding.message => {
                *known = finding
            }
            None if !is_full || severity == Severity::Fatal => {
                found.push((mistake.subject, finding))
            }
            _ => {}
        }
    }
    found.into_iter().map(|(_, finding)| finding).collect()
}

/// Functions that look like callbacks and are never called, or the lack of any callback.
pub fn unused_callbacks(bytecode: &[u8]) -> Vec<Finding> {
    let Ok(chunk) = Chunk::parse(bytecode) else {
        return Vec::new();
    };
    let uses = uses(&chunk);
    let cart = Scripts::new(&chunk, &uses);
    let Some(entry) = cart.entry().filter(|_| !cart.is_opaque) else {
        return Vec::new();
    };
    let warn = |function: &Function, cause: String, remedy: String| {
        let message = format!("{}:{}: {cause}", function.file(), function.first_line);
        Finding::warn(codes::LUA_CALLBACK_UNUSED, message).with_remedy(remedy)
    };
    let is_missing = |callback: &&str| !cart.sets.contains_key(callback);
    let mut found = Vec::new();
    for used in &uses {
        if let Kind::Set(Some(function)) = used.kind
            && !used.name.contains('.')
            && !cart.read.contains(&*used.name)
            && let Some(meant) = callback_meant_by(&used.name).filter(is_missing)
        {
            let cause = format!("nothing calls `{}`", used.name);
            found.push(warn(
                function,
                cause,
                format!("did you mean the callback `{meant}`?"),
            ));
        }
    }
    for (name, function) in local_functions(entry) {
        let takes_it = |used: &Use| matches!(used.kind, Kind::Local { function: it, .. } if ptr::eq(it, function));
        if CALLBACKS.contains(&name) && is_missing(&name) && !uses.iter().any(takes_it) {
            let cause = format!("`{name}` is local, so the console does not call it");
            found.push(warn(
                function,
                cause,
                format!("write `function {name}`, without `local`"),
            ));
        }
    }
    // The top level can print, and do nothing else that shows.
    let does_something = cart.read.contains("print") || cart.sets.contains_key("start");
    if found.is_empty() && CALLBACKS.iter().all(is_missing) && !does_something {
        let message = format!(
            "{} defines no callback, so the screen stays blank",
            entry.file()
        );
        found.push(Finding::warn(codes::LUA_CALLBACK_UNUSED, message));
    }
    found
}

fn local_functions<'c>(
    main: &'c Function<'c>,
) -> impl Iterator<Item = (&'c str, &'c Function<'c>)> {
    main.locals.iter().filter_map(|local| {
        let made = main.instruction((local.scope[0] as usize).checked_sub(1)?)?;
        let function = main
            .children
            .get(op::wide(made))
            .filter(|_| op::code(made) == op::CLOSURE)?;
        Some((str::from_utf8(local.name?).ok()?, function))
    })
}

struct Mistake {
    /// Each is told once.
    subject: String,
    code: Code,
    message: String,
    advice: Option<String>,
    raises: bool,
}

struct Scripts<'a, 'c> {
    uses: &'a [Use<'c>],
    mains: Vec<&'c Function<'c>>,
    /// For each name, its assignments among `uses`.
    sets: HashMap<&'a str, Vec<usize>>,
    read: HashSet<&'a str>,
    probed: HashSet<&'a str>,
    /// What `require` knows, if it is linked in.
    modules: Vec<&'c str>,
    /// Whether globals may come from code that cannot be seen.
    is_opaque: bool,
}

impl<'a, 'c> Scripts<'a, 'c> {
    fn new(chunk: &'c Chunk<'c>, uses: &'a [Use<'c>]) -> Self {
        let (mut sets, mut read, mut probed) =
            (HashMap::<_, Vec<_>>::new(), HashSet::new(), HashSet::new());
        for (index, used) in uses.iter().enumerate() {
            match used.kind {
                Kind::Set(_) => sets.entry(&*used.name).or_default().push(index),
                Kind::Probe => _ = probed.insert(&*used.name),
                _ => {}
            }
            if matches!(used.kind, Kind::Read | Kind::Probe) && used.function.is_authors() {
                read.insert(&*used.name);
            }
        }
        let mains = chunk.main_functions();
        let linkers = mains.iter().filter(|main| main.source == LINKER.as_bytes());
        let modules =
            linkers
                .flat_map(|main| &main.constants)
                .filter_map(|constant| match constant {
                    Constant::Text(text) => str::from_utf8(text).ok(),
                    _ => None,
                });
        let loses_track = sets
            .get("_G")
            .is_some_and(|all| all.iter().any(|&it| uses[it].function.is_authors()));
        Self {
            modules: modules.collect(),
            is_opaque: loses_track || read.contains("load"),
            uses,
            mains,
            sets,
            read,
            probed,
        }
    }

    fn entry(&self) -> Option<&'c Function<'c>> {
        self.mains.iter().copied().rfind(|main| main.is_authors())
    }

    /// The function that a global is, if it is only ever that.
    fn global_function(&self, name: &str) -> Option<&'c Function<'c>> {
        match self.sets.get(name)?[..] {
            [only] => match self.uses[only].kind {
                Kind::Set(function) => function.filter(|_| self.uses[only].is_sure),
                _ => None,
            },
            _ => None,
        }
    }

    fn module(&self, name: &[u8]) -> Option<&'c Function<'c>> {
        let path = format!("/{}", String::from_utf8_lossy(name).replace('.', "/"));
        let is_it = |main: &&&Function| {
            let file = format!("/{}", main.file());
            [".lua", "/init.lua"]
                .iter()
                .any(|end| file.ends_with(&format!("{path}{end}")))
        };
        let found: Vec<_> = self.mains.iter().filter(is_it).collect();
        (found.len() == 1).then(|| *found[0])
    }

    /// The top level, `init`, and whatever those are sure to call.
    fn functions_at_launch(&self) -> HashSet<*const Function<'c>> {
        let mut callees: HashMap<_, Vec<_>> = HashMap::new();
        for used in self.uses.iter().filter(|used| used.is_sure) {
            let callee = match used.kind {
                Kind::Local {
                    function,
                    is_called,
                } => is_called.then_some(function),
                Kind::Call {
                    literal: Some(name),
                    ..
                } if &*used.name == "require" => self.module(name),
                Kind::Call { .. } => self.global_function(&used.name),
                _ => None,
            };
            callees
                .entry(ptr::from_ref(used.function))
                .or_default()
                .extend(callee);
        }
        let mut pending =
            Vec::from_iter(self.entry().into_iter().chain(self.global_function("init")));
        let mut found = HashSet::new();
        while let Some(function) = pending.pop() {
            found.insert(ptr::from_ref(function));
            pending.extend(callees.remove(&ptr::from_ref(function)).unwrap_or_default());
        }
        found
    }

    fn judge(&self, index: usize, is_at_launch: bool) -> Option<Mistake> {
        let used = &self.uses[index];
        match (&used.kind, &*used.name) {
            (Kind::Probe | Kind::Local { .. }, _) => None,
            (Kind::Call { .. }, "error") if is_at_launch && !self.sets.contains_key("error") => {
                Some(Mistake {
                    subject: "error".to_owned(),
                    code: codes::LUA_FAILS_AT_LAUNCH,
                    message: "`error` is always called".to_owned(),
                    advice: None,
                    raises: true,
                })
            }
            (
                Kind::Call {
                    literal: Some(name),
                    ..
                },
                "require",
            ) if !self.modules.is_empty() => self.missing_module(&String::from_utf8_lossy(name)),
            _ => self.nil_name(index),
        }
    }

    fn missing_module(&self, name: &str) -> Option<Mistake> {
        let is_found = is_standard_module(name)
            || find_module(name, |it| self.modules.contains(&it).then_some(())).is_some();
        // With `package`, a cart can find its modules in ways of its own.
        (!is_found && !self.read.contains("package")).then(|| Mistake {
            subject: format!("require {name}"),
            code: codes::PACK_MODULE_MISSING,
            message: format!("no packed script is the module {name:?}"),
            advice: closest(name, self.modules.iter().copied())
                .map(|it| format!("did you mean require(\"{it}\")?")),
            raises: true,
        })
    }

    fn nil_name(&self, index: usize) -> Option<Mistake> {
        let used = &self.uses[index];
        let mut parts = used.name.split('.');
        let (first, second) = (parts.next()?, parts.next());
        let members = built_in_names(Some(first));
        let is_own = |name: &str| self.probed.contains(name) || self.is_set_before(name, index);
        let nil = match second {
            _ if is_own(first) || first == "self" && second.is_some() => return None,
            // The standard libraries can be added to, also under other names.
            Some(member) if !members.is_empty() && !members.contains(&member) => {
                &used.name[..first.len() + 1 + member.len()]
            }
            _ if built_in_names(None).contains(&first) => return None,
            _ => first,
        };
        let is_assigned = matches!(used.kind, Kind::Set(_)) && nil == &*used.name;
        if is_own(nil) || is_assigned {
            return None;
        }
        let beside: Vec<&str> = match nil == first {
            true => {
                let locals = used
                    .function
                    .locals
                    .iter()
                    .chain(self.mains.iter().flat_map(|it| &it.locals));
                let locals = locals.filter_map(|local| str::from_utf8(local.name?).ok());
                let mut own: Vec<_> = self.sets.keys().copied().chain(locals).collect();
                own.sort_unstable();
                own.into_iter().chain(built_in_names(None)).collect()
            }
            false => members,
        };
        let habit = advice_on(&used.name, []).filter(|_| nil == first);
        let is_console_module = nil != first && !is_standard_module(first);
        if self.is_opaque && habit.is_none() && !is_console_module {
            return None;
        }
        let comes_later = beside
            .contains(&nil)
            .then(|| format!("move the definition of {nil} above this line"));
        Some(Mistake {
            subject: nil.to_owned(),
            code: codes::LUA_UNKNOWN_NAME,
            message: format!("`{nil}` is nil"),
            advice: habit.or(comes_later).or_else(|| advice_on(nil, beside)),
            raises: (!self.is_opaque || is_console_module)
                && (nil != &*used.name || matches!(used.kind, Kind::Call { .. })),
        })
    }

    /// False also if only the same top level sets it, and further down.
    fn is_set_before(&self, name: &str, index: usize) -> bool {
        let used = &self.uses[index];
        let is_too_late = |&set: &usize| {
            set > index
                && used.is_sure
                && used.function.first_line == 0
                && ptr::eq(self.uses[set].function, used.function)
        };
        self.sets
            .get(name)
            .is_some_and(|sets| !sets.iter().all(is_too_late))
    }
}
