"""Problems as people state them."""

import numpy as np
import pandas as pd
import pytest

import sdot
from verification.core.oracle import Oracle
from verification.tools.inputs.problems.problem_file import load

LINEAR = 'kind = "linear"\ncoefficients = '
PEOPLE = "age,region,member\n30,West,TRUE\n40, east,false\n50,West ,True\n60,North,FALSE\n70,East,false\n80,East,true"
TABLE = 'kind = "table"\npath = "rows.csv"\n'


@pytest.fixture
def stated(tmp_path):
    def read(contexts, costs, top="targets = [0.5, 0.5]", **tables):
        for name, content in tables.items():
            (tmp_path / f"{name}.csv").write_text(content, "utf-8")
        (tmp_path / "problem.toml").write_text(f"{top}\n[contexts]\n{contexts}\n[costs]\n{costs}", "utf-8")
        return load(tmp_path / "problem.toml")

    return read


def draws(problem, count=500):
    return problem.contexts.sample(np.random.default_rng(0), count)


KINDS = {
    "box": 'kind = "box"\nlow = [18, 0]\nhigh = [90, 40]\n',
    "sphere": 'kind = "sphere"\ndimension = 2\n',
    "gaussian": 'kind = "gaussian"\nmean = [50, 5]\ncovariance = [[4, 1], [1, 2]]\n',
    "table": TABLE,
}
NUMBERS = "a,b\n1,20\n2,30\n4,70"


@pytest.mark.parametrize("kind", KINDS)
def test_an_intercept_comes_first(stated, kind):
    x = draws(stated(KINDS[kind] + "intercept = true", LINEAR + "[[1, 1, 0], [2, 0, 1]]", rows=NUMBERS).problem, 4000)
    plain = draws(stated(KINDS[kind], LINEAR + "[[1, 0], [0, 1]]").problem, 4000)
    assert (x[:, 0] == 1).all()
    assert (np.abs(x[:, 1:].mean(0) - plain.mean(0)) < 0.1 * plain.std(0)).all()


@pytest.mark.parametrize(("kind", "key"), [("box", "centre"), ("gaussian", "center"), ("table", "Centre")])
def test_centring_adds_the_intercept_that_keeps_the_costs(stated, kind, key):
    before = stated(KINDS[kind], LINEAR + "[[1, 0], [0, 2]]", rows=NUMBERS).problem
    after = stated(KINDS[kind] + f"{key} = true", LINEAR + "[[1, 0], [0, 2]]").problem
    mean = {"box": [54, 20], "gaussian": [50, 5], "table": [7 / 3, 40]}[kind]
    np.testing.assert_allclose(after.coefficients, [[mean[0], 1, 0], [2 * mean[1], 0, 2]])
    assert (np.abs(draws(after)[:, 1:].mean(0)) < 0.2 * draws(before).std(0)).all()


@pytest.mark.parametrize("top", ["capacities = [120, 40]\nnames = ['a', 'b']", "capacities = { a = 3, b = 1 }"])
def test_capacities_become_shares(stated, top):
    problem = stated(KINDS["box"], LINEAR + "[[1, 0], [0, 1]]", top).problem
    assert (problem.targets.tolist(), problem.names) == ([0.75, 0.25], ("a", "b"))


def test_text_and_flags_become_indicators(stated):
    found = stated(TABLE + "intercept = true", LINEAR + "[[1, 0, 0, 0, 0], [0, 1, 0, 0, 0]]", rows=PEOPLE)
    np.testing.assert_array_equal(
        found.problem.contexts.rows[:4].T, [[1] * 4, [30, 40, 50, 60], [0, 0, 0, 1], *[[1, 0, 1, 0]] * 2]
    )
    assert "intercept, age, region = North, region = West, member" in found.notes[0]
    without = stated(TABLE + 'columns = ["region"]', LINEAR + "[[1, 0, 0], [0, 1, 0]]").problem
    np.testing.assert_array_equal(without.contexts.rows, np.eye(3)[[2, 0, 2, 1, 0, 0]])


def test_codes_can_be_categories_and_na_can_be_north_america(stated):
    contexts, costs = TABLE + 'categories = ["zone"]', LINEAR + "[[1, 0, 0, 0], [0, 1, 0, 0]]"
    found = stated(contexts, costs, rows="zone,market\n10,EU\n2,NA\n 2 ,EU\n7,NA")
    np.testing.assert_array_equal(found.problem.contexts.rows, [[0, 0, 1, 0], [1, 0, 0, 1], [1, 0, 0, 0], [0, 1, 0, 1]])


def test_sites_from_a_table(stated):
    top, depots = 'names = "depot"\ncapacities = "vans"', "depot,b,a,vans\nSouth,20,1,6\nNorth,70,3,2"
    problem = stated(TABLE, 'kind = "distance"\nsites = "depots.csv"', top, rows=NUMBERS, depots=depots).problem
    assert (problem.names, problem.targets.tolist()) == (("South", "North"), [0.75, 0.25])
    np.testing.assert_array_equal(problem.costs.sites, [[1, 20], [3, 70]])


def haversine(places, sites):
    (a, b), (c, d) = np.radians(places).T[:, :, None], np.radians(sites).T
    return 2 * 6371 * np.arcsin(np.sqrt(np.sin((a - c) / 2) ** 2 + np.cos(a) * np.cos(c) * np.sin((b - d) / 2) ** 2))


def on_the_map(stated, places, sites):
    rows = pd.DataFrame(places, columns=["lat", "lon"])[["lon", "lat"]].to_csv(index=False)
    contexts = TABLE + 'latitude = "lat"\nlongitude = "lon"'
    return stated(
        contexts, f'kind = "distance"\nsites = {sites.tolist()}', f"capacities = {[1] * len(sites)}", rows=rows
    )


@pytest.mark.parametrize(
    ("low", "high", "error"),
    [
        ((40.5, -74.3), (40.9, -73.7), 1e-4),
        ((55, 5), (71, 31), 0.005),
        ((-21, 176), (-15, 183), 0.001),
        ((82, 0), (90, 360), 0.005),
        ((25, -124), (49, -67), 0.04),
    ],
    ids=["city", "far north", "date line", "pole", "continent"],
)
def test_projected_distances_are_those_over_the_globe(stated, low, high, error):
    places = np.random.default_rng(0).uniform(low, high, (300, 2))
    places[:, 1] = (places[:, 1] + 180) % 360 - 180
    problem = on_the_map(stated, places[4:], places[:4]).problem
    assert problem.contexts.dimension == 2
    np.testing.assert_allclose(problem.costs(problem.contexts.rows), haversine(places[4:], places[:4]), rtol=error)


def test_over_the_whole_globe_the_nearest_site_stays_the_nearest(stated):
    places = np.random.default_rng(0).uniform((-60, -180), (70, 180), (500, 2))
    found = on_the_map(stated, places[6:], places[:6])
    nearest = found.problem.costs(found.problem.contexts.rows).argmin(1)
    np.testing.assert_array_equal(nearest, haversine(places[6:], places[:6]).argmin(1))
    assert "through the Earth" in " ".join(found.notes)


def test_a_box_across_the_date_line_is_split_down_its_middle(stated):
    box = 'kind = "box"\nlatitude = [60, 70]\nlongitude = [170, -170]'
    problem = stated(box, 'kind = "distance"\nsites = [[65, 175], [65, -175]]').problem
    assert isinstance(problem.contexts, sdot.Sampler)
    assert problem.costs(draws(problem)).max() < 1000
    np.testing.assert_allclose(Oracle(problem, 2**14).g_star, 0, atol=8)


def test_raw_degrees_are_pointed_out(stated):
    found = stated(TABLE, 'kind = "distance"\nsites = [[60, 5], [61, 7]]', rows="Lat,Lng\n60,6\n62,7")
    assert "look like latitude and longitude" in found.notes[0]


DEGREES, TWO = TABLE + 'latitude = "a"\nlongitude = "b"', LINEAR + "[[1, 0], [0, 1]]"


@pytest.mark.parametrize(
    ("contexts", "costs", "top", "rows", "cause"),
    [
        (TABLE, TWO, "", NUMBERS, "'targets' is missing"),
        (TABLE, TWO, "targets = [0.5, 0.5]\ncapacities = [1, 1]", NUMBERS, "not both"),
        (TABLE, TWO, "capacities = [1, 0]", NUMBERS, "capacities must be positive"),
        (TABLE, TWO, "capacities = 'vans'", NUMBERS, "only if `sites` is a table"),
        (TABLE + "intercept = 'yes'", TWO, "capacities = [1, 1]", NUMBERS, "true or false"),
        (TABLE, TWO, "capacities = [1, 1]", PEOPLE, "each of: age, region = East, region = North"),
        (TABLE, TWO, "capacities = [1, 1]", "a,b\n1,x\n2,\n3,y", "row 3, column 'b' is empty"),
        (TABLE, TWO, "capacities = [1, 1]", "a,b\n1,2\n2,3O\n3,4", "row 3, column 'b': '3O'"),
        (TABLE + "intercept = true", 'kind = "distance"\nsites = [[0, 1], [1, 0]]', "", NUMBERS, "no intercept"),
        (DEGREES, TWO, "", "a,b\n120,30\n121,31", "121 is not a latitude"),
        (DEGREES, 'kind = "distance"\nsites = [[5, 60], [6, 61]]', "", "a,b\n60,5\n61,7", "latitude first"),
        (TABLE + 'latitude = "a"', TWO, "", NUMBERS, "go together"),
    ],
)
def test_a_slip_is_named(stated, contexts, costs, top, rows, cause):
    with pytest.raises(ValueError, match=cause):
        stated(contexts, costs, top, rows=rows)
