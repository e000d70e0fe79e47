//! From a TOML file to a validated [`Case`], and from there to a problem on a mesh.
//!
//! Loading checks all that needs no mesh. Each value that must wait for the mesh keeps its place in the file, so
//! that later errors show the line too.

mod as_run;
mod borders;
mod boundary;
mod coarse;
mod conditions;
mod domain;
mod first;
mod flow_rate;
mod fluid;
mod grid;
mod keys;
mod method;
mod output;
mod problem;
mod reports;
mod selection;
mod studies;
#[cfg(test)]
mod tests;
mod zones;

use std::hash::BuildHasher;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use crate::error::Result;
use crate::flow::Labels;
use crate::input::document::Document;
use crate::input::entry::{Defaults, Reader};
use crate::input::tables::TableFile;
use crate::input::{constants, tables};
use crate::physics::{self, PHYSICS, Physics, Setting};
use crate::releases;
use crate::scheme::{Method, Regime};
pub(crate) use as_run::{AsRun, relative};
use boundary::BoundaryTable;
use domain::Domain;
pub(crate) use first::first_case;
use fluid::FlowTables;
use keys::SCHEMA;
pub(crate) use output::{OutputSettings, SnapshotFormat};
use reports::Reports;
pub(crate) use studies::{Against, Contender, Converge, Levels, Rule, Size};
use zones::ZoneTable;

/// A flow and the way to solve it, as a case file gives them.
#[derive(Clone, Debug)]
pub struct Case {
    pub(crate) path: PathBuf,
    pub(crate) method: Method,
    pub(crate) regime: Regime,
    /// The output folder of the run whose last state this one starts from.
    pub(crate) initial_from: Option<PathBuf>,
    pub(crate) output: OutputSettings,
    pub(crate) tables: Vec<TableFile>,
    pub(crate) converge: Converge,
    /// The schemes of `[compare]`.
    pub(crate) contenders: Vec<Contender>,
    /// Whether the mesh is subdivided, here or at another level of a study.
    pub(crate) is_subdivided: bool,
    domain: Domain,
    /// That of `mesh.coarse`.
    coarse_domain: Option<Domain>,
    flow: FlowTables,
    physics: Vec<Arc<dyn Physics>>,
    zones: Vec<ZoneTable>,
    boundaries: Vec<BoundaryTable>,
    reports: Reports,
    notes: Vec<String>,
    /// For a run that the first release began: the keys that have its defaults.
    first_defaults: Option<Vec<Vec<String>>>,
    /// What the user wrote, on which further overrides act.
    given: Document,
    /// That with the defaults, and without the keys that have no effect.
    as_run: Document,
}

impl Case {
    /// Reads and checks a case file. Its mesh is not read yet.
    pub fn load(path: impl AsRef<Path>) -> Result<Case> {
        Self::load_with(path, &[] as &[&str])
    }

    /// Like [`Case::load`], with keys changed or added. Each override is `KEY=VALUE`, such as `"fluid.nu=0.01"`.
    pub fn load_with(path: impl AsRef<Path>, overrides: &[impl AsRef<str>]) -> Result<Case> {
        Self::read(
            path.as_ref(),
            releases::case(Document::load(path.as_ref(), *SCHEMA)?).with(overrides)?,
            Defaults::Present,
        )
    }

    /// This case with further overrides. The file is not read again, and changes to the fields do not carry over.
    pub(crate) fn with(&self, overrides: &[String]) -> Result<Case> {
        Self::read(&self.path, self.given.clone().with(overrides)?, Defaults::Present)
    }

    /// This case as the first release understood it, to go on with a run that it began.
    pub(crate) fn with_first_defaults(&self) -> Result<Case> {
        Ok(Case { output: self.output.clone(), ..Self::read(&self.path, self.given.clone(), Defaults::First)? })
    }

    pub(crate) fn has_first_defaults(&self) -> bool {
        self.first_defaults.is_some()
    }

    /// The names of the TOML tables in which this differs from the case that its output folder was last run with.
    pub(crate) fn changes_since(&self, earlier: &AsRun) -> Vec<&'static str> {
        let folder = &self.output.directory;
        self.as_run(folder).changes_since(earlier, folder, self.first_defaults.as_deref().unwrap_or_default())
    }

    /// Whether the case itself gives this key.
    pub(crate) fn gives(&self, [table, key]: [&str; 2]) -> bool {
        self.given.root.get(table).is_some_and(|table| table.get(key).is_some())
    }

    /// Those of each transported field.
    pub(crate) fn fields(&self) -> impl Iterator<Item = &Labels> {
        self.physics.iter().filter_map(|physics| physics.labels())
    }

    /// The value of `fluid.model`.
    pub(crate) fn model(&self) -> &'static str {
        self.flow.model
    }

    /// The value of `method.convection`.
    pub(crate) fn convection(&self) -> &'static str {
        if self.flow.is_invariant { "invariant" } else { "skew" }
    }

    /// The key, `rectangle` or `box`, and the cells along each axis, unless the mesh is a file.
    pub(crate) fn grid(&self) -> Option<(&'static str, Vec<usize>)> {
        self.domain.grid()
    }

    /// The files of the mesh and of `mesh.coarse`.
    pub(crate) fn mesh_files(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.domain]
            .into_iter()
            .chain(&self.coarse_domain)
            .flat_map(|domain| [domain.file(), domain.boundaries()])
            .flatten()
    }

    /// The files that the case names, and itself.
    pub(crate) fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.mesh_files().chain(self.tables.iter().map(|table| &table.source)).chain([&self.path])
    }

    /// Of all that has been read from files so far, to tell whether two ranks have read the same.
    pub(crate) fn digest(&self) -> u64 {
        let tables: Vec<_> = self.tables.iter().map(|table| &table.bytes[..]).collect();
        FxBuildHasher.hash_one((self.given.root.to_value().to_string(), tables))
    }

    /// With its defaults and overrides, for a file in `folder`.
    pub(crate) fn as_run(&self, folder: &Path) -> AsRun {
        let paths = [
            self.domain.file(),
            self.domain.boundaries(),
            self.coarse_domain.as_ref().and_then(Domain::file),
            self.coarse_domain.as_ref().and_then(Domain::boundaries),
            self.initial_from.as_ref(),
        ];
        AsRun::new(self.as_run.root.clone(), self.tables.clone(), paths.map(Option::<&_>::cloned), folder)
    }

    fn read(path: &Path, given: Document, defaults: Defaults) -> Result<Case> {
        let reader = Reader::new(path, given.clone(), defaults);
        let root = reader.root();
        let tables = tables::define(&root.table("tables"))?;
        constants::define(&root.table("constants"), physics::variables(&root)?)?;
        let domain = Domain::read(&root.table("mesh"))?;
        let coarse_domain = Domain::read_coarse(&root.table("mesh"))?;
        let (mut flow, initial_from) = FlowTables::read(&root)?;
        let regime = method::read_regime(&root.table("time"))?;
        let boundaries = boundary::read(&root.table("boundary"), &flow, regime)?;
        let method = method::read_method(&root, regime)?;
        let setting = Setting { root: &root, scheme: method.scheme };
        let physics: Vec<Vec<_>> = PHYSICS.iter().map(|physics| (physics.read)(&setting)).collect::<Result<_>>()?;
        let zones = root.table("zone").members().map(ZoneTable::read).collect::<Result<_>>()?;
        flow.is_invariant = method::read_invariance(&root.table("method"), method.scheme)?;
        if let Some(entry) = root.table("method").get("stabilize").filter(|_| method.pair.is_equal_order()) {
            entry.ignore(format!("the element {} is always stabilised", method.pair.name));
            flow.stabilize = None;
        }
        let reports = Reports::read(&root)?;
        let output = OutputSettings::read(&root.table("output"), path, regime)?;
        let converge = Converge::read(&root.table("converge"))?;
        let contenders = studies::read_contenders(&root.table("compare"))?;
        constants::note_unused_overrides(&root.table("constants"));
        let first_defaults = reader.first_defaults.as_ref().map(|keys| keys.take());
        let (as_run, notes) = reader.finish();
        Ok(Case {
            path: path.into(),
            method,
            regime,
            initial_from,
            output,
            tables,
            converge,
            contenders,
            is_subdivided: method.subdivide > 1,
            domain,
            coarse_domain,
            flow,
            physics: physics.concat(),
            zones,
            boundaries,
            reports,
            notes,
            first_defaults,
            given,
            as_run,
        })
    }
}
