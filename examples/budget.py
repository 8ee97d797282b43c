"""Budget roll-ups through a reorganisation, on the embedded engine.

For a server, make the forest with `Client().create_forest("org", ...)`; the rest stays the same.
"""

from dftree.errors import CycleError
from dftree_engine import Forest

UNITS = [
    ("company", None, 500),
    ("engineering", "company", 300),
    ("platform", "engineering", 900),
    ("data", "engineering", 200),
    ("analytics", "data", 400),
    ("research", "data", 600),
    ("sales", "company", 250),
    ("europe", "sales", 700),
    ("americas", "sales", 800),
]


def report(org: Forest[str], title: str) -> None:
    print(f"\n{title}")
    units = ["company", *org.descendants("company")]
    depths, totals = org.many.depth(units), org.many.subtree_sum(units, "budget")
    for unit, depth, total in zip(units, depths, totals, strict=True):
        print(f"{'  ' * depth + unit:20}{total:6,}")


def main() -> None:
    org = Forest(keys=str, columns={"budget": int})
    units, parents, budgets = zip(*UNITS, strict=True)
    org.load(units, parents, values={"budget": budgets})
    report(org, "Each unit's budget, with all below it")

    reorganisation = org.batch(atomic=True)
    reorganisation.move("analytics", "sales", index=0)
    reorganisation.add_value("research", "budget", org.value("data", "budget"))
    reorganisation.condense("data")
    reorganisation.run()
    report(org, "Analytics joins sales, and data is dissolved in favour of research")

    org.add_to_subtree("sales", "budget", 50)
    report(org, "Every unit of sales gets 50 more")
    print(f"\nThe largest division has {org.maxsum_child('company', 'budget'):,}.")

    try:
        org.move("sales", "europe")
    except CycleError as error:
        print(f"Refused: {error}.")


if __name__ == "__main__":
    main()
