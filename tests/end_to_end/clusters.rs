//! What a job meets on a cluster: nodes that see other files, Slurm's variables, long paths, MPI-IO, and many ranks.

use std::fs;

use serde_json::Value;

use crate::common::{BAD_INPUT, Case, FINISHED, Folder, Outcome, Twogrid, assert_below, assert_near};
use crate::support::files::assert_same_results;
use crate::support::meshes::Mesh;
use crate::support::{TIGHT, check_each, flows};

const CASE: &str = r#"
    mesh = { file = "square.msh", subdivide = 2 }
    fluid.nu = 0.1
    tables.lid.file = "lid.csv"
    boundary = { top.velocity = ["lid(t)", 0], left.type = "no-slip", right.type = "no-slip", bottom.type = "no-slip" }
    time = { end = 0.2, step = 0.1 }
"#;

/// Runs on two ranks, each in a folder of its own with all the input, once this shell command has changed that.
fn on_own_disks(change: &str, output: &str) -> Outcome {
    let (disks, mesh) = (Folder::new(), Mesh::square(3, |x, y| [x, y]).text());
    for disk in ["0", "1"].map(|rank| disks.join(rank)) {
        fs::create_dir_all(&disk).unwrap();
        for (name, text) in [("case.toml", CASE), ("square.msh", &mesh), ("lid.csv", "t,u\n0,0\n1,1\n")] {
            fs::write(disk.join(name), text).unwrap();
        }
    }
    let run = Twogrid::new(["run", "case.toml", "--output", output]).ranks(2).current_dir(disks.path());
    run.on_each_rank(&format!("cd $RANK; {change}")).run()
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_file_that_one_rank_cannot_see_ends_the_job_and_names_the_node() {
    let node = fs::read_to_string("/proc/sys/kernel/hostname").unwrap();
    on_own_disks("true", "../common").expect(FINISHED);
    let faults = [
        ("true", "own", "(rank 1), the output folder own"),
        ("mkdir own; touch own/.twogrid.mark", "own", "another folder"),
        ("[ $RANK = 0 ] || rm case.toml", "../common", "case.toml"),
        ("[ $RANK = 0 ] || rm lid.csv", "../common", "lid.csv"),
        ("echo 2,$RANK >>lid.csv", "../common", "differs from the copy on rank 0"),
        ("[ $RANK = 1 ] || rm square.msh", "../common", "square.msh"),
    ];
    check_each(faults, |&(change, output, words)| {
        on_own_disks(change, output).expect_error(BAD_INPUT, &[&format!("on node {}", node.trim()), words]);
    });
}

#[test]
fn tasks_that_cannot_talk_are_refused_but_a_shell_in_an_allocation_is_not() {
    let (case, folder) = (flows::cavity(), Folder::new());
    let as_task = |command: Twogrid, step: u32| command.env("SLURM_STEP_NUM_TASKS", 4).env("SLURM_STEP_ID", step);
    as_task(case.to(&folder), 0).run().expect_error(BAD_INPUT, &["4 tasks", "--mpi=pmix"]);
    // Open MPI 5 then starts each task as a job of its own.
    as_task(case.to(&folder), 0).env("PMI_RANK", 0).run().expect_error(BAD_INPUT, &["4 tasks"]);
    as_task(case.command("check"), 0).run().expect(FINISHED);
    as_task(case.set("fluid.nu", -1).command("check"), 0)
        .env("SLURM_PROCID", 3)
        .run()
        .expect_error(BAD_INPUT, &["fluid.nu"]);
    as_task(Twogrid::new(["init", "cavity"]), 0).run().expect(FINISHED);
    // This is the number of the interactive step.
    as_task(case.to(&folder), 0xffff_fffa).run().expect(FINISHED);
    as_task(case.to(&Folder::new()).ranks(2), 0).run().expect(FINISHED);
}

/// Open MPI has two libraries for MPI-IO, and MPICH only the second.
const MPI_IO: [&str; 2] = ["ompio", "^ompio"];

#[test]
fn an_output_path_may_be_long_and_have_a_colon() {
    let (case, alone) = (flows::channel(), flows::channel().solve());
    check_each(MPI_IO, |library| {
        let parent = Folder::new();
        let path = parent.join("run 12:30").join("long".repeat(50)).join("path".repeat(50));
        case.command("run").arg("--output").arg(&path).ranks(2).env("OMPI_MCA_io", library).run().expect(FINISHED);
        assert_same_results(&Folder::copy_of(path), &alone);
    });
}

#[test]
fn hints_reach_mpi_io() {
    let run = |hints: &str| {
        let job = flows::cavity().to(&Folder::new()).ranks(2).env("OMPI_MCA_io", MPI_IO[1]);
        job.env("ROMIO_PRINT_HINTS", 1).env("TWOGRID_IO_HINTS", hints).run()
    };
    let printed = run("cb_nodes=1; cb_buffer_size=3145728").expect(FINISHED).stdout;
    assert!(printed.lines().any(|line| line.contains("cb_buffer_size") && line.contains("3145728")), "{printed}");
    run("cb_nodes").expect_error(BAD_INPUT, &["TWOGRID_IO_HINTS", "KEY=VALUE"]);
}

fn cavity(subdivide: usize) -> Case {
    flows::cavity().with("mesh.rectangle.cells=[2, 2]; time.end=0.3").set("mesh.subdivide", subdivide)
}

#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn a_prime_subdivision_takes_the_iterations_of_its_neighbour() {
    let in_3d = |n: usize| flows::duct().with("mesh.box.cells=[1, 1, 1]; time.end=0.125").set("mesh.subdivide", n);
    check_each([[cavity(47), cavity(48)], [in_3d(7), in_3d(8)]], |cases| {
        let [prime, even] = cases.each_ref().map(|case| case.solve_on(3).number("iterations.krylov"));
        assert_below("the iterations over those of the neighbour", prime / even, 1.3);
    });
}

/// On the cavity the groups do not nest, and most ranks have no cell of the coarser grids.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn many_ranks_give_the_result_of_one_in_about_as_many_iterations() {
    check_each([cavity(23).with(TIGHT), flows::large_channel()], |case| {
        let (many, alone) = (case.solve_on(12), case.solve());
        assert_same_results(&many, &alone);
        let ratio = many.number("iterations.krylov") / alone.number("iterations.krylov");
        assert_below("the iterations over those on one rank", ratio, 1.3);
    });
}

/// The mesh has two coarser ones, and half of the ranks have no cell of the first.
#[test]
#[cfg_attr(quick, ignore = "full tier")]
fn ranks_without_a_part_of_a_coarser_mesh_do_no_harm() {
    let case =
        flows::exact(82, &["(1 + t)*y^4", "x^3"], "x*y").with("mesh.subdivide=1; method.element=p5p4; time.end=0.1");
    let levels = case.command("check").run().expect(FINISHED).stdout;
    assert!(levels.lines().any(|line| line.contains("coarser ones of") && line.matches(',').count() == 2), "{levels}");
    let folder = case.solve_on(8);
    assert_below("the velocity's error", folder.errors()[0], 1e-8);
    assert_below("the iterations", folder.series().last("iterations"), 40.0);
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn check(case: &Case, ranks: usize) -> Value {
    serde_json::from_str(
        &case.command("check").arg("--json").arg(format!("--ranks={ranks}")).run().expect(FINISHED).stdout,
    )
    .unwrap()
}

#[test]
fn check_knows_the_partition_and_the_messages_of_a_run() {
    check_each([cavity(23), flows::duct().with("mesh.subdivide=6; time.end=0.125"), flows::large_channel()], |case| {
        let (report, run) = (check(case, 5), case.solve_on(5));
        assert_near("the imbalance", number(&report["imbalance"]), run.number("imbalance"), 1e-9);
        // The model assumes a number of iterations, and the run has its own.
        let iterations: f64 = run.series().column("iterations").iter().sum();
        let more = iterations / run.number("steps") - number(&report["per_step"]["iterations"]);
        for name in ["halo_messages", "halo_bytes"] {
            let predicted = number(&report["per_step"][name]) + more * number(&report["per_iteration"][name]);
            assert_near(name, predicted, run.number(&format!("traffic.{name}")) / run.number("steps"), 0.25);
        }
    });
}

#[test]
fn check_balances_hundreds_of_ranks_and_refuses_more_than_cells() {
    assert_below("the imbalance", number(&check(&cavity(257), 512)["imbalance"]), 1.05);
    cavity(2).command("check").arg("--ranks=33").run().expect_error(BAD_INPUT, &["33 ranks", "32 cells"]);
}
