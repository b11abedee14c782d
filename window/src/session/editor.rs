//! Opening a script at a line, in the user's editor.

use std::ffi::OsString;
use std::path::{Component, Path, PathBuf};
use std::process::{Command, Stdio};

use cartbench_support::{Problem, Result, codes};

const VARIABLE: &str = "CARTBENCH_EDITOR";

/// `place` is `file:line`. A cart chooses those words, so only its project's scripts and
/// pack.json are opened.
pub fn open(project: Option<&Path>, place: &str) -> Result<()> {
    let refuse = |cause: String| {
        Problem::new(
            codes::WINDOW_EDITOR,
            format!("cannot open {place}: {cause}"),
        )
    };
    let (file, line) = script(project, place)
        .ok_or_else(|| refuse("it is no script of this project".to_owned()))?;
    let chosen = std::env::var_os(VARIABLE).filter(|it| !it.is_empty());
    let usual = [
        if cfg!(windows) { "code.cmd" } else { "code" },
        match () {
            () if cfg!(windows) => "notepad",
            () if cfg!(target_os = "macos") => "open",
            () => "xdg-open",
        },
    ];
    let mut failure = String::new();
    for program in chosen.map_or(usual.map(OsString::from).to_vec(), |it| vec![it]) {
        let mut command = Command::new(&program);
        // Standard input and output may be a debugger's.
        command
            .args(arguments(program.as_ref(), &file, line))
            .stdin(Stdio::null())
            .stdout(Stdio::null());
        match command.spawn() {
            // It outlives the window, and so is no `Child` of ours.
            Ok(mut editor) => {
                std::thread::spawn(move || editor.wait());
                return Ok(());
            }
            Err(error) => failure = format!("{} does not start: {error}", program.display()),
        }
    }
    Err(refuse(failure))
}

fn script(project: Option<&Path>, place: &str) -> Option<(PathBuf, u32)> {
    let (name, line) = place.rsplit_once(':')?;
    let settings = project?.join("pack.json");
    if Path::new(name) == settings {
        return Some((std::path::absolute(settings).ok()?, line.parse().ok()?));
    }
    let is_relative = Path::new(name)
        .components()
        .all(|it| matches!(it, Component::Normal(_) | Component::ParentDir));
    let file = std::path::absolute(project?.join(name)).ok()?;
    (is_relative && cartbench_input::has_extension(&file, "lua") && file.is_file())
        .then_some((file, line.parse().ok()?))
}

fn arguments(program: &Path, file: &Path, line: u32) -> Vec<OsString> {
    let mut with_line = file.as_os_str().to_owned();
    with_line.push(format!(":{line}"));
    match &*program
        .file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
    {
        "code" | "code-insiders" | "codium" | "cursor" | "trae" => vec!["--goto".into(), with_line],
        "idea" | "clion" | "pycharm" | "kate" => {
            vec!["--line".into(), line.to_string().into(), file.into()]
        }
        "gvim" | "mvim" | "emacs" | "emacsclient" | "gedit" => {
            vec![format!("+{line}").into(), file.into()]
        }
        "notepad++" => vec![format!("-n{line}").into(), file.into()],
        "open" => vec!["-t".into(), file.into()],
        "notepad" | "xdg-open" => vec![file.into()],
        _ => vec![with_line],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_script_of_the_project_is_opened() {
        let project = cartbench_testkit::repository("examples/counter");
        let found = |place: &str| script(Some(&project), place).map(|(_, line)| line);
        assert_eq!(found("main.lua:7"), Some(7));
        assert_eq!(
            found(&format!("{}:2", project.join("pack.json").display())),
            Some(2)
        );
        for place in [
            "icon.png:1",
            "gone.lua:1",
            "main.lua:x",
            &format!("{}:1", project.join("main.lua").display()),
        ] {
            assert_eq!(found(place), None, "{place}");
        }
    }
}
