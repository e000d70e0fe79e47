//! `twogrid init`: the examples that are built into the program, and a first case for a mesh.

use std::fs;
use std::path::{Path, PathBuf};

use super::terminal::say;
use crate::case::{first_case, relative};
use crate::error::{Error, Result};
use crate::formula::nearest;
use crate::mesh::{self, ReadOptions};
use crate::output::write_text;

struct Example {
    name: &'static str,
    about: &'static str,
    case: &'static str,
    /// The mesh's name, its text and its Gmsh source.
    mesh: Option<[&'static str; 3]>,
    /// A table's file name and text.
    table: Option<[&'static str; 2]>,
}

macro_rules! example {
    ($name:literal, $about:literal, $mesh:expr) => {
        Example {
            name: $name,
            about: $about,
            case: include_str!(concat!("../../cases/", $name, ".toml")),
            mesh: $mesh,
            table: None,
        }
    };
}

macro_rules! mesh {
    ($name:literal) => {
        Some([
            $name,
            include_str!(concat!("../../meshes/", $name, ".msh")),
            include_str!(concat!("../../meshes/", $name, ".geo")),
        ])
    };
}

const HEARTBEAT: Option<[&str; 2]> = Some(["heartbeat.csv", include_str!("../../cases/heartbeat.csv")]);

const EXAMPLES: &[Example] = &[
    example!("cylinder", "a cylinder in a swelling inflow, benchmark 2D-3", mesh!("cylinder")),
    example!("cylinder-accurate", "the same, by high degree and BDF3", mesh!("cylinder-blocks")),
    example!("cylinder-steady", "steady flow past a cylinder, benchmark 2D-1", mesh!("cylinder-round")),
    example!("cylinder-periodic", "vortex shedding, benchmark 2D-2", mesh!("cylinder-round")),
    example!("cylinder-backflow", "Re = 500, with vortices crossing the outlet", mesh!("cylinder-short")),
    example!("cavity", "the lid-driven cavity", mesh!("cavity")),
    example!("step", "a backward-facing step", mesh!("step")),
    example!("aerofoil", "steady flow past an aerofoil, on thin wall cells", mesh!("aerofoil")),
    example!("reactor", "two streams that react, and the fluid's age", None),
    example!("taylor-green", "decaying vortices in a periodic square", None),
    example!("oldroyd-startup", "a viscoelastic fluid set moving in a channel", None),
    example!("vortex", "a manufactured solution that tells the schemes apart", None),
    example!("ethier-steinman", "an exact flow in 3D", None),
    example!("cylinder-3d", "steady flow past a cylinder in a duct, benchmark 3D-1Z", mesh!("cylinder-3d")),
    example!("cylinder-3d-unsteady", "the same in a swelling inflow, benchmark 3D-3Z", mesh!("cylinder-3d")),
    example!("cavity-3d", "the lid-driven cube", None),
    example!("taylor-green-3d", "a vortex that breaks down into turbulence, at Re = 1600", None),
    example!("bend", "a bent pipe, on a mesh that is used as it is", mesh!("bend")),
    Example {
        table: HEARTBEAT,
        ..example!("branch", "heartbeats through a forking pipe, with Windkessels and wall shear", mesh!("branch"))
    },
    Example {
        table: HEARTBEAT,
        ..example!("blood", "the same with a viscosity that falls with the shear rate", mesh!("branch"))
    },
    example!("heated-cavity", "steady convection between a hot and a cold wall", mesh!("heated-cavity")),
    example!("rayleigh-benard", "rolls in a layer that is heated from below", None),
];

pub fn list() {
    EXAMPLES.iter().for_each(|example| say(format_args!("{:<22}{}", example.name, example.about)));
}

/// Writes the case and its mesh into `folder`, unless that would replace a file that differs.
pub fn write(name: &str, folder: &Path) -> Result<()> {
    let names = || EXAMPLES.iter().map(|example| example.name);
    let example = EXAMPLES.iter().find(|example| example.name.eq_ignore_ascii_case(name)).ok_or_else(|| {
        let hint = nearest(name, names()).map_or(String::new(), |near| format!("did you mean `{near}`? "));
        Error::input(format!(
            "there is no example `{name}`; {hint}the examples are {}",
            names().collect::<Vec<_>>().join(", ")
        ))
    })?;
    let case = example.case.replace("../meshes/", "");
    let mut files = vec![(folder.join(format!("{}.toml", example.name)), case.as_str())];
    if let Some([mesh, text, source]) = example.mesh {
        files.extend([(folder.join(format!("{mesh}.msh")), text), (folder.join(format!("{mesh}.geo")), source)]);
    }
    files.extend(example.table.map(|[name, text]| (folder.join(name), text)));
    write_files(folder, &files)
}

/// Writes a case for a mesh, which stays where it is. The `name` may be a folder, or end in .toml.
pub fn write_for_mesh(file: &Path, name: Option<String>, folder: &Path) -> Result<()> {
    let (mesh, _) = mesh::read(file, &ReadOptions::default())?;
    let whole = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.into());
    let source = file.canonicalize().unwrap_or_else(|_| whole(file));
    let own = source
        .ancestors()
        .filter_map(Path::file_stem)
        .find(|stem| !["polyMesh", "constant"].iter().any(|usual| stem == usual));
    let own = format!("{}.toml", own.unwrap_or("case".as_ref()).to_string_lossy());
    let path = match name {
        Some(name)
            if name.ends_with('/') || (folder.join(&name).is_dir() && whole(&folder.join(&name)) != whole(file)) =>
        {
            folder.join(name).join(own)
        }
        Some(name) => folder.join(format!("{}.toml", name.trim_end_matches(".toml"))),
        None => folder.join(own),
    };
    let folder = path.parent().unwrap_or(folder);
    let case = first_case(&mesh, &relative(file, folder).to_string_lossy());
    write_files(folder, &[(path.clone(), &case)])
}

/// The first is the case.
fn write_files(folder: &Path, files: &[(PathBuf, &str)]) -> Result<()> {
    if let Some((path, _)) =
        files.iter().find(|(path, text)| path.exists() && fs::read(path).ok().is_none_or(|old| old != text.as_bytes()))
    {
        return Err(Error::input(format!(
            "{} exists and differs from the new one; move it, or name another folder",
            path.display()
        )));
    }
    fs::create_dir_all(folder)
        .map_err(|error| Error::run(format!("cannot make the folder {}: {error}; name another", folder.display())))?;
    for (path, text) in files {
        write_text(path, text)?;
        say(format_args!("wrote {}", path.display()));
    }
    say(format_args!("solve it with: twogrid run {}", files[0].0.display()));
    Ok(())
}
