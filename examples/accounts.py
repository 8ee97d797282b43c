"""A chart of accounts: exact balances, owners that are inherited, and the questions of a close.

For a server, make the forest with `Client().create_forest("ledger", ...)`; the rest stays the same.
"""

from decimal import Decimal

from dftree.types import Fixed
from dftree_engine import Forest

# Number, parent, name, balance, owner. A heading has no balance, and most accounts no owner.
ACCOUNTS = [
    (0, None, "Ledger", None, "finance"),
    (1000, 0, "Assets", None, None),
    (1100, 1000, "Bank", None, "treasury"),
    (1110, 1100, "Current", "48210.37", None),
    (1120, 1100, "Savings", "150000.00", None),
    (1200, 1000, "Receivables", "23905.10", None),
    (4000, 0, "Income", None, "sales"),
    (4100, 4000, "Licences", "-310450.00", None),
    (4200, 4000, "Support", "-64020.55", None),
    (6000, 0, "Expenses", None, None),
    (6100, 6000, "People", None, "personnel"),
    (6110, 6100, "Salaries", "131200.00", None),
    (6120, 6100, "Travel", "8420.18", None),
    (6200, 6000, "Office", None, "facilities"),
    (6210, 6200, "Rent", "12600.00", None),
    (6220, 6200, "Coffee", "134.90", None),
]
TOTAL = ("subtree_sum", "balance")


def trial_balance(ledger: Forest[int]) -> None:
    page = ledger.select(0, max_depth=2, fields=[("depth",), "name", TOTAL])
    for number, depth, name, total in zip(page.keys, *page.values.values(), strict=True):
        print(f"{number:4}  {'  ' * depth + name:18}{total:12,}")


def main() -> None:
    ledger = Forest(
        keys=int, columns={"name": str, "balance": Fixed(2) | None, "owner": str | None}
    )
    numbers, parents, names, balances, owners = zip(*ACCOUNTS, strict=True)
    ledger.load(numbers, parents, values={"name": names, "balance": balances, "owner": owners})
    ledger.create_index("name")

    # An entry finds its accounts by their paths, and is posted whole or not at all.
    travel = ledger.resolve(0, "name", ["Expenses", "People", "Travel"])
    bank = ledger.resolve(0, "name", ["Assets", "Bank", "Current"])
    assert travel is not None and bank is not None
    fare = Decimal("412.30")
    entry = ledger.batch(atomic=True)
    entry.add_value(travel, "balance", fare).add_value(bank, "balance", -fare).run()
    trial_balance(ledger)

    largest = ledger.select(6000, fields=["name"], order_by="balance", descending=True, limit=3)
    print("\nThe largest expenses:", ", ".join(largest.values["name"]))
    print("Accounts in credit:", ledger.count(where=[("balance", "<", 0)]))

    print("Travel is approved by", ledger.inherited(travel, "owner"))
    ledger.move(travel, 6200)
    print("Under Office, it is approved by", ledger.inherited(travel, "owner"))
    print("Office then totals", ledger.subtree_sum(6200, "balance"))


if __name__ == "__main__":
    main()
