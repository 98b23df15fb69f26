import networkx as nx
import numpy as np
import pytest
from scipy.optimize import minimize

from epigym.networks.loading import as_network
from epigym.networks.measures.cluster import tight_cluster
from epigym.networks.measures.current_flow import current_flow_betweenness
from epigym.networks.measures.local_flow import local_flow_betweenness
from epigym.networks.measures.shortest_path import shortest_path_betweenness
from epigym.networks.network import Network
from epigym.support.errors import EpigymError, EpigymWarning

MEASURES = [local_flow_betweenness, shortest_path_betweenness, current_flow_betweenness]


def small(weighted):
    network = as_network(nx.connected_watts_strogatz_graph(12, 4, 0.4, seed=1))
    weights = np.random.default_rng(0).choice([0.5, 1, 2, 4], network.n_edges)
    return network.replace(weights=weights) if weighted else network


def in_pieces():
    """Two components that only an edge of weight zero joins, and an isolated node."""
    one = small(True)
    edges = [*one.edges, (12, 13), (13, 14), (0, 12)]
    return Network(edges, n_nodes=16, weights=[*one.weights, 1, 2, 0])


def live_graph(network):
    graph = nx.DiGraph() if network.directed else nx.Graph()
    graph.add_nodes_from(range(network.n_nodes))
    for (u, v), weight in zip(network.edges.tolist(), network.weights, strict=True):
        if weight:
            graph.add_edge(u, v, weight=weight, length=1 / weight)
    return graph


def by_edge(network, scores):
    both = scores if network.directed else scores | {(v, u): x for (u, v), x in scores.items()}
    return [both.get((u, v), 0) for u, v in network.edges.tolist()]


def convex_solver(network, locality, p):
    live, component = network.weights > 0, network.components()
    weights, nodes = network.weights[live], np.eye(network.n_nodes)
    inflow = (nodes[network.edges[live, 1]] - nodes[network.edges[live, 0]]).T
    room = network.degrees / (locality * network.degrees.sum())
    scores = np.zeros(network.n_edges)
    for source in range(network.n_nodes):
        spare = room + 1e-9 - nodes[source] * min(1, room[component == component[source]].sum())
        flow, unit = np.zeros(len(weights)), 0.2
        # The solver stops on an absolute change, so a second run rescales the cost to about 1.
        for _ in range(2):
            flow = minimize(
                lambda f, unit=unit: (weights * abs(f / unit / weights) ** p).sum(),
                flow,
                jac=lambda f, unit=unit: p * f / unit**p * abs(f) ** (p - 2) / weights ** (p - 1),
                constraints={
                    "type": "ineq",
                    "fun": lambda f, spare=spare: spare - inflow @ f,
                    "jac": lambda _: -inflow,
                },
                method="SLSQP",
                options={"ftol": 1e-15, "maxiter": 1000},
            ).x
            unit = max(abs(flow / weights).max(), 1e-3)
        scores[live] += abs(flow) / network.n_nodes
    return scores


@pytest.mark.parametrize("p", [2, 3, 4])
@pytest.mark.parametrize("locality", [0.3, 1])
@pytest.mark.parametrize("network", [small(False), small(True), in_pieces()])
def test_local_flow_matches_a_convex_solver(network, locality, p):
    expected = convex_solver(network, locality, p)
    tight = local_flow_betweenness(network, locality, p=p, tolerance=1e-6)
    # A quartic is so flat near zero that the general solver leaves stray flows on idle edges.
    assert tight == pytest.approx(expected, abs=2e-4 if p == 4 else 5e-5)
    assert local_flow_betweenness(network, locality, p=p) == pytest.approx(expected, abs=1e-3)


def test_a_high_norm_converges_around_hubs():
    graph = nx.karate_club_graph()
    tight = local_flow_betweenness(graph, 0.5, p=6, tolerance=1e-4)
    assert local_flow_betweenness(graph, 0.5, p=6) == pytest.approx(tight, abs=2e-3)


def test_local_flow_of_a_node_sums_its_edges():
    network = in_pieces()
    edges = local_flow_betweenness(network, 0.5)
    expected = [edges[(network.edges == v).any(axis=1)].sum() for v in range(network.n_nodes)]
    assert local_flow_betweenness(network, 0.5, target="nodes") == pytest.approx(expected)


def test_local_flow_matches_the_authors_on_portland(data):
    theirs = np.loadtxt(data / "portlandsub_local02_betweenness.txt")
    ours = local_flow_betweenness("portland")
    assert theirs.sum() == pytest.approx(2.2092, abs=5e-5)
    assert ours.sum() == pytest.approx(theirs.sum(), abs=1e-4)
    assert np.corrcoef(ours, theirs)[0, 1] > 0.9999


@pytest.mark.parametrize("p", [2, 4])
def test_not_converging_is_reported(p):
    with pytest.warns(EpigymWarning, match="did not converge"):
        local_flow_betweenness(small(False), 0.9, p=p, max_sweeps=2)


@pytest.mark.parametrize("locality", [0, -1, 1.01, float("nan"), "2%"])
def test_a_bad_locality_is_refused(locality):
    with pytest.raises(EpigymError, match="locality must be above 0 and at most 1"):
        local_flow_betweenness(small(False), locality)


@pytest.mark.parametrize("measure", [local_flow_betweenness, current_flow_betweenness])
def test_a_directed_network_is_refused(measure):
    with pytest.raises(EpigymError, match="needs an undirected network"):
        measure(nx.DiGraph([(0, 1)]))


@pytest.mark.parametrize(
    "network",
    [
        small(False),
        small(True),
        in_pieces(),
        small(True).replace(directed=True),
        as_network(nx.gnp_random_graph(20, 0.15, seed=0, directed=True)),
    ],
)
def test_shortest_path_matches_networkx(network):
    graph = live_graph(network)
    edges = by_edge(network, nx.edge_betweenness_centrality(graph, weight="length"))
    nodes = list(nx.betweenness_centrality(graph, weight="length").values())
    assert shortest_path_betweenness(network) == pytest.approx(edges)
    assert shortest_path_betweenness(network, target="nodes") == pytest.approx(nodes)


@pytest.mark.parametrize(
    "network", [small(False), small(True), in_pieces(), as_network(nx.gnm_random_graph(40, 300, 0))]
)
def test_current_flow_matches_networkx_in_each_component(network):
    graph, n = live_graph(network), network.n_nodes
    edges, nodes = np.zeros(network.n_edges), np.zeros(n)
    for part in (graph.subgraph(c) for c in nx.connected_components(graph) if len(c) > 2):
        scale = (len(part) - 1) * (len(part) - 2) / ((n - 1) * (n - 2))
        found = nx.edge_current_flow_betweenness_centrality(part, weight="weight")
        edges += scale * np.array(by_edge(network, found))
        for v, score in nx.current_flow_betweenness_centrality(part, weight="weight").items():
            nodes[v] = scale * score
    assert current_flow_betweenness(network) == pytest.approx(edges)
    assert current_flow_betweenness(network, target="nodes") == pytest.approx(nodes, abs=1e-12)


@pytest.mark.parametrize("target", ["edges", "nodes"])
@pytest.mark.parametrize("network", [small(True), nx.path_graph(600)], ids=["iterated", "factored"])
def test_sampled_current_flow_nears_the_exact_one(network, target):
    exact = current_flow_betweenness(network, target=target)
    with pytest.warns(EpigymWarning, match="sampled pairs"):
        sampled = current_flow_betweenness(network, target=target, exact_up_to=0)
    assert sampled == pytest.approx(exact, abs=0.05 * exact.max())


@pytest.mark.parametrize("measure", MEASURES)
def test_scores_do_not_depend_on_the_thread_count(measure, monkeypatch):
    graph, found = nx.gnm_random_graph(300, 900, seed=0), []
    for threads in "13":
        monkeypatch.setenv("EPIGYM_THREADS", threads)
        found.append(measure(graph))
    assert found[0].any()
    assert np.array_equal(*found)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(
    "network", [Network([], n_nodes=1), Network([], n_nodes=3), Network([(0, 1)], weights=[0])]
)
def test_without_contacts_all_scores_are_zero(measure, network):
    assert measure(network).tolist() == [0] * network.n_edges
    assert measure(network, target="nodes").tolist() == [0] * network.n_nodes


def test_a_tight_cluster_is_a_planted_community():
    graph = nx.relabel_nodes(nx.planted_partition_graph(10, 20, 0.6, 0.005, seed=0), str)
    blocks = [[str(20 * block + i) for i in range(20)] for block in range(10)]
    for network in (graph, graph.to_directed()):
        assert set(tight_cluster(network, 22, around="65")) == set(blocks[3])
    best = min(blocks, key=lambda block: nx.conductance(graph, block))
    assert set(tight_cluster(graph, "10%")) == set(best)


def test_a_cluster_stays_in_its_component():
    assert tight_cluster(in_pieces(), 8, around=13) == [12, 13, 14]
    assert tight_cluster(in_pieces(), "100%") == list(range(12))
    assert tight_cluster(in_pieces(), 1, around=4) == [4]
    assert tight_cluster(Network([], n_nodes=3), 2) == [0]


@pytest.mark.parametrize("size", [0, 13, 2.5, "0%", "101%", "many", "x%"])
def test_a_bad_cluster_size_is_refused(size):
    with pytest.raises(EpigymError, match="size must be"):
        tight_cluster(small(False), size)
