//! Starting the program, signalling it, and making sure that nothing outlives a test.

use std::ffi::{OsStr, OsString};
use std::fs::{self, File};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};
use std::{env, io, thread};

use tempfile::TempDir;

/// Meant to catch a hang, not a slow machine.
const TIME_LIMIT: Duration = Duration::from_secs(240);

/// MPICH's launcher needs none of these.
const OPEN_MPI_SETTINGS: [(&str, &str); 9] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    // There may be more ranks than cores. Versions 4 and 5 have their own names for that.
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    // These spare the search for networks, and the pause before a failed job ends.
    ("OMPI_MCA_pml", "ob1"),
    ("OMPI_MCA_btl", "self,vader"),
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
];

/// The variables in which Open MPI and MPICH give a process its rank.
const RANK_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_RANK", "PMI_RANK"];

/// A command line that has yet to run.
#[derive(Clone)]
pub struct Twogrid {
    arguments: Vec<OsString>,
    ranks: Option<usize>,
    directory: Option<PathBuf>,
    variables: Vec<(String, String)>,
    preparation: Option<String>,
    file_size_limit: Option<u64>,
    unprivileged: bool,
    time_limit: Duration,
    /// Temporary files that it reads.
    pub(super) inputs: Option<Arc<TempDir>>,
}

impl Twogrid {
    /// Unless told otherwise, it runs on one thread, without a launcher, in an empty temporary folder.
    pub fn new(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Self {
        Self {
            arguments: arguments.into_iter().map(|argument| argument.as_ref().into()).collect(),
            ranks: None,
            directory: None,
            variables: vec![("RAYON_NUM_THREADS".into(), "1".into())],
            preparation: None,
            file_size_limit: None,
            unprivileged: false,
            time_limit: TIME_LIMIT,
            inputs: None,
        }
    }

    pub fn arg(mut self, argument: impl AsRef<OsStr>) -> Self {
        self.arguments.push(argument.as_ref().into());
        self
    }

    /// One rank runs without a launcher, and more run under `mpirun`.
    pub fn ranks(self, ranks: usize) -> Self {
        Self { ranks: (ranks > 1).then_some(ranks), ..self }
    }

    /// Under `mpirun`, even if there is one rank.
    pub fn mpirun(self, ranks: usize) -> Self {
        Self { ranks: Some(ranks), ..self }
    }

    pub fn current_dir(self, directory: impl AsRef<Path>) -> Self {
        Self { directory: Some(directory.as_ref().into()), ..self }
    }

    pub fn env(mut self, name: &str, value: impl ToString) -> Self {
        self.variables.push((name.into(), value.to_string()));
        self
    }

    /// Each rank under `mpirun` first runs this shell command, in which `$RANK` is its number.
    pub fn on_each_rank(self, command: &str) -> Self {
        let [first, second] = RANK_VARIABLES;
        Self { preparation: Some(format!("RANK=${{{first}:-${second}}}; {command}; exec \"$@\"")), ..self }
    }

    /// No file can grow beyond this, as on a full disk. MPI's own files need more, so it suits lone runs only.
    pub fn file_size_limit(self, bytes: u64) -> Self {
        Self { file_size_limit: Some(bytes), ..self }
    }

    /// File permissions bind the program, even if the tests run as root.
    pub fn unprivileged(self) -> Self {
        Self { unprivileged: true, ..self }
    }

    pub fn time_limit(self, time_limit: Duration) -> Self {
        Self { time_limit, ..self }
    }

    pub fn run(&self) -> Outcome {
        self.spawn().wait()
    }

    pub fn spawn(&self) -> Running {
        let scratch = TempDir::new().unwrap();
        let program = env::var_os("TWOGRID").unwrap_or(env!("CARGO_BIN_EXE_twogrid").into());
        let program = std::path::absolute(program).unwrap();
        let mut command = Command::new(if self.ranks.is_some() { Path::new("mpirun") } else { &program });
        if let Some(ranks) = self.ranks {
            let shell = self.preparation.iter().flat_map(|preparation| ["sh", "-c", preparation, "sh"]);
            command.args(["-n", &ranks.to_string()]).args(shell).arg(&program);
            // A killed job leaves its shared memory behind.
            command.envs(OPEN_MPI_SETTINGS).env("OMPI_MCA_btl_vader_backing_directory", scratch.path());
        }
        command.args(&self.arguments).env("TMPDIR", scratch.path()).envs(self.variables.iter().cloned());
        let description = format!("twogrid {:?} on {} ranks", self.arguments, self.ranks.unwrap_or(1));
        let log = |name: &str| File::create(scratch.path().join(name)).unwrap();
        command.stdin(Stdio::null()).stdout(log("stdout")).stderr(log("stderr"));
        command.current_dir(self.directory.as_deref().unwrap_or(scratch.path()));
        let (file_size_limit, unprivileged) = (self.file_size_limit, self.unprivileged);
        // SAFETY: between fork and exec, the closure makes system calls only.
        unsafe { command.pre_exec(move || confine(file_size_limit, unprivileged)) };
        let child = command.spawn().unwrap_or_else(|error| panic!("cannot start {description}: {error}"));
        Running {
            child,
            scratch,
            description,
            deadline: Instant::now() + self.time_limit,
            _inputs: self.inputs.clone(),
        }
    }
}

/// Gives the new process a session of its own, without a terminal, and ends it when the test ends.
fn confine(file_size_limit: Option<u64>, unprivileged: bool) -> io::Result<()> {
    const CAP_DAC_OVERRIDE: libc::c_ulong = 1;
    let check = |status: libc::c_int| if status < 0 { Err(io::Error::last_os_error()) } else { Ok(()) };
    // SAFETY: these calls change only this process, and read only the limit that they are given.
    unsafe {
        check(libc::setsid())?;
        check(libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGTERM as libc::c_ulong))?;
        if let Some(bytes) = file_size_limit {
            check(libc::setrlimit(libc::RLIMIT_FSIZE, &libc::rlimit { rlim_cur: bytes, rlim_max: bytes }))?;
        }
        if unprivileged && libc::geteuid() == 0 {
            check(libc::prctl(libc::PR_CAPBSET_DROP, CAP_DAC_OVERRIDE))?;
        }
    }
    Ok(())
}

/// A started program. Dropping it kills it, ranks included.
pub struct Running {
    child: Child,
    scratch: TempDir,
    description: String,
    deadline: Instant,
    _inputs: Option<Arc<TempDir>>,
}

impl Running {
    /// The live processes of this run, with the launcher's and the ranks. They are known by their temporary folder.
    fn processes(&self) -> Vec<u32> {
        let (entries, folder) = (fs::read_dir("/proc").unwrap().flatten(), self.scratch.path().display());
        let ids = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        ids.filter(|&id| has_variable(id, &format!("TMPDIR={folder}"))).collect()
    }

    pub fn has_ended(&mut self) -> bool {
        self.child.try_wait().unwrap().is_some()
    }

    /// The process of a rank under `mpirun`, if that is running.
    pub fn rank(&self, rank: usize) -> Option<u32> {
        let is_rank = |&id: &u32| RANK_VARIABLES.iter().any(|name| has_variable(id, &format!("{name}={rank}")));
        self.processes().into_iter().find(is_rank)
    }

    /// Signals the program, or `mpirun` if that started it.
    pub fn signal(&self, signal: i32) {
        send(self.child.id(), signal);
    }

    /// Signals one rank under `mpirun`.
    pub fn signal_rank(&self, rank: usize, signal: i32) {
        send(self.rank(rank).expect("the rank is running"), signal);
    }

    /// Waits until something has happened, which must be while the program runs.
    #[track_caller]
    pub fn wait_until(&mut self, mut happened: impl FnMut() -> bool) {
        self.poll(|running| {
            let (ended, happened) = (running.has_ended(), happened());
            assert!(happened || !ended, "{} ended too soon\n{}", running.description, running.log("stderr"));
            happened
        });
    }

    #[track_caller]
    pub fn wait_for_output(&mut self, text: &str) {
        self.poll(|running| running.log("stdout").contains(text));
    }

    /// Waits for the program and all of its ranks to end.
    #[track_caller]
    pub fn wait(mut self) -> Outcome {
        self.poll(|running| running.has_ended() && running.processes().is_empty());
        let status = self.child.wait().unwrap();
        let code = status.code().or(status.signal().map(|signal| 128 + signal)).unwrap();
        Outcome { code, stdout: self.log("stdout"), stderr: self.log("stderr"), description: self.description.clone() }
    }

    #[track_caller]
    fn poll(&mut self, mut done: impl FnMut(&mut Self) -> bool) {
        while !done(self) {
            assert!(Instant::now() < self.deadline, "{} hangs\n{}", self.description, self.log("stderr"));
            thread::sleep(Duration::from_millis(2));
        }
    }

    fn log(&self, name: &str) -> String {
        String::from_utf8_lossy(&fs::read(self.scratch.path().join(name)).unwrap()).into_owned()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        while let processes @ [_, ..] = &self.processes()[..] {
            processes.iter().for_each(|&id| send(id, libc::SIGKILL));
            thread::sleep(Duration::from_millis(1));
        }
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn has_variable(process: u32, setting: &str) -> bool {
    let variables = fs::read(format!("/proc/{process}/environ")).unwrap_or_default();
    variables.split(|&byte| byte == 0).any(|entry| entry == setting.as_bytes())
}

pub fn send(process: u32, signal: i32) {
    // SAFETY: the call touches no memory.
    unsafe { libc::kill(process as libc::pid_t, signal) };
}

/// How a run ended.
pub struct Outcome {
    /// The exit code, or 128 plus the signal that ended it.
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
    description: String,
}

impl Outcome {
    #[track_caller]
    pub fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, code, "{}\n{}{}", self.description, self.stdout, self.stderr);
        self
    }

    /// Expects this exit code and exactly one error, which has all of these words. Returns the error.
    #[track_caller]
    pub fn expect_error(self, code: i32, words: &[&str]) -> String {
        let Self { stderr, description, .. } = self.expect(code);
        let errors = stderr.lines().filter(|line| line.starts_with("error:")).count();
        assert_eq!(errors, 1, "{description} must give one error\n{stderr}");
        let error = &stderr[stderr.find("error:").unwrap()..];
        for word in words {
            assert!(error.contains(word), "{description} must mention `{word}`\n{stderr}");
        }
        error.into()
    }
}
