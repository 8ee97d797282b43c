"""The most critical routers of a network, as its links stream in and then fail one at a time.

A router's impact is how many others would be cut off from the rest if it failed.
"""

from dftree_engine import Graph

STAGES = {
    "A backbone": [("lisbon", "madrid"), ("madrid", "paris"), ("paris", "berlin")],
    "Branches": [
        ("paris", "london"),
        ("london", "dublin"),
        ("berlin", "warsaw"),
        ("berlin", "oslo"),
    ],
    "A northern ring": [("oslo", "london")],
    "An Atlantic cable": [("dublin", "lisbon")],
    "A second way to Warsaw": [("warsaw", "oslo")],
}


def report(network: Graph[str], occasion: str) -> None:
    critical = sorted(network.articulation_points(), key=network.impact, reverse=True)
    worst = ", ".join(f"{router} ({network.impact(router)})" for router in critical[:3])
    print(f"{occasion:24} unprotected links: {len(network.bridges())}  critical: {worst or 'none'}")


def main() -> None:
    network = Graph(keys=str, removable=True)
    for stage, links in STAGES.items():
        for u, v in links:
            network.add_edge(u, v)
        report(network, stage)

    print("\nWith each link down in turn:")
    for u, v in network.edges():
        network.remove_edge(u, v)
        report(network, f"{u} - {v}")
        network.add_edge(u, v)


if __name__ == "__main__":
    main()
