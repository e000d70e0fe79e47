//! Zones of cells, through every way in which a mesh is cut, coarsened and shared out.

use crate::common::{BAD_INPUT, FINISHED, Folder, assert_near};
use crate::support::check_each;
use crate::support::flows::{PERIODIC_ENDS, grid};

/// A force of two below the middle of a channel gives u = y (3 - 4 y) / 4 there, and (1 - y) / 4 above.
#[test]
fn a_force_acts_in_its_zone_alone() {
    let case = grid("2, 1", "4, 4").with(PERIODIC_ENDS).with(
        "boundary.top.type=no-slip; boundary.bottom.type=no-slip; probes={ low = [0.3, 0.25], high = [1.1, 0.8] };
         zone.lower={ where = 'y < 0.5', force = [1.5, 0] }; zone.all={ where = true, force = [-1, 0] };
         zone.again={ where = 'y < 0.5', force = [0.5, 0] }; fluid.force=[1, 0]",
    );
    let variants =
        [("", 1), ("mesh.subdivide=7; method.element=p3p2", 3), ("mesh.subdivide=1; mesh.rectangle.cells=[72, 40]", 3)];
    check_each(variants, |&(variant, ranks)| {
        let series = case.with(variant).solve_on(ranks).series();
        assert_near("below", series.last("low.u"), 0.125, 1e-6);
        assert_near("above", series.last("high.u"), 0.05, 1e-6);
    });
    let (folder, stepped) = (Folder::new(), case.with("time={ end = 1, step = 0.1 }"));
    stepped.to(&folder).ranks(2).run().expect(FINISHED);
    stepped.set("time.end", 3).to(&folder).arg("--resume").ranks(3).run().expect(FINISHED);
    assert_near("after a restart", folder.series().last("low.u"), 0.125, 1e-5);
    case.set("zone.lower.where", "y < 0")
        .command("check")
        .run()
        .expect_error(BAD_INPUT, &["zone.lower.where", "selects no cell"]);
    case.set("zone.fan.force", "[1, 0]").command("check").run().expect_error(BAD_INPUT, &["zone.fan", "`where`"]);
}
