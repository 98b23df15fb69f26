import networkx as nx
import numpy as np
import pytest

import epigym
from epigym.envs.registry import make_problem
from tests.helpers import make

PATH = nx.path_graph("abcd")


def infected(**arguments):
    obs, _ = make("Vaccination", **arguments).reset(seed=0)
    return np.flatnonzero(obs["infected"]).tolist()


def test_a_mask_marks_nodes_and_is_not_the_labels_0_and_1():
    assert infected(initial_infected=np.arange(34) > 30) == [31, 32, 33]
    with pytest.raises(epigym.EpigymError, match="mask needs an entry"):
        infected(initial_infected=[True, False])


def test_a_tuple_can_be_one_label_or_several():
    assert infected(network=nx.grid_2d_graph(2, 2), initial_infected=(1, 0)) == [2]
    assert infected(initial_infected=(1, 0)) == [0, 1]


def test_an_iterator_of_labels_serves_every_scenario_and_policy():
    results = epigym.evaluate(
        ["Vaccination", "Seeding"],
        ["none"],
        episodes=1,
        network=PATH,
        transmission=0,
        initial_infected=PATH.neighbors("b"),
    )
    assert [result.mean for result in results] == [2, 2]


def test_a_problem_keeps_its_arguments_when_the_caller_changes_them():
    labels = [3]
    problem = make_problem("Vaccination", initial_infected=labels)
    labels.append(4)
    assert problem.replace().origin.listed.tolist() == [3]


def test_a_series_is_read_by_its_index():
    pd = pytest.importorskip("pandas")
    series = pd.Series({"d": 0.1, "c": 0.2, "b": 0.3, "a": 0.4})
    limits = make_problem("Vaccination", network=PATH, bounds=series).limits
    assert limits[1].tolist() == [0.4, 0.3, 0.2, 0.1]
    assert infected(network=PATH, initial_infected=series < 0.15) == [3]
    assert infected(network=PATH, initial_infected=pd.Series(["b", "c"])[1:]) == [2]
    with pytest.raises(epigym.EpigymError, match="to_dict"):
        make_problem("Seeding", targets=pd.Series({10: 2, 11: 3}))


@pytest.mark.parametrize("budget", [{1: 3, 2: 5}, {3, 1}])
def test_a_schedule_needs_an_order(budget):
    with pytest.raises(epigym.EpigymError, match="in order of steps"):
        make_problem("Vaccination", budget=budget)


@pytest.mark.parametrize(
    "regions",
    [{"x": ("a", "b"), "y": ("c", "d")}, {"a": (0, 0), "b": (0, 0), "c": (0, 1), "d": (0, 1)}],
)
def test_tuples_as_members_or_names_of_regions(regions):
    game = epigym.parallel_env("regions", network=PATH, regions=regions)
    assert [units.tolist() for units in game.units.values()] == [[0, 1], [2, 3]]


def test_mistaken_calls_are_named():
    game = epigym.parallel_env("regions")
    game.reset(seed=0)
    with pytest.raises(epigym.EpigymError, match="must be a mapping"):
        game.step([0, 0])
    with pytest.raises(epigym.EpigymError, match="save_state"):
        make("Vaccination").unwrapped.restore_state(None, 0)
    with pytest.raises(epigym.EpigymError, match="seed"):
        epigym.calibrate_transmission("Distancing", 0.5, seed=1.5)


def test_a_toml_file_can_give_both_bounds(tmp_path):
    (path := tmp_path / "s.toml").write_text(
        'task = "Seeding"\n[arguments]\nbounds = [0.01, 0.5]\n'
    )
    from_file = epigym.evaluate(path, "none", episodes=50)["none"]
    direct = epigym.evaluate("Seeding", "none", episodes=50, bounds=(0.01, 0.5))["none"]
    assert from_file.mean == direct.mean > 0
