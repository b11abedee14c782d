//! `test`, `describe` and the hooks: what a suite declares as it loads.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use cartbench_lua::mlua::{Function, Lua, MultiValue, Value};

use super::arguments::{self as read, Arguments, Options, Result, mistake};
use super::line_in;
use crate::messages::Declared;

#[derive(Default)]
pub(super) struct Group {
    parent: Option<usize>,
    /// What its tests inherit; the name is their prefix.
    traits: Declared,
    pub before: Vec<Function>,
    pub after: Vec<Function>,
}

/// How many tests a worker holds ready. For the next ones it loads the suite again, so its memory
/// does not grow with the suite.
const TESTS_HELD: usize = 200;

pub(super) struct Case {
    pub line: Option<u32>,
    pub body: Function,
    group: usize,
}

#[derive(Default)]
pub(super) struct Declarations {
    groups: Vec<Group>,
    /// The first test to hold ready; with none, all are listed instead.
    first: Option<String>,
    pub cases: HashMap<String, Case>,
    pub listed: Vec<Declared>,
    pub invariants: Vec<(String, Function)>,
    names: HashSet<String>,
    /// The group being declared; none once the file has loaded.
    pub open: Option<usize>,
}

impl Declarations {
    /// Gives `lua` the declaring functions, and returns what they will fill.
    pub fn install(lua: &Lua, chunk: &Rc<str>, first: Option<&str>) -> Result<Rc<RefCell<Self>>> {
        let all = Rc::new(RefCell::new(Self {
            groups: vec![Group::default()],
            first: first.map(str::to_owned),
            open: Some(0),
            ..Self::default()
        }));
        for (name, declare) in GLOBALS {
            let (all, chunk) = (Rc::clone(&all), Rc::clone(chunk));
            let function = lua.create_function(move |lua, values: MultiValue| {
                let Some(group) = all.borrow().open else {
                    return mistake(format!("{name} cannot be called inside a test"));
                };
                declare(
                    &all,
                    group,
                    Arguments(values.into_iter().collect()),
                    line_in(lua, &chunk),
                )
            })?;
            lua.globals().set(name, function)?;
        }
        Ok(all)
    }

    /// The groups around a test, from the innermost.
    pub fn around(&self, case: &Case) -> impl Iterator<Item = &Group> {
        std::iter::successors(Some(&self.groups[case.group]), |group| {
            Some(&self.groups[group.parent?])
        })
    }
}

type Declare = fn(&RefCell<Declarations>, usize, Arguments, Option<u32>) -> Result<()>;

pub(super) const GLOBALS: [(&str, Declare); 5] = [
    ("invariant", invariant),
    ("test", test),
    ("describe", describe),
    ("before_each", |all, group, mut arguments, _| {
        all.borrow_mut().groups[group]
            .before
            .push(arguments.function()?);
        Ok(())
    }),
    ("after_each", |all, group, mut arguments, _| {
        all.borrow_mut().groups[group]
            .after
            .push(arguments.function()?);
        Ok(())
    }),
];

fn test(
    all: &RefCell<Declarations>,
    group: usize,
    arguments: Arguments,
    line: Option<u32>,
) -> Result<()> {
    let (declared, body) = read_heading(all, group, arguments, line)?;
    let all = &mut *all.borrow_mut();
    let Declared { name, line, .. } = &declared;
    match &all.first {
        None if all.names.insert(name.clone()) => all.listed.push(declared),
        None => return mistake(format!("there is a test named {name:?} already")),
        Some(first) if first == name || (1..TESTS_HELD).contains(&all.cases.len()) => {
            all.cases.insert(
                name.clone(),
                Case {
                    line: *line,
                    body,
                    group,
                },
            );
        }
        Some(_) => {}
    }
    Ok(())
}

fn invariant(
    all: &RefCell<Declarations>,
    _: usize,
    mut arguments: Arguments,
    _: Option<u32>,
) -> Result<()> {
    let (name, check) = (arguments.string()?, arguments.function()?);
    arguments.end()?;
    let all = &mut *all.borrow_mut();
    if all.invariants.iter().any(|(known, _)| *known == name) {
        return mistake(format!("there is an invariant named {name:?} already"));
    }
    all.listed.push(Declared {
        is_invariant: true,
        ..Declared::default()
    });
    all.invariants.push((name, check));
    Ok(())
}

fn describe(
    all: &RefCell<Declarations>,
    parent: usize,
    arguments: Arguments,
    line: Option<u32>,
) -> Result<()> {
    let (mut traits, body) = read_heading(all, parent, arguments, line)?;
    traits.name.push_str(" > ");
    {
        let all = &mut *all.borrow_mut();
        all.open = Some(all.groups.len());
        all.groups.push(Group {
            parent: Some(parent),
            traits,
            ..Group::default()
        });
    }
    let declared = body.call(());
    all.borrow_mut().open = Some(parent);
    declared
}

fn read_heading(
    all: &RefCell<Declarations>,
    group: usize,
    mut arguments: Arguments,
    line: Option<u32>,
) -> Result<(Declared, Function)> {
    let mut declared = all.borrow().groups[group].traits.clone();
    declared.name.push_str(&arguments.string()?);
    declared.line = line;
    let has_options = arguments.0.front().is_some_and(Value::is_table);
    let options = if has_options {
        arguments.next()
    } else {
        Value::Nil
    };
    let options = Options::new(
        &options,
        &["tags", "skip", "only", "seed", "stock", "timeout"],
    )?;
    let body = arguments.function()?;
    arguments.end()?;

    let reason = |value: &Value| match value {
        Value::Boolean(skip) => Ok(skip.then(|| "it is marked as skipped".to_owned())),
        reason => read::string(reason).map(Some),
    };
    declared.tags.extend(
        options
            .get("tags", |tags| read::list(tags, read::string))?
            .unwrap_or_default(),
    );
    declared.skip = options.get("skip", reason)?.flatten().or(declared.skip);
    declared.timeout_ms = options.timeout()?.or(declared.timeout_ms);
    declared.only |= options.get("only", read::boolean)? == Some(true);
    declared.stock |= options.get("stock", read::boolean)? == Some(true);
    // Lua has no unsigned integers, so the largest seeds are written as negative ones.
    let seed = options.get("seed", |seed| {
        read::number(seed, "a whole number").map(i64::cast_unsigned)
    })?;
    declared.seed = seed.or(declared.seed);
    Ok((declared, body))
}
