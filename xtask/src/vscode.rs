//! Packages the VS Code extension, as the zip file that `code --install-extension` takes.

use std::io::{Cursor, Write};

use anyhow::{Context, Result};
use serde_json::Value;
use xshell::Shell;
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

const FOLDER: &str = "editors/vscode";
const CONTENT_TYPES: &str = r#"<?xml version="1.0" encoding="utf-8"?>
<Types xmlns="http://schemas.openxmlformats.org/package/2006/content-types">
  <Default Extension=".json" ContentType="application/json"/>
  <Default Extension=".js" ContentType="application/javascript"/>
  <Default Extension=".md" ContentType="text/markdown"/>
  <Default Extension=".vsixmanifest" ContentType="text/xml"/>
</Types>
"#;

pub fn run(shell: &Shell) -> Result<()> {
    let package: Value = serde_json::from_str(&shell.read_file(format!("{FOLDER}/package.json"))?)?;
    let field = |name: &str| {
        package[name]
            .as_str()
            .with_context(|| format!("package.json has no {name}"))
    };
    let (name, version) = (field("name")?, field("version")?);
    let manifest = format!(
        r#"<?xml version="1.0" encoding="utf-8"?>
<PackageManifest Version="2.0.0" xmlns="http://schemas.microsoft.com/developer/vsx-schema/2011">
  <Metadata>
    <Identity Language="en-US" Id="{name}" Version="{version}" Publisher="{}"/>
    <DisplayName>{name}</DisplayName>
    <Description xml:space="preserve">{}</Description>
  </Metadata>
  <Installation><InstallationTarget Id="Microsoft.VisualStudio.Code"/></Installation>
  <Dependencies/>
  <Assets><Asset Type="Microsoft.VisualStudio.Code.Manifest" Path="extension/package.json" Addressable="true"/></Assets>
</PackageManifest>
"#,
        field("publisher")?,
        field("description")?,
    );
    let mut files = vec![
        ("extension.vsixmanifest".to_owned(), manifest),
        ("[Content_Types].xml".to_owned(), CONTENT_TYPES.to_owned()),
    ];
    for file in ["package.json", field("main")?, "README.md"] {
        files.push((
            format!("extension/{file}"),
            shell.read_file(format!("{FOLDER}/{file}"))?,
        ));
    }
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, text) in files {
        zip.start_file(path, SimpleFileOptions::default())?;
        zip.write_all(text.as_bytes())?;
    }
    let path = format!("target/dist/{name}-{version}.vsix");
    cartbench_support::atomic::write(
        &shell.current_dir().join(&path),
        &zip.finish()?.into_inner(),
    )?;
    println!("{path}");
    Ok(())
}
