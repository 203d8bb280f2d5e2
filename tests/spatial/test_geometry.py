import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import fastsmooth as fs
from fastsmooth.spatial import distances, project, voronoi_cells

SQUARE = (0, 0, 1000, 1000)
L_SHAPE = [(0, 0), (1000, 0), (1000, 500), (500, 500), (500, 1000), (0, 1000)]
ISLANDS = shapely.box(*SQUARE).difference(shapely.box(400, 400, 600, 600)) | shapely.box(
    1200, 0, 1300, 100
)


def great_circle(latitude, longitude):
    north, east = np.radians(latitude), np.radians(longitude)
    chord = np.sin((north - north[:, None]) / 2) ** 2
    chord += np.cos(north) * np.cos(north[:, None]) * np.sin((east - east[:, None]) / 2) ** 2
    return 2 * 6_371_008.8 * np.arcsin(np.sqrt(chord))


def test_a_degree_of_longitude_at_sixty_north():
    west, east = project([60, 60], [10, 11])
    np.testing.assert_allclose(east - west, [55_600, 0], atol=10)


@pytest.mark.parametrize("middle", [(0, 0), (-35, 145), (65, 180), (83, 20)])
def test_distances_follow_great_circles(middle):
    latitude, longitude = (middle + np.random.default_rng(0).uniform(-6, 6, (40, 2))).T
    longitude = (longitude + 180) % 360 - 180
    np.testing.assert_allclose(
        distances(project(latitude, longitude)), great_circle(latitude, longitude), rtol=0.004
    )


def test_origin_and_labels():
    latitude = pd.Series({"a": 50, "b": 51})
    positions = project(latitude, pd.Series({"b": 8, "a": 9}), origin=(50, 9))
    np.testing.assert_allclose(positions[0], 0, atol=1e-6)
    assert positions[1, 0] < 0 < positions[1, 1]


@pytest.mark.parametrize(
    ("latitude", "longitude", "message"),
    [(139, 35, "swapped"), (5e6, 4e5, "metres"), ([1, 2], [1], "shapes"), (np.nan, 1, "finite")],
)
def test_bad_degrees(latitude, longitude, message):
    with pytest.raises(fs.DataError, match=message):
        project(latitude, longitude)


@pytest.mark.parametrize(
    ("positions", "shares"),
    [
        ([(1, 2)], [1]),
        ([(100, 500), (500, 500)], [0.3, 0.7]),
        ([(x, 10) for x in (100, 300, 500, 700)], [0.2, 0.2, 0.2, 0.4]),
        ([(500, 500), (1300, 500), (9000, 500)], [0.9, 0.1, 0]),
        ([(100, 500), (100, 500), (500, 500)], [0.15, 0.15, 0.7]),
        ([(250, 250), (250, 750), (750, 250), (750, 750)], [0.25] * 4),
    ],
)
def test_cells_without_a_triangulation(positions, shares):
    cells = voronoi_cells(positions, region=SQUARE)
    np.testing.assert_allclose(cells.area, 1e6 * np.array(shares))
    np.testing.assert_allclose(cells.weight, shares)


@given(st.integers(0, 2**32), st.integers(2, 25), st.sampled_from([L_SHAPE, L_SHAPE[:3], ISLANDS]))
def test_cells_agree_with_shapely(seed, sites, region):
    positions = np.random.default_rng(seed).uniform(-200, 1400, (sites, 2))
    shape = shapely.Polygon(region) if isinstance(region, list) else region
    diagram = shapely.voronoi_polygons(shapely.MultiPoint(positions), extend_to=shape).geoms
    expected = [
        next(cell for cell in diagram if cell.contains(point)).intersection(shape).area
        for point in shapely.points(positions)
    ]
    np.testing.assert_allclose(voronoi_cells(positions, region=region).area, expected, atol=1e-4)


def test_map_coordinates_and_near_twins_cost_no_accuracy():
    positions, corner = np.random.default_rng(0).uniform(0, 1000, (100, 2)), np.array([5e5, 6e6])
    positions = np.vstack([positions, positions[:20] + 1e-7])
    cells = voronoi_cells(positions + corner, region=(*corner, *corner + 1000))
    assert cells.area.sum() == pytest.approx(1e6, rel=1e-9)


def test_default_region_gives_a_lattice_equal_cells():
    cells = voronoi_cells([(x, y) for x in (0, 10, 20) for y in (0, 10)])
    np.testing.assert_allclose(cells.area, 100)
    assert shapely.Polygon(cells.outlines[0][0]).area == pytest.approx(100)


def test_blocks_give_area_if_inhabited_and_weight_always():
    options = {"blocks": [(0, 0), (500, 0), (4000, 0), (4500, 0)], "households": [30, 29, 100, 41]}
    cells = voronoi_cells({"west": (0, 0), "east": (5000, 0)}, **options).to_pandas()
    assert cells["area"].to_dict() == {"west": 250_000, "east": 500_000}
    np.testing.assert_allclose(cells["weight"], [59 / 200, 141 / 200])
    clipped = voronoi_cells([(0, 0), (5000, 0)], region=(-1, -1, 4200, 1), **options)
    np.testing.assert_allclose(clipped.weight, [59 / 159, 100 / 159])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"region": (5, 0, 1, 9)}, "west, south, east, north"),
        ({"region": [(0, 0), (1, 1), (2, 2)]}, "no area"),
        ({"region": [(0, 0), (4, 4), (4, 0), (0, 1)]}, "not a valid polygon"),
        ({"households": [1]}, "needs blocks"),
        ({"blocks": [(0, 0)], "households": [1, 2]}, "one count for each"),
        ({"blocks": [(0, 0)], "households": [0]}, "no household"),
        ({"positions": [(0, 0, 0)]}, "shape"),
        ({"positions": fs.Fleet([[1]], 1)}, "no positions"),
    ],
)
def test_bad_cells(options, message):
    with pytest.raises(ValueError, match=message):
        voronoi_cells(**{"positions": [(0, 0), (1, 1)], **options})


@pytest.mark.parametrize(
    "land", [{"region": (136, 34, 138, 36)}, {"blocks": [(136.5, 35.1), (137.2, 35.4)]}]
)
def test_land_in_degrees_beside_sites_in_metres_is_warned_of(land):
    with pytest.warns(fs.DataWarning, match="seems to be in degrees"):
        voronoi_cells(project([35, 35.5], [136.5, 137.5]), **land)
    voronoi_cells([(130, 30), (140, 40)], **land)


def test_distances_that_no_memory_holds_are_refused():
    with pytest.raises(fs.DataError, match="GB"):
        distances(np.random.default_rng(0).uniform(0, 1e6, (2_000_000, 2)))
