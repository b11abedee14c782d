//! Keeps `console.d.lua` in step with the bindings.

use std::collections::BTreeSet;

use super::FUNCTIONS;
use super::ui::{apply, image};
use crate::{LUA_DEFINITIONS, WidgetKind};

fn fields(class: &str) -> BTreeSet<&'static str> {
    let is_heading = |line: &&str| {
        line.strip_prefix("---@class ")
            .is_some_and(|name| name.split(':').next() == Some(class))
    };
    let body = LUA_DEFINITIONS
        .lines()
        .skip_while(|line| !is_heading(line))
        .skip(1);
    body.map_while(|line| line.strip_prefix("---@field ")?.split([' ', '?']).next())
        .collect()
}

#[test]
fn every_function_is_defined_and_no_other() {
    let defined = LUA_DEFINITIONS
        .lines()
        .filter_map(|line| line.strip_prefix("function ")?.split('(').next());
    let bound = FUNCTIONS
        .iter()
        .map(|(name, _)| *name)
        .filter(|name| name.contains('.'));
    assert_eq!(defined.collect::<BTreeSet<_>>(), bound.collect());
    cartbench_lua::compile(LUA_DEFINITIONS.as_bytes(), "@console.d.lua").unwrap();
}

#[test]
fn every_property_is_defined_and_no_other() {
    for (class, kind) in [
        ("ContainerProperties", WidgetKind::Container),
        ("LabelProperties", WidgetKind::Label),
        ("ButtonProperties", WidgetKind::Button),
        ("ImageProperties", WidgetKind::Image),
    ] {
        let accepted = [&apply::own_keys(kind).concat(), apply::COMMON_KEYS].concat();
        assert_eq!(
            &fields(class) | &fields("WidgetProperties"),
            accepted.into_iter().collect(),
            "{class}"
        );
    }
    for (class, keys) in [
        ("ButtonStyle", apply::BUTTON_STYLES),
        ("BorderStyle", apply::BORDER_STYLES),
        ("ImageStyle", image::STYLES),
    ] {
        assert_eq!(fields(class), keys.iter().copied().collect(), "{class}");
    }
}

#[test]
fn the_static_check_knows_every_name_and_no_other() {
    let app = std::rc::Rc::new(super::App::new(std::rc::Rc::new(
        crate::device::Device::new(
            cartbench_lvgl::Lvgl::when_free(None),
            None,
            &crate::Options::default(),
        ),
    )));
    let mut machine = cartbench_lua::Machine::new(&Default::default(), app);
    super::install(&mut machine).unwrap();
    let globals = cartbench_cart::built_in_names(None);
    for module in globals
        .iter()
        .filter(|it| **it != "_G" && **it != "_VERSION")
        .map(|it| Some(*it))
        .chain([None])
    {
        let mut known = cartbench_cart::built_in_names(module);
        known.sort_unstable();
        assert_eq!(
            machine.inspect(|it| it.names(0, module.unwrap_or_default())),
            known
        );
    }
}
